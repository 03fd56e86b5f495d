"""The analysis of one response's screen, and its form in JSON."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.special import chdtrc

from designkit.diagnostics.effects.reading import Reading
from designkit.linear.box_meyer import ACTIVE, Activity, activity
from designkit.linear.choosing import Choice, choose_terms
from designkit.linear.estimates import LEVEL, Effect, Estimates, estimate
from designkit.linear.mixed import span, without
from designkit.linear.screen import Screen
from designkit.linear.terms import Term
from designkit.study.factor import Factor

_NOTABLE, _MOST_PARTIAL = 0.1, 50  # the size of a partial alias, and how many of them a term lists
_MISFIT = 0.01  # the chance, under a stated noise, of residuals so large


@dataclass(frozen=True)
class Analysis:
    reading: Reading
    activity: Activity
    choice: Choice
    estimates: Estimates

    @property
    def screen(self) -> Screen:
        return self.reading.screen

    @property
    def active(self) -> list[int]:
        return np.flatnonzero(self.activity.chances > ACTIVE).tolist()

    @property
    def lacks_mains(self) -> bool:
        return any(term.is_main for term in self.choice.left_out)

    def chain(self, term: Term) -> list[Term]:
        """The term and its full aliases."""
        return [term, *self.choice.chains[term]]

    @cached_property
    def partial_aliases(self) -> dict[Term, dict[Term, float]]:
        """Of each fitted term: the share of each other term's effect that shows up in its own."""
        screen, named = self.screen, {each for term in self.choice.terms for each in self.chain(term)}
        every = screen.mains + screen.interactions + screen.squares
        others = [term for term in every if term not in named and term not in screen.unfit]
        if not others:
            return {term: {} for term in self.choice.terms}
        columns = screen.matrix(others)[:, 1:]
        starts = [place.start - 1 for place in screen.places(others).values()]
        ranges, found = np.array([1 if term.is_square else 2 for term in others]), {}
        is_single = np.diff([*starts, columns.shape[1]]) == 1
        for term, effect in self.estimates.effects.items():
            shares = effect.weights @ columns
            sizes = np.where(is_single, shares[starts], np.sqrt(np.add.reduceat(shares**2, starts))) / ranges
            largest = np.argsort(-np.abs(sizes).round(6), kind="stable")[:_MOST_PARTIAL]
            found[term] = {others[k]: float(sizes[k].round(6)) for k in largest if abs(sizes[k]) >= _NOTABLE}
        return found

    @property
    def curvature(self) -> Effect | None:
        """The test by centre points."""
        chains = (term for term in self.choice.terms if self.screen.squares[0] in self.chain(term))
        term = next(chains, None) if self.screen.is_centre.any() else None
        return None if term is None else self.estimates.effects[term]

    @property
    def is_curved(self) -> bool:
        """By the centre points, or by any square that is fitted."""
        squares = [effect for term, effect in self.estimates.effects.items() if term.is_square]
        return any(effect is not None and effect.p_value < LEVEL for effect in (self.curvature, *squares))


def analyse(reading: Reading, kind: str | None) -> Analysis:
    screen = reading.screen
    found = activity(screen)
    choice = choose_terms(screen, found.chances, kind)
    if screen.is_known and (times := _misfit(screen, choice.terms)):
        warning = (
            f"The residuals are {times:.2g} times the stated noise, so they are used instead. Either the noise is "
            "greater than stated, or terms are missing."
        )
        screen = replace(screen, is_known=False, least_noise=1.0)
        return analyse(replace(reading, screen=screen, warnings=[*reading.warnings, warning]), kind)
    return Analysis(reading, found, choice, estimate(screen, choice.terms))


def _misfit(screen: Screen, terms: list[Term]) -> float:
    """The size of the residuals within groups over the stated noise; 0 if that explains them."""
    fitted = span(np.hstack([screen.matrix(terms), *screen.shifts.values()]))
    squares, freedom = np.sum(without(fitted, screen.weighted(screen.y)) ** 2), len(screen) - fitted.shape[1]
    return math.sqrt(squares / freedom) if freedom and chdtrc(freedom, squares) < _MISFIT else 0.0


def describe(analysis: Analysis, warnings: list[str]) -> dict[str, Any]:
    reading, screen, strata = analysis.reading, analysis.screen, analysis.estimates.strata
    names = [factor.name for factor in screen.factors]
    return {
        "runs": len(screen),
        "scale": "log" if reading.response.log else "linear",
        "terms": {each.name: _term(analysis, t, each) for t in analysis.choice.terms for each in analysis.chain(t)},
        "active": dict(zip(names, analysis.activity.chances.tolist(), strict=True)),
        "prior": "box-meyer" if analysis.activity.is_box_meyer else "wide",
        "curvature": None if analysis.curvature is None else _figures(analysis.curvature),
        "strata": {name: {"noise": each.method, "df": each.freedom, "sd": each.sd} for name, each in strata.items()},
        "not_estimated": [term.name for term in analysis.choice.left_out],
        "notes": reading.notes,
        "warnings": warnings,
    }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _figures(effect: Effect, multiple: float = 1.0) -> dict[str, Any]:
    value, margin = multiple * effect.effect, abs(multiple) * effect.margin
    found = {"effect": value, "lower": value - margin, "upper": value + margin, "se": abs(multiple) * effect.error}
    return {key: _finite(each) for key, each in (found | {"df": effect.freedom, "p_value": effect.p_value}).items()}


def _term(analysis: Analysis, fitted: Term, term: Term) -> dict[str, Any]:
    """An alias has the effect that it would have if it were the only cause."""
    effect, multiple = analysis.estimates.effects[fitted], analysis.choice.chains[fitted].get(term, 1.0)
    scale = (1 + fitted.is_square) / (1 + term.is_square) / multiple
    found = _figures(effect, scale if effect.deviations is None else abs(scale)) | {
        "aliases": [each.name for each in analysis.chain(fitted) if each != term],
        "partial_aliases": {each.name: scale * size for each, size in analysis.partial_aliases[fitted].items()},
        "stratum": effect.stratum,
        "selected": fitted in analysis.choice.selected,
    }
    if analysis.reading.response.log:
        found["ratio"] = math.exp(min(scale * effect.effect, 700))
    if effect.deviations is not None:
        labels = product(*(_levels(analysis.screen.factors[k]) for k in term.factors))
        found["f_ratio"] = _finite(effect.f_ratio)
        found["levels"] = {
            ":".join(label): {"deviation": value, "lower": _finite(value - margin), "upper": _finite(value + margin)}
            for label, (value, margin) in zip(labels, (effect.deviations * [scale, abs(scale)]).tolist(), strict=True)
        }
    return found


def _levels(factor: Factor) -> list[str]:
    if not factor.nominal:
        return ["low", "high"]
    return [level if isinstance(level, str) else f"{level:.12g}" for level in factor.levels]
