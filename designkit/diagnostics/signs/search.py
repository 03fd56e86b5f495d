"""Looking for signs: the best supported effect is named and allowed for, and then the rest are tried again."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from designkit.diagnostics.signs import sign
from designkit.diagnostics.signs.bayes_factors import Baseline
from designkit.diagnostics.signs.circumstances import Circumstances, Order, ranks_of
from designkit.diagnostics.signs.readings import Readings
from designkit.diagnostics.signs.set_in_groups import WholePlots, apparent_whole_plots
from designkit.diagnostics.signs.sign import Sign, Trace
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.study.kinds import NUMBER
from designkit.study.runs import Runs

# Bayes factors. docs/benchmarks.md has the false alarms and the power that they give.
_CONVINCING = 4.0  # for each effect that is tried
_GROUPS_BEFORE_DRIFT = 10.0  # groups that follow each other can look like a drift; whole plots get this twice
_WORTH_A_FIT, _WITHOUT_ODDEST_RUN, _RULED_OUT = 1.0, 2.0, 0.1
_NEGLIGIBLE, _SERIOUS = 0.02, 0.2  # an effect's range, or the noise's sd, over the results' sd
_FEWEST_RUNS, _FEWEST_FREE, _SHORTEST_PERIOD = 8, 5, 3
_MOST_GROUPS, _MOST_STEPS, _MOST_SIGNS = 30, 30, 3
_BENDS = np.array([1.0, 0.3, 0.15])  # the likely sizes of a drift's linear, quadratic and cubic parts
_OWN_SHARE_OF_ORDER = 0.1  # of its variance, that the factors must leave unexplained
_TYPED_DIGITS = 6


class _Effect(NamedTuple):
    shapes: Array  # (shapes, runs, columns)
    describe: Callable[[Array], Sign]
    along: Array
    odds: float = 1.0  # in its favour, where several are convincing


def find_signs(fit: Fit, runs: Runs | None) -> list[Sign]:
    """`runs` are the sheet's, if it is to hand."""
    readings = Readings.of(fit)
    if len(readings) < _FEWEST_RUNS or not 1e-100 < np.ptp(readings.y) < 1e100:
        return []
    told = Circumstances.of(readings, runs)
    plots = apparent_whole_plots(readings, told.orders[0]) if told.orders else None
    effects = list(_effects(readings, told, plots))
    if not effects and not plots:
        return []
    known = np.column_stack([np.ones(len(readings)), *(each[:, None] == np.unique(each) for each in told.declared)])
    baseline = Baseline(list(readings.rivals()), readings.noise_sds, known)
    if baseline.freedom < _FEWEST_FREE:
        return []
    signs, baseline = _shown(readings, _unbent(readings, baseline, effects), effects)
    if plots and all(each.kind != sign.SET_IN_GROUPS for each in signs) and _could_matter(readings, baseline, plots):
        signs.append(sign.set_in_groups(readings, plots, _column_of(plots, told), None))
    return signs


def sign_caveats(fit: Fit, runs: Runs | None, answer: str) -> Iterator[str]:
    """Of its own model, or of those that a formula rests on."""
    for each in fit.rests_on:
        for found in find_signs(each, runs):
            if found.is_serious or found.trace is None:
                yield found.caveat(answer) if each is fit else f"for {each.response.name}, {found.caveat(answer)}"


def _unbent(readings: Readings, baseline: Baseline, effects: list[_Effect]) -> Baseline:
    """If some effect is at all likely, with the accounts of a fit that allows for it too."""
    best = max((baseline.support_for(each.shapes) for each in effects), key=lambda s: s.log_factor, default=None)
    if best is None or best.log_factor < np.log(_WORTH_A_FIT) or not (more := readings.rivals_without(best.effect)):
        return baseline
    return Baseline([*baseline.rivals, *more], baseline.noise_sds, baseline.known)


def _shown(readings: Readings, baseline: Baseline, effects: list[_Effect]) -> tuple[list[Sign], Baseline]:
    """The signs that the results themselves show, and a baseline that allows for them."""
    signs: list[Sign] = []
    needed, spread = np.log(_CONVINCING * max(len(effects), 1)), float(readings.y.std())
    while effects and len(signs) < _MOST_SIGNS and baseline.freedom >= _FEWEST_FREE:
        supports = [baseline.support_for(each.shapes) for each in effects]
        if not (passed := [k for k, each in enumerate(supports) if each.log_factor > needed]):
            break
        best = max(passed, key=lambda k: supports[k].log_factor + np.log(effects[k].odds))
        effect, support = effects.pop(best), supports[best]
        size = float(np.ptp(support.effect))
        if size > _NEGLIGIBLE * spread and _survives(baseline, effect):
            found, baseline = effect.describe(support.effect), baseline.allowing(effect.shapes[support.shape])
            parts = (support.effect - support.effect.mean(), baseline.errors)
            trace = Trace(effect.along, *(found.size / size * part for part in parts))
            signs.append(replace(found, is_serious=size > _SERIOUS * spread, trace=trace))
    return signs, baseline


def _survives(baseline: Baseline, effect: _Effect) -> bool:
    """One wrong result is not a shift."""
    return bool(baseline.without_oddest_run().support_for(effect.shapes).log_factor > np.log(_WITHOUT_ODDEST_RUN))


def _effects(readings: Readings, told: Circumstances, plots: WholePlots | None) -> Iterator[_Effect]:
    partitions = [plots.groups] if plots else []
    if plots and plots.recur:
        describe = partial(sign.set_in_groups, readings, plots, _column_of(plots, told))
        yield _Effect(_shifts(plots.groups), describe, plots.groups, _GROUPS_BEFORE_DRIFT**2)
    for grouping in told.groupings:
        if not (
            _names_a_factor(readings, grouping.labels) or any(_same_groups(grouping.labels, p) for p in partitions)
        ):
            partitions.append(grouping.labels)
            yield _Effect(
                _shifts(grouping.labels), partial(sign.shift, readings, grouping), grouping.labels, _GROUPS_BEFORE_DRIFT
            )
    for order in told.orders:
        if not _follows_the_factors(readings, order):
            yield _Effect(_drifts(order), partial(sign.drift, readings, order), order.ranks)
            if len(steps := _steps(order)):
                yield _Effect(steps, partial(sign.step, readings, order), order.ranks)


def _shifts(labels: Array) -> Array:
    """One for each group, or of very many, for the largest."""
    names, counts = np.unique(labels[labels.astype(str) != ""], return_counts=True)
    return 1.0 * (labels[:, None] == names[np.argsort(-counts, kind="stable")[:_MOST_GROUPS]])[None]


def _drifts(order: Order) -> Array:
    return (np.polynomial.legendre.legvander(2 * order.ranks / order.ranks.max() - 1, 3)[:, 1:] * _BENDS)[None]


def _steps(order: Order) -> Array:
    later = order.ranks > np.arange(order.ranks.max())[:, None]
    later = later[np.minimum(later.sum(axis=1), (~later).sum(axis=1)) >= _SHORTEST_PERIOD]
    return np.sqrt(2) * later[:: len(later) // _MOST_STEPS + 1, :, None]


def _follows_the_factors(readings: Readings, order: Order) -> bool:
    """As in a sheet that is sorted by them, or where the order is a factor already. A drift is then their effect."""
    columns = [np.ones(len(readings))]
    for factor, values in zip(readings.fit.study.factors, readings.settings.T, strict=True):
        columns.append(values[:, None] == np.unique(values) if factor.nominal else ranks_of(values))
    known, ranks = np.column_stack(columns), order.ranks - order.ranks.mean()
    coefficients, _, rank, _ = np.linalg.lstsq(known, ranks, rcond=None)
    left = np.sum((ranks - known @ coefficients) ** 2) / max(len(ranks) - rank, 1)
    return bool(left < _OWN_SHARE_OF_ORDER * ranks.var())


def _names_a_factor(readings: Readings, labels: Array) -> bool:
    """Whether the labels only put one factor's levels into families."""
    levels = (ranks_of(values) for values in readings.settings.T)
    return any(len(set(zip(each, labels, strict=True))) == each.max() + 1 <= len(labels) / 2 for each in levels)


def _same_groups(one: Array, other: Array) -> bool:
    one, other = ranks_of(one), ranks_of(other)
    return len(set(zip(one, other, strict=True))) == one.max() + 1 == other.max() + 1


def _column_of(plots: WholePlots, told: Circumstances) -> str:
    return next((each.column for each in told.groupings if _same_groups(each.labels, plots.groups)), "")


def _could_matter(readings: Readings, baseline: Baseline, plots: WholePlots) -> bool:
    """Not if the groups are seen to agree, or the results look computed: without noise, and with all their digits."""
    fit = readings.fit
    if baseline.freedom < _FEWEST_FREE:
        return False
    if baseline.support_for(_shifts(plots.groups)).log_factor < np.log(_RULED_OUT):
        return False
    if fit.response.kind != NUMBER or fit.noise_sd > _NEGLIGIBLE * readings.y.std():
        return True
    values = fit.training.values[readings.rows, 0]
    is_typed = all(float(f"{value:.{_TYPED_DIGITS}g}") == value for value in values)
    return is_typed and bool(np.median(np.abs(baseline.errors)) > _NEGLIGIBLE * readings.y.std())
