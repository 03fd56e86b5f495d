"""Signs that a screen's figures mislead, each as a warning that names the cause."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc, stdtr

from designkit.diagnostics.effects.analysis import Analysis
from designkit.errors import counted, listing
from designkit.linear.estimates import LENTH, LEVEL, RESIDUAL, RUNS, STATED, UNKNOWN
from designkit.linear.lenth import pseudo_error
from designkit.linear.mixed import span, without
from designkit.linear.screen import Screen
from designkit.linear.strata import indicators
from designkit.numerics import Array
from designkit.study.groups import WHOLE_PLOT
from designkit.study.kinds import NUMBER

_RARE = 0.01
_WILD = 0.002  # an outlier's chance. The terms are chosen too, and 0.01 accused a run in 5% of sound screens
_MOST_LARGE = 8  # effects that are allowed for in seeking an outlier
_FEWEST_TERMS, _MANY_TIMES = 6, 2.5  # for the typical effect to be compared with the noise, and to exceed it
_INFLATED = 10.0  # a main effect's variance over what it would be alone


def doubts(analysis: Analysis) -> list[str]:
    checks = (_unestimated, _unjudged, _entangled, _outlier, _too_little_noise, _crowded)
    return [*analysis.reading.warnings, *(warning for check in checks for warning in check(analysis))]


def _unestimated(analysis: Analysis) -> Iterator[str]:
    if pending := analysis.reading.pending:
        yield f"Without a result yet, and so left out: {counted(pending, 'run')}."
    if np.ptp(analysis.screen.y) == 0:
        yield "Every run has the same result, so these runs show nothing of any factor."
    if left_out := analysis.choice.left_out:
        yield (
            f"These {len(analysis.screen)} runs cannot estimate all the terms. Left out, and so taken as nil: "
            f"{listing([term.name for term in left_out])}. `optimal-design --augment` adds runs for them."
        )


def _unjudged(analysis: Analysis) -> Iterator[str]:
    for name, stratum in analysis.estimates.strata.items():
        own = [term for term, effect in analysis.estimates.effects.items() if effect.stratum == name]
        if stratum.method != UNKNOWN or not any(term.is_main for term in own):  # blocks confound interactions by design
            continue
        terms, group = listing([term.name for term in own]), "whole plot" if name == WHOLE_PLOT else name
        if name == RUNS:
            yield f"No run is left to show the noise, so there is no interval for {terms}. Add replicates."
        else:
            yield f"Confounded with the shifts from one {group} to another, and so without an interval: {terms}."


def _entangled(analysis: Analysis) -> Iterator[str]:
    screen, effects = analysis.screen, analysis.estimates.effects
    tied = [term for term in effects if term.is_main and any(each.is_main for each in analysis.choice.chains[term])]
    for term in tied:
        names = [each.name for each in analysis.chain(term) if each.is_main]
        yield f"{listing(names)} always changed together, so nothing tells which of them acts."
    alone = {t: np.var(screen.matrix([t])[:, 1]) * len(screen) / 4 for t in effects if t.is_main}
    inflated = [t.name for t, size in alone.items() if np.sum(effects[t].weights ** 2) * size > _INFLATED]
    if inflated and not screen.unfit and all(effects[term].deviations is None for term in alone):
        yield f"The settings of {listing(inflated)} nearly follow from other terms, so their intervals are wide."


def _outlier(analysis: Analysis) -> Iterator[str]:
    """By the residuals of the largest effects, since one wild run inflates all the rest alike."""
    if analysis.reading.response.kind != NUMBER or analysis.reading.is_exact:
        return
    y = analysis.screen.weighted(analysis.screen.y - analysis.screen.y.mean())
    _, row, excess = min(_suspects(analysis, y))
    y[row] -= excess  # so that it has no say in which effects are the largest
    chance, row, _ = min(tests := _suspects(analysis, y))
    if chance * len(tests) < _WILD:
        yield (
            f"{analysis.reading.places[row]} is far from what the other runs imply, which widens the intervals and can "
            "hide or feign effects. Check its result and settings, or repeat it."
        )


def _suspects(analysis: Analysis, y: Array) -> list[tuple[float, int, float]]:
    """The wildest run, under models of more and more of the terms that are largest for these weighted results."""
    screen, effects = analysis.screen, analysis.estimates.effects
    ranked = sorted(effects, key=lambda t: -abs(effects[t].weights @ y) / np.linalg.norm(effects[t].weights))
    counts = sorted({*range(min(len(ranked), len(screen) // 4, _MOST_LARGE) + 1), len(ranked)})
    return [_wildest(screen, screen.matrix(ranked[:count])) for count in counts]


def _wildest(screen: Screen, matrix: Array) -> tuple[float, int, float]:
    """Of the largest studentised residual: Bonferroni's chance of one so large, its run, and how far off that is."""
    fitted = span(np.hstack([matrix, *screen.shifts.values()]))
    residual, freedom = without(fitted, screen.weighted(screen.y - screen.y.mean())), len(screen) - fitted.shape[1] - 1
    excess = residual / np.maximum(1 - np.sum(fitted**2, axis=1), 1e-6)
    own = excess * residual
    row = int(np.argmax(own))
    if freedom < 3 or np.sum(own > 0.999 * own[row]) > 1:
        return math.inf, row, 0.0
    noise = max((residual @ residual - own[row]) / freedom, 1.0 if screen.is_known else screen.least_noise**2)
    return float(2 * len(screen) * stdtr(freedom, -np.sqrt(own[row] / noise))), row, float(excess[row])


def _too_little_noise(analysis: Analysis) -> Iterator[str]:
    screen, method = analysis.screen, analysis.estimates.strata[RUNS].method
    ratios = [each.effect / each.error for each in analysis.estimates.effects.values() if each.stratum == RUNS]
    typical = float(pseudo_error(np.array(ratios))) if len(ratios) >= _FEWEST_TERMS else 0.0
    freedom = analysis.estimates.strata[RUNS].freedom
    is_all_large = typical > _MANY_TIMES and (method == STATED or fdtrc(len(ratios) / 3, freedom, typical**2) < LEVEL)
    repeats = len(screen) - screen.settings.max() - 1
    if method == STATED and is_all_large:
        yield "Most effects exceed the stated noise. If that is only a reading's, the intervals are too narrow."
    if method != RESIDUAL or not repeats or analysis.reading.is_exact:
        return
    in_a_row = np.count_nonzero(np.diff(screen.settings) == 0) == repeats >= len(screen) / 2
    is_ungrouped = WHOLE_PLOT not in screen.groups
    causes = {
        "Each setting's replicates are in a row": in_a_row and is_ungrouped,
        "The runs scatter about the terms more than replicates do, so terms may be missing": _lacks_fit(analysis),
        "Most effects are far larger than the scatter of replicates": is_all_large and is_ungrouped,
    }
    if cause := next((text for text, holds in causes.items() if holds), ""):
        yield (
            f"{cause}. If the replicates are only repeat readings of one run, the intervals are too narrow and the "
            f"chances too high: give the readings of each run one number in a column {WHOLE_PLOT}."
        )


def _lacks_fit(analysis: Analysis) -> bool:
    screen = analysis.screen
    y, shifts = screen.weighted(screen.y - screen.y.mean()), list(screen.shifts.values())
    fitted = span(np.hstack([screen.matrix(analysis.choice.terms), *shifts]))
    means = span(np.hstack([screen.weighted(indicators(screen.settings)), *shifts]))
    extra, freedom = means.shape[1] - fitted.shape[1], len(y) - means.shape[1]
    if extra < 1 or freedom < 1:
        return False
    left, pure = (np.sum(without(basis, y) ** 2) for basis in (fitted, means))
    return bool(fdtrc(extra, freedom, max(left - pure, 0) / extra / max(pure / freedom, screen.least_noise**2)) < _RARE)


def _crowded(analysis: Analysis) -> Iterator[str]:
    for name, stratum in analysis.estimates.strata.items():
        own = {term: effect for term, effect in analysis.estimates.effects.items() if effect.stratum == name}
        large = [t for t, e in own.items() if e.p_value < LEVEL or (t.is_main and t.factors[0] in analysis.active)]
        if stratum.method == LENTH and not analysis.reading.is_exact and len(large) > max(len(own) / 3, 2):
            yield (
                f"{len(large)} of {len(own)} effects seem real. Lenth's method takes most to be nil, so its intervals "
                "are too wide here, and may hide more. Replicates would show the noise itself."
            )
