"""Pictures of an optimisation: the best so far, the trade-off, and where the limits are met."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri, ndtri_exp

from designkit.diagnostics.progress import Progress
from designkit.modelling.failures import FailingRegion
from designkit.numerics import Array, cartesian
from designkit.objectives.outcome import OutcomeModel
from designkit.planning.in_use.objectives import ObjectivesInUse
from designkit.planning.recommendation import Recommendation
from designkit.report.canvas import (
    BLUE,
    DOTS_ON_A_MAP,
    GREY,
    RED,
    Picture,
    factor_axis,
    few_enough,
    finish,
    log_axis,
    panels,
    settings_along,
)
from designkit.study.objective import ON_TARGET

_SWEEP, _SIDE, _SIDE_IN_USE = 15, 61, 31  # values per factor: to see which factors matter, and in a map


def _runs(axes: Any, x: Array, y: Array, is_met: Array) -> None:
    axes.scatter(x[is_met], y[is_met], 16, BLUE, label="run", zorder=3)
    if (missed := ~is_met & np.isfinite(x + y)).any():
        axes.scatter(x[missed], y[missed], 16, "none", edgecolors=GREY, label="not seen to meet the limits")


def best_so_far(progress: Progress) -> Picture:
    with_volume = len(progress.goals) > 1 and bool(progress.is_met.any())
    figure, grid = panels(len(progress.goals) + with_volume, 3, 6.5 if len(progress.goals) == 1 else 3.4, 3.0)
    rows = np.arange(1, len(progress.results) + 1)
    layer = 4 if len(rows) > DOTS_ON_A_MAP else 2  # so many dots would hide the line
    for k, (axes, goal) in enumerate(zip(grid, progress.goals, strict=False)):
        _runs(axes, rows, progress.results[:, k], progress.is_met)
        axes.step(rows, progress.best_so_far(k), where="post", color=RED, label="best so far", zorder=layer)
        if goal.objective.goal == ON_TARGET:
            axes.axhline(goal.objective.target, color="black", linestyle=":", linewidth=1, label="target")
        axes.set_ylabel(goal.label)
        if goal.log:
            log_axis(axes, "y")
    if with_volume:
        grid[-1].plot(*progress.hypervolume_shares(), color=RED)
        grid[-1].set_ylabel("share of the final hypervolume")
    for axes in grid:
        axes.set_xlabel("runs")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    caption = "Results as measured, in the sheet's order. With noise the best is partly luck, so go by the model's."
    return finish(figure, "best-so-far", "The best so far", caption)


def trade_off(found: Recommendation, progress: Progress) -> Picture:
    pairs = list(combinations(range(len(progress.goals)), 2))
    expected = [found.summaries(each.fit) for each in found.objectives.with_goals]
    figure, grid = panels(len(pairs), 3, *((6.5, 4.2) if len(pairs) == 1 else (3.4, 3.0)))
    for axes, pair in zip(grid, pairs, strict=True):
        _runs(axes, progress.results[:, pair[0]], progress.results[:, pair[1]], progress.is_met)
        means = [expected[k]["mean"][:, 0] for k in pair]
        bars = [np.abs(np.c_[expected[k]["lower"], expected[k]["upper"]] - expected[k]["mean"]).T for k in pair]
        axes.errorbar(
            *means, bars[1], bars[0], "*", color=RED, markersize=9, linewidth=0.8, label="recommended", zorder=4
        )
        for which, k in zip("xy", pair, strict=True):
            getattr(axes, f"set_{which}label")(progress.goals[k].label)
            if progress.goals[k].log:
                log_axis(axes, which)
    bars_are = "hold 95% of what varies in use" if found.in_use else "are 95% intervals"
    caption = f"The recommended settings are as predicted, and their bars {bars_are}."
    return finish(figure, "trade-off", "The trade-off", caption)


class Surroundings:
    """Of the recommended setting, or the middle one of a trade-off, in the two factors that matter most there."""

    def __init__(self, found: Recommendation) -> None:
        self.found, self.study, self.objectives = found, found.study, found.objectives.thinned()
        self.row = len(found.values) // 2 if len(found.objectives.with_goals) > 1 else 0
        self.centre, self.level = found.values[self.row], found.request.chance if found.in_use else 0.5
        if isinstance(self.objectives, ObjectivesInUse):
            self.study, self.objectives = (
                self.objectives.conditions.of_settings,
                self.objectives.in_all_directions(self.centre),
            )
        self.space, self.region = self.study.space, FailingRegion.known_to(self.objectives.fits)
        free = [k for k, is_set in enumerate(self.study.settable()) if is_set and k not in self.space.solved]
        free = [k for k in free if k not in self.study.held] or free or [0]
        self.columns = sorted(sorted(free, key=self._sway, reverse=True)[:2])

    def _values(self, columns: list[int], axes: list[Array]) -> Array:
        values = np.repeat(self.centre[None], np.prod([len(axis) for axis in axes]), axis=0)
        values[:, columns] = cartesian(axes)
        return self.space.complete(values)

    def _sway(self, k: int) -> float:
        points = self.study.points(self._values([k], [settings_along(self.study.factors[k], _SWEEP)]))
        points, surrogates = self.objectives.in_full(points), [each.surrogate for each in self.objectives.responses]
        return float(sum(np.ptp(each.predict(points).mean) / each.spread for each in surrogates))

    def picture(self) -> Picture:
        factors = [self.study.factors[k] for k in self.columns]
        side = _SIDE_IN_USE if self.found.in_use else _SIDE
        along = [settings_along(factor, side if len(factors) > 1 else 4 * side) for factor in factors]
        values, shape = self._values(self.columns, along), [len(axis) for axis in along]
        points, blank = self.study.points(values), np.where(self.space.violation(values) > 0, np.nan, 0)
        labels = [self._label(each) for each in self.objectives.with_goals]
        layers = dict(zip(labels, self.objectives.goal_figures(points), strict=True))
        log_chance = self.objectives.prospects(points).log_chance
        chance, past_level = np.exp(log_chance), ndtri_exp(np.minimum(log_chance, -1e-100)) - ndtri(self.level)
        border = past_level if self.found.in_use else chance - self.level  # the first is straighter on a coarse grid
        layers |= {"chance of meeting the limits": chance} if self.objectives.constrained else {}
        figure, grid = panels(len(layers), 2, 4.7 if len(layers) > 1 else 6.0, 3.6)
        for axes, (label, layer) in zip(grid, layers.items(), strict=True):
            if len(factors) == 1:
                axes.plot(along[0], layer + blank, "o" if factors[0].levels else "-", color=BLUE)
                axes.axvline(self.centre[self.columns[0]], color=RED, linewidth=1, label="recommended")
                axes.set(ylabel=label, **({"ylim": (-0.03, 1.03)} if layer is chance else {}))
            else:
                look = {"cmap": "Greens", "vmin": 0, "vmax": 1} if layer is chance else {"cmap": "viridis"}
                mesh = axes.pcolormesh(*along, (layer + blank).reshape(shape).T, shading="nearest", **look)
                figure.colorbar(mesh, ax=axes, label=label)
                axes.contour(*along, (border + blank).reshape(shape).T, [0], colors=RED, linewidths=1.2)
                if self.region:
                    failing = (self.region.outlook(self.objectives.in_full(points))[1] > 0).reshape(shape).T
                    axes.contourf(*along, failing, [0.5, 2], colors="none", hatches=["xx"])
                self._mark(axes)
                factor_axis(axes, "y", factors[1])
            self._outline_window(axes)
            factor_axis(axes, "x", factors[0])
        title = "The feasible region" if self.objectives.constrained else "Around the best setting"
        return finish(
            figure, "feasible-region" if self.objectives.constrained else "around-the-best", title, self._caption()
        )

    def _label(self, goal: OutcomeModel) -> str:
        level, label = goal.objective.quantile, goal.fit.response.label
        return (
            label
            if not self.found.in_use
            else f"mean {label}"
            if level is None
            else f"{100 * level:g}% quantile of {label}"
        )

    def _outline_window(self, axes: Any) -> None:
        if not self.found.windows:
            return
        low, high = (end[self.columns] for end in self.found.windows[self.row][1:])
        if len(self.columns) == 1:
            axes.axvspan(low[0], high[0], color="gold", alpha=0.25, linewidth=0, label="window")
        else:
            axes.add_patch(
                Rectangle(
                    (low[0], low[1]),
                    *(high - low),
                    fill=False,
                    edgecolor="darkorange",
                    linewidth=2,
                    label="window",
                    zorder=4,
                )
            )

    def _mark(self, axes: Any) -> None:
        training, outline = (
            self.objectives.fits[0].training,
            {"edgecolors": "black", "linewidths": 0.6, "clip_on": False},
        )
        x, y = training.settings[:, [self.columns[0], self.columns[-1]]].T
        runs = training.settings[few_enough(training.of_best_source, x, y, DOTS_ON_A_MAP)]
        runs = runs[~self.study.is_outside(runs)]
        axes.scatter(*runs[:, self.columns].T, 16, "white", label="run", **outline)
        if len(training.failed):
            axes.scatter(*training.failed[:, self.columns].T, 22, RED, marker="X", label="failed", **outline)
        axes.scatter(*self.centre[self.columns], 170, "gold", marker="*", label="recommended", zorder=5, **outline)

    def _caption(self) -> str:
        is_map = len(self.columns) > 1
        on_the_line = (
            f"the chance is {100 * self.level:g}%" if self.found.in_use else "the limits are as likely met as not"
        )
        sentences = {
            "As predicted.": True,
            "Figures are over all that varies in use.": self.found.in_use,
            f"On the red line {on_the_line}.": is_map and self.objectives.constrained,
            "Runs are expected to fail in the hatched area.": is_map and self.region,
            "The other factors are as recommended, and all runs are drawn.": len(self.study.control_factors) > 2,
            "Blank areas break the constraints.": self.study.constraints,
        }
        return " ".join(sentence for sentence, applies in sentences.items() if applies)
