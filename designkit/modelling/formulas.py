"""Formula responses beside the fits of the measured ones. Nothing about them is fitted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designkit import capacity
from designkit.errors import InputError, counted, listing
from designkit.messages import log
from designkit.modelling.model import Estimates, Fit, Model
from designkit.modelling.summaries import input_of
from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.points import Points
from designkit.study.formula_response import FormulaResponse
from designkit.study.study import Names, Study
from designkit.surrogates.forecast import LEAST_DEFINED, Forecast
from designkit.surrogates.formula import FormulaSurrogate

_PROBES = 256
_TOLERANCE = 1e-11  # of the formula's size: 0.1 + 0.2 meets a limit of 0.3
_NEARLY_SURE = 0.975  # with less chance of a value, those that are missing could move an end of the interval
_NEGLIGIBLE = 1e-3  # of the factor space


@dataclass(frozen=True)
class FormulaFit(Fit):
    """Its `training` is the runs that have every result it needs, with the value that the models expect of each."""

    response: FormulaResponse
    surrogate: FormulaSurrogate
    inputs: tuple[Fit, ...]
    doubts: tuple[str, ...] = ()  # about its summaries of curves

    @classmethod
    def of(cls, study: Study, formula: FormulaResponse, fits: dict[str, Fit]) -> "FormulaFit":
        inputs = tuple(fits[name] for name in formula.measured)
        responses, censoring = tuple(fit.response for fit in inputs), tuple(fit.censoring for fit in inputs)
        taken = list(map(input_of, inputs, formula.summaries))
        surrogate = FormulaSurrogate(formula, study.factors, responses, censoring, tuple(i.surrogate for i in taken))
        runs = _shared_runs(study, inputs or list(fits.values())[:1])
        points, are_many = study.points(runs.settings, runs.source), len(runs) > capacity.DENSE_RUNS
        at_runs = _recorded(formula, inputs, runs) if are_many else surrogate.thinned().plug_in(points)
        seen = np.r_[at_runs, surrogate.thinned().plug_in(Points.of(study.space.fixed_sample(_PROBES)))]
        if not len(seen := seen[~np.isnan(seen)]):
            raise InputError(f"{formula.name} is undefined at every setting that was tried. {_remedy(formula)}")
        low, typical, high = np.quantile(seen, [0.16, 0.5, 0.84]).tolist()
        spread = (high - low) / 2 or float(seen.std()) or abs(typical) or 1.0
        unknown = np.full(len(runs), np.nan)
        values, side = np.nan_to_num(at_runs, nan=typical)[:, None], np.zeros(len(runs), int)
        training = Training(
            runs.settings, runs.source, values, side, unknown, unknown, unknown, runs.places, failed=runs.failed
        )
        surrogate, doubts = replace(surrogate, spread=spread, typical=typical), tuple(i.doubt for i in taken if i.doubt)
        return cls(study, formula, training, Estimates([]), surrogate, inputs, doubts)

    def with_inputs(self, inputs: Sequence[Fit]) -> "FormulaFit":
        """The same formula, of other fits."""
        by_name = {fit.response.name: fit for fit in inputs}
        inputs = tuple(by_name[name] for name in self.response.measured)
        inner = tuple(each.surrogate for each in map(input_of, inputs, self.response.summaries))
        return replace(self, surrogate=replace(self.surrogate, inner=inner), inputs=inputs)

    @property
    def rests_on(self) -> tuple[Fit, ...]:
        return tuple({fit.response.name: fit for fit in self.inputs}.values())

    @property
    def is_noisy(self) -> bool:
        return any(fit.is_noisy for fit in self.inputs)

    @property
    def tolerance(self) -> float:
        return _TOLERANCE * (self.surrogate.spread + abs(self.surrogate.typical))

    @property
    def kind(self) -> str:
        return "formula"

    def describe(self) -> dict[str, Any]:
        return {"model": self.kind} | self.surrogate.describe(())


def _recorded(formula: FormulaResponse, inputs: Sequence[Fit], runs: Training) -> Array:
    """Its value from a reading of each input at each run's setting, for runs that are too many to predict at."""
    numbers = []
    for fit, summary in zip(inputs, formula.summaries, strict=True):
        settings = fit.points.followed_by(fit.study.points(runs.settings, runs.source)).setting_numbers()
        values = np.full(len(settings), np.nan)
        values[settings[: len(fit.training)]] = summary(fit.training.values) if summary else fit.training.values[:, 0]
        numbers.append(values[settings[len(fit.training) :], None])
    return formula(runs.settings, numbers)[:, 0]


def _shared_runs(study: Study, fits: Sequence[Fit]) -> Training:
    """The first fit's runs at the settings that all have, or all of them if there is none; with every failure."""
    first, *others = fits
    shared = np.all([np.ones(len(first.training), bool), *(first.points.is_among(fit.points) for fit in others)], 0)
    failed = np.vstack([fit.training.failed.reshape(-1, len(study.factors)) for fit in fits])
    return replace(first.training[shared] if shared.any() else first.training, failed=failed)


def with_formulas(model: Model, study: Study, names: Names = None) -> Model:
    """The model with the study's formulas of these names, or with all whose responses it has fits of."""
    if not study.formulas and not model.study.formulas:
        return model
    asked = study.reported(names)
    formulas = [each for each in asked if isinstance(each, FormulaResponse)]
    for formula in formulas:
        if missing := [name for name in dict.fromkeys(formula.measured) if name not in model.fits]:
            log.info(f"{formula.name} is left out, since it needs a model of {listing(missing)}.")
    own = replace(model.study, formulas=study.formulas)
    ready = [each for each in formulas if model.fits.keys() >= set(each.measured)]
    fits = {each.name: FormulaFit.of(own, each, model.fits) for each in ready}
    for doubt in dict.fromkeys(doubt for fit in fits.values() for doubt in fit.doubts):
        log.warning(doubt)
    return Model(own, model.fits, dict(fits), tuple(each.name for each in asked))


def _remedy(formula: FormulaResponse) -> str:
    bound = f", or give {listing([*dict.fromkeys(formula.measured)])} a range" if formula.measured else ""
    return (
        f"Look in '{formula.text}' for a division by zero, or a root or logarithm of a negative number. "
        f"Change the formula, or rule such settings out by the factors' ranges or a constraint{bound}."
    )


def _example(fit: Fit, points: Points, rows: Array) -> str:
    values = fit.study.space.decode(np.nan_to_num(points.settings[rows][:1]), digits=4)
    cells = ((f.name, f.cells(v)[0]) for f, v in zip(fit.study.factors, values.T, strict=True) if not f.calibration)
    return ", ".join(f"{name} = {cell}" if isinstance(cell, str) else f"{name} = {cell:g}" for name, cell in cells)


def where_undefined(fit: Fit, points: Points, forecast: Forecast) -> Iterator[str]:
    """Warnings about the rows at which a formula has no value, or may have none."""
    if not isinstance(fit, FormulaFit):
        return
    chance, name, remedy = forecast.chance_defined, fit.response.name, _remedy(fit.response)
    if (rows := chance < LEAST_DEFINED).any():
        where = f"{counted(rows.sum(), 'row')}, such as {_example(fit, points, rows)}"
        yield f"{name} is undefined in {where}, and is left empty there. {remedy}"
    if (rows := (chance >= LEAST_DEFINED) & (chance < _NEARLY_SURE)).any():
        where = f"{counted(rows.sum(), 'row')}, such as {_example(fit, points, rows)}"
        yield f"{name} may be undefined in {where}. Its figures there assume that it is not. {remedy}"


def undefined_part(fit: Fit, points: Points, weights: Array) -> str:
    """A sentence if a formula is undefined on more than a negligible share of this weighted sample, or else empty."""
    if not isinstance(fit, FormulaFit):
        return ""
    rows = np.isnan(fit.surrogate.thinned().plug_in(points))
    if (share := weights @ rows) <= _NEGLIGIBLE:
        return ""
    where = f"about {100 * share:.2g}% of the settings, such as {_example(fit, points, rows)}"
    return f"{fit.response.name} is undefined at {where}. {_remedy(fit.response)}"
