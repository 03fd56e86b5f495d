"""The measures of a sheet's design, as `evaluate` reports them."""

from dataclasses import replace
from typing import Any

import numpy as np

from designkit.diagnostics.space_filling import design_measures
from designkit.diagnostics.stratification import stratification
from designkit.errors import InputError
from designkit.numerics import Array
from designkit.points import TARGET
from designkit.study.measured import as_random, without_measured
from designkit.study.runs import Runs
from designkit.study.space import Space
from designkit.study.study import Study


def describe_design(study: Study, runs: Runs) -> dict[str, Any]:
    """With two sources, the whole is their distinct settings, or the simulator's if it has calibration factors."""
    study, runs = designed_part(study, runs)
    present = np.unique(runs.sources)[::-1].tolist()
    if runs.is_target.all() and not study.control_factors:
        raise InputError("with no control factor, only the simulator's runs are a design. Give their sheet too.")
    if study.calibration.any():
        whole = _describe_source(study, runs, max(present, default=TARGET))
    else:
        whole = _describe(study.space, np.unique(runs.values, axis=0) if len(present) > 1 else runs.values)
    found = whole | {"runs": len(runs), "settings": whole["runs"]}
    for depth, key in enumerate(("slices", "subslices")[: runs.slices.shape[1]], 1):
        groups = slice_groups(runs, depth)
        found[key] = {name: _describe(study.space, np.nan_to_num(runs.values[rows])) for name, rows in groups.items()}
    if runs.source is not None:
        sources = [k for k in present if study.settable(k).any()]
        found["sources"] = {runs.source_names[k]: _describe_source(study, runs, k) for k in sources}
    return found


def designed_part(study: Study, runs: Runs) -> tuple[Study, Runs]:
    """Without the measured factors, unless there is no other."""
    if study.measured.all():
        return as_random(study), runs.only(~np.isnan(runs.values.sum(axis=1)))
    return without_measured(study), replace(runs, values=runs.values[:, ~study.measured])


def slice_groups(runs: Runs, depth: int = 1) -> dict[str, Array]:
    """Rows by slice ("2"), or at depth 2 by sub-slice ("2.1")."""
    if runs.slices.shape[1] < depth:
        return {}
    labels = runs.slices[:, :depth]
    found = [label for label in np.unique(labels, axis=0) if label.all()][:1000]
    return {".".join(map(str, label)): (labels == label).all(axis=1) for label in found}


def _describe_source(study: Study, runs: Runs, source: int) -> dict[str, Any]:
    return _describe(study.space_for(source), runs.values[np.ix_(runs.sources == source, study.settable(source))])


def _describe(space: Space, values: Array) -> dict[str, Any]:
    factors, n = space.factors, len(values)
    cells = space.probability(values)
    for k, factor in enumerate(factors):
        if factor.is_balanced(n):  # each value is a cell of its own
            cells[:, k] = (factor.index_of(values[:, k]) + 0.5) / factor.count
    return {
        "runs": n,
        "latin": all(factor.is_latin(column) for factor, column in zip(factors, values.T, strict=True)),
        **design_measures(space.probability(values), space.nominal),
        "stratification": stratification(cells, [factor.name for factor in factors]),
    }
