"""Noticing that the runs' random and measured factors are correlated, though the config has them independent.

That says something about use only if the runs were observed. A design's factors may be correlated by chance, and runs
that a criterion chose gather along a limit or at an optimum. So a pair is passed over if the sheet starts with a Latin
hypercube in it, and otherwise must be correlated in the early runs, in the late ones, and in those far from any limit.
"""

import json
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.special import ndtri

from designkit.errors import listing
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.study.factor import Factor
from designkit.study.study import Study

_FALSE_ALARMS = 0.002  # for independent factors, over all pairs
_IN_EACH_PART = 1.5  # standard errors
_LEAST = 0.2  # a weaker correlation is not worth a word
_FEWEST_RUNS = 12
_LATIN_SIZES = range(6, 501)  # six random runs are Latin in two factors once in 4,000 times
_NEAR_A_LIMIT = 0.25  # of the results' standard deviation


def correlated_runs(study: Study, fits: Sequence[Fit]) -> Iterator[str]:
    """A warning with the line of config, if there is cause for one. `fits` are those of measured responses."""
    if not fits or not (pairs := _independent_pairs(study)):
        return
    training = max((fit.training for fit in fits), key=lambda each: each.is_target.sum())
    settings = training.settings[training.is_target]
    settings = settings[np.sort(np.unique(np.nan_to_num(settings), axis=0, return_index=True)[1])]
    if len(settings) < _FEWEST_RUNS:
        return
    early = np.arange(len(settings)) < len(settings) / 2
    parts, needed = [early, ~early, ~_near_a_limit(study, fits, settings)], -ndtri(_FALSE_ALARMS / 2 / len(pairs))
    found = [
        (j, k)
        for j, k in pairs
        if _is_correlated(settings[:, [j, k]], parts, needed)
        and not _starts_latin([study.factors[j], study.factors[k]], settings[:, [j, k]])
    ]
    if found:
        names = [(study.factors[j].name, study.factors[k].name) for j, k in found]
        values = [np.clip(np.corrcoef(settings[:, pair].T)[0, 1], -0.99, 0.99) for pair in found]
        entries = (
            f"{{between: [{_quoted(a)}, {_quoted(b)}], value: {r:.2f}}}"
            for (a, b), r in zip(names, values, strict=True)
        )
        yield (
            f"{listing([f'{a} and {b}' for a, b in names])} are correlated in the runs, but these figures take them as "
            f"independent. If they are correlated in use too, add to the config: correlations: [{', '.join(entries)}]"
        )


def _independent_pairs(study: Study) -> list[tuple[int, int]]:
    """Those that the config ties in no way, and that it could."""
    tied = [set(each[:2]) for each in study.correlations]
    tied += [set(clause.used) for constraint in study.space.constraints for clause in constraint.clauses]
    in_rows = {k for rows in study.joint.tables for k in rows.columns}
    free = [k for k, f in enumerate(study.factors) if f.role.varies_in_use and not f.nominal and k not in in_rows]
    pairs = (pair for pair in combinations(free, 2) if not study.held.keys() >= set(pair))
    return [pair for pair in pairs if not any(group >= set(pair) for group in tied)]


def _near_a_limit(study: Study, fits: Sequence[Fit], settings: Array) -> Array:
    near = np.zeros(len(settings), bool)
    for fit in fits:
        values = fit.training.values[:, 0]
        for limit in study.reported(fit.response.name)[0].objective.limits:
            close = np.abs(values - limit) < _NEAR_A_LIMIT * values.std()
            near |= study.is_among(settings, fit.training.settings[close & fit.training.is_target])
    return near


def _is_correlated(pair: Array, parts: list[Array], needed: float) -> bool:
    r, evidence = _rank_correlation(pair)
    if abs(r) < _LEAST or abs(evidence) < needed:
        return False
    return all(np.sign(r) * _rank_correlation(pair[rows])[1] > _IN_EACH_PART for rows in parts)


def _rank_correlation(pair: Array) -> tuple[float, float]:
    """That of the ranks' normal scores, and by Fisher's transform how many standard errors it is from 0."""
    if len(pair) < 4 or not np.ptp(pair, axis=0).all():
        return 0.0, 0.0
    ranks = [np.searchsorted(np.sort(c), c, "left") + np.searchsorted(np.sort(c), c, "right") for c in pair.T]
    r = float(np.clip(np.corrcoef(ndtri(np.array(ranks) / (2 * len(pair))))[0, 1], -0.999, 0.999))
    return r, float(np.arctanh(r) * np.sqrt(len(pair) - 3))


def _starts_latin(factors: list[Factor], pair: Array) -> bool:
    if not all(factor.role.is_set_in_target_runs for factor in factors):
        return False
    u = np.column_stack([f.probability(column[: _LATIN_SIZES[-1]]) for f, column in zip(factors, pair.T, strict=True)])
    return any(
        (np.abs(np.sort(u[:n], axis=0) * n - (np.arange(n)[:, None] + 0.5)) < 0.501).all()
        for n in _LATIN_SIZES
        if n <= len(u)
    )


def _quoted(name: str) -> str:
    return name if name.isidentifier() else json.dumps(name, ensure_ascii=False)
