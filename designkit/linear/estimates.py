"""The effects of a model's terms, each judged against the noise of its own stratum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import chdtrc, fdtrc, fdtri

from designkit.linear import lenth
from designkit.linear.mixed import MixedFit, fit_mixed, span, spare_freedom
from designkit.linear.screen import Screen
from designkit.linear.terms import Term, contrasts, has_contrasts, row_products
from designkit.numerics import Array

LEVEL = 0.05
RUNS = "runs"  # the stratum within all groups
RESIDUAL, STATED, LENTH, UNKNOWN = "residual", "stated", "lenth", "unknown"  # where a stratum's noise comes from
_FEWEST_FOR_LENTH, _ENOUGH_FOR_LENTH, _ENOUGH_FREEDOM = 3, 7, 3
_ENDLESS = 1e7  # degrees of freedom of a noise that is known


@dataclass(frozen=True)
class Stratum:
    method: str
    freedom: int  # that the terms leave
    sd: float | None  # of its shifts, or of a run; None unless it is stated or comes from residuals


@dataclass(frozen=True)
class Effect:
    stratum: str
    weights: Array  # (n,): the effect as a sum of the weighted results
    effect: float
    error: float = math.nan  # its standard error
    margin: float = math.nan  # of its interval
    p_value: float = math.nan
    freedom: float = math.nan
    f_ratio: float = math.nan
    deviations: Array | None = None  # of a term with unordered levels: (its `cells`, value and margin)


@dataclass(frozen=True)
class Estimates:
    effects: dict[Term, Effect]
    strata: dict[str, Stratum]
    fit: MixedFit


@dataclass(frozen=True)
class _Yardstick:
    """How a stratum's terms are judged."""

    scale: float = 1.0  # of the fit's standard errors
    ratios: Array | None = None  # Lenth's, under noise alone
    freedom: float | None = None  # in place of Satterthwaite's


def estimate(screen: Screen, terms: Sequence[Term]) -> Estimates:
    matrix, shifts, places = screen.matrix(terms), list(screen.shifts.values()), screen.places(terms)
    least = 1.0 if screen.is_known else screen.least_noise**2
    fit = fit_mixed(matrix, screen.weighted(screen.y - screen.y.mean()), shifts, least, screen.is_known)
    spare = dict(zip([*screen.groups, RUNS], spare_freedom(matrix, shifts), strict=True))
    bases = {name: span(z) for name, z in screen.shifts.items()}
    homes = {term: _stratum_of(fit.weights[:, place], bases, spare) for term, place in places.items()}
    strata, effects, within = {}, {}, screen.least_noise
    for (name, freedom), variance in reversed(list(zip(spare.items(), fit.variances, strict=True))):
        own = [column for term in terms if homes[term] == name for column in range(matrix.shape[1])[places[term]]]
        method = _method(screen, name, freedom, len(own))
        sd = math.sqrt(variance * (np.mean(screen.spread**2) if name == RUNS else 1))
        strata[name] = Stratum(method, freedom, sd if method in (RESIDUAL, STATED) else None)
        yardstick = _by_lenth(fit, own, screen.least_noise) if method == LENTH else _Yardstick()
        if name == RUNS and method != UNKNOWN:
            within = yardstick.scale * math.sqrt(variance)
        elif own:  # groups differ by no less than the noise of their runs makes them
            yardstick = replace(yardstick, scale=max(yardstick.scale, _least_scale(fit, own, within)))
        for term in (term for term in terms if homes[term] == name):
            effects[term] = _effect(screen, term, fit, places[term], name, None if method == UNKNOWN else yardstick)
    return Estimates({term: effects[term] for term in terms}, {name: strata[name] for name in spare}, fit)


def _stratum_of(weights: Array, bases: dict[str, Array], spare: dict[str, int]) -> str:
    """The coarsest grouping that it mostly compares; a little is enough if that one's variance is unknown."""
    shares = {name: np.sum((basis.T @ weights) ** 2) / np.sum(weights**2) for name, basis in bases.items()}
    return next((name for name, share in shares.items() if share > (0.5 if spare[name] else 0.01)), RUNS)


def _method(screen: Screen, stratum: str, freedom: int, columns: int) -> str:
    if stratum == RUNS and screen.is_known:
        return STATED
    has_replicates = stratum == RUNS and len(screen) - screen.settings.max() - 1 >= 2 and freedom >= 2
    if freedom >= _ENOUGH_FREEDOM or has_replicates or (freedom and columns < _ENOUGH_FOR_LENTH):
        return RESIDUAL
    return LENTH if columns >= _FEWEST_FOR_LENTH else UNKNOWN


def _least_scale(fit: MixedFit, columns: list[int], noise: float) -> float:
    """Of these columns' standard errors, if single runs have this much noise."""
    weights = fit.weights[:, columns]
    return noise * float(np.min(np.linalg.norm(weights, axis=0) / np.sqrt(np.diag(fit.covariance(weights)))))


def _by_lenth(fit: MixedFit, columns: list[int], least_noise: float) -> _Yardstick:
    weights = fit.weights[:, columns]
    covariance = fit.covariance(weights)
    errors = np.sqrt(np.diag(covariance))
    least = _least_scale(fit, columns, least_noise)
    scale = max(float(lenth.pseudo_error(fit.coefficients[columns] / errors)), least)
    return _Yardstick(scale, lenth.null_ratios(covariance / np.outer(errors, errors)), len(columns) / 3)


def cells(screen: Screen, term: Term) -> Array:
    """(cells, its columns): at every combination of its factors' levels, or ends."""
    if term.is_square:
        return np.array([[0.0], [1.0]])
    own = [contrasts(len(f.levels) if has_contrasts(f) else 2) for f in (screen.factors[k] for k in term.factors)]
    index = np.array(list(product(*(range(len(each)) for each in own))))
    return row_products([each[rows] for each, rows in zip(own, index.T, strict=True)])


def _effect(screen: Screen, term: Term, fit: MixedFit, place: slice, stratum: str, by: _Yardstick | None) -> Effect:
    """With several columns, it is from the lowest cell to the highest. Scheffé's interval allows for that choice."""
    table, coefficients, weights = cells(screen, term), fit.coefficients[place], fit.weights[:, place]
    count, values = len(coefficients), table @ coefficients
    order = np.argsort(values if count > 1 else table[:, 0], kind="stable")
    change = table[order[-1]] - table[order[0]]
    effect, own = float(change @ coefficients), weights @ change
    if by is None:
        return Effect(stratum, own, effect, deviations=np.c_[values, values * np.nan] if count > 1 else None)
    covariance = by.scale**2 * fit.covariance(weights)
    error = math.sqrt(change @ covariance @ change)
    ratio = float(coefficients @ np.linalg.solve(covariance, coefficients) / count)
    freedom = by.freedom or float(np.clip(_joint_freedom(fit, weights), 1, _ENDLESS))
    if by.ratios is not None and count == 1:
        p_value = (len(by.ratios) + 1 - np.searchsorted(by.ratios, math.sqrt(ratio))) / (len(by.ratios) + 1)
        return Effect(stratum, own, effect, error, error * by.ratios[int((1 - LEVEL) * len(by.ratios))], p_value)
    margin = error * math.sqrt(count * fdtri(count, freedom, 1 - LEVEL))
    p_value = chdtrc(count, count * ratio) if freedom == _ENDLESS else fdtrc(count, freedom, ratio)
    margins = np.sqrt(np.einsum("ci,ij,cj->c", table, covariance, table) * fdtri(1, freedom, 1 - LEVEL))
    deviations = np.c_[values, margins] if count > 1 else None
    shown = math.nan if freedom == _ENDLESS else freedom
    return Effect(stratum, own, effect, error, margin, float(p_value), shown, ratio, deviations)


def _joint_freedom(fit: MixedFit, weights: Array) -> float:
    """The harmonic mean over the term's independent contrasts."""
    independent = weights @ np.linalg.eigh(fit.covariance(weights))[1]
    return float(1 / max(float(np.mean(1 / fit.freedom(independent))), 1 / _ENDLESS))
