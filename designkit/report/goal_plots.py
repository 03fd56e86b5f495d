"""Pictures of an optimisation: the best so far, the trade-off, and where the limits are met."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from designkit.diagnostics.progress import Progress
from designkit.modelling.failures import FailingRegion
from designkit.numerics import Array, cartesian
from designkit.planning.recommendation import Recommendation
from designkit.points import TARGET
from designkit.report.canvas import BLUE, GREY, RED, Picture, factor_axis, finish, log_axis, panels, settings_along
from designkit.study.objective import ON_TARGET

_SWEEP, _SIDE = 15, 61  # values per factor: to see which factors matter, and in a map


def _runs(axes: Any, x: Array, y: Array, is_met: Array) -> None:
    axes.scatter(x[is_met], y[is_met], 16, BLUE, label="run", zorder=3)
    if (missed := ~is_met & np.isfinite(x + y)).any():
        axes.scatter(x[missed], y[missed], 16, "none", edgecolors=GREY, label="not seen to meet the limits")


def best_so_far(progress: Progress) -> Picture:
    with_volume = len(progress.goals) > 1 and bool(progress.is_met.any())
    figure, grid = panels(len(progress.goals) + with_volume, 3, 6.5 if len(progress.goals) == 1 else 3.4, 3.0)
    rows = np.arange(1, len(progress.results) + 1)
    for k, (axes, goal) in enumerate(zip(grid, progress.goals, strict=False)):
        _runs(axes, rows, progress.results[:, k], progress.is_met)
        axes.step(rows, progress.best_so_far(k), where="post", color=RED, label="best so far")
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
    pairs, points = list(combinations(range(len(progress.goals)), 2)), found.study.points(found.values)
    expected = [each.fit.summarise(each.surrogate.predict(points)) for each in found.objectives.with_goals]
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
    caption = "The recommended settings are as predicted, and their bars are 95% intervals."
    return finish(figure, "trade-off", "The trade-off", caption)


class Surroundings:
    """Of the recommended setting, or the middle one of a trade-off, in the two factors that matter most there."""

    def __init__(self, found: Recommendation) -> None:
        self.found, self.study, self.objectives = found, found.study, found.objectives.thinned()
        self.centre = found.values[len(found.values) // 2 if len(found.objectives.with_goals) > 1 else 0]
        self.space, self.region = self.study.space, FailingRegion.known_to(self.objectives.fits)
        free = [k for k, f in enumerate(self.study.factors) if f.role.is_set_in(TARGET) and k not in self.space.solved]
        free = [k for k in free if k not in self.study.held] or free or [0]
        self.columns = sorted(sorted(free, key=self._sway, reverse=True)[:2])

    def _values(self, columns: list[int], axes: list[Array]) -> Array:
        values = np.repeat(self.centre[None], np.prod([len(axis) for axis in axes]), axis=0)
        values[:, columns] = cartesian(axes)
        return self.space.complete(values)

    def _sway(self, k: int) -> float:
        points = self.study.points(self._values([k], [settings_along(self.study.factors[k], _SWEEP)]))
        surrogates = [each.surrogate for each in self.objectives.responses]
        return float(sum(np.ptp(each.predict(points).mean) / each.spread for each in surrogates))

    def picture(self) -> Picture:
        factors = [self.study.factors[k] for k in self.columns]
        along = [settings_along(factor, _SIDE if len(factors) > 1 else 4 * _SIDE) for factor in factors]
        values, shape = self._values(self.columns, along), [len(axis) for axis in along]
        points, blank = self.study.points(values), np.where(self.space.violation(values) > 0, np.nan, 0)
        layers = {
            each.fit.response.label: each.fit.moments(each.surrogate.predict(points))[0][:, 0]
            for each in self.objectives.with_goals
        }
        chance = np.exp(self.objectives.prospects(points).log_chance)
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
                axes.contour(*along, (chance + blank).reshape(shape).T, [0.5], colors=RED, linewidths=1.2)
                if self.region:
                    failing = (self.region.outlook(points)[1] > 0).reshape(shape).T
                    axes.contourf(*along, failing, [0.5, 2], colors="none", hatches=["xx"])
                self._mark(axes)
                factor_axis(axes, "y", factors[1])
            factor_axis(axes, "x", factors[0])
        title = "The feasible region" if self.objectives.constrained else "Around the best setting"
        return finish(
            figure, "feasible-region" if self.objectives.constrained else "around-the-best", title, self._caption()
        )

    def _mark(self, axes: Any) -> None:
        training, outline = (
            self.objectives.fits[0].training,
            {"edgecolors": "black", "linewidths": 0.6, "clip_on": False},
        )
        runs = training.settings[training.of_best_source]
        runs = runs[~self.study.is_outside(runs)]
        axes.scatter(*runs[:, self.columns].T, 16, "white", label="run", **outline)
        if len(training.failed):
            axes.scatter(*training.failed[:, self.columns].T, 22, RED, marker="X", label="failed", **outline)
        axes.scatter(*self.centre[self.columns], 170, "gold", marker="*", label="recommended", zorder=5, **outline)

    def _caption(self) -> str:
        is_map = len(self.columns) > 1
        sentences = {
            "As predicted.": True,
            "On the red line the limits are as likely met as not.": is_map and self.objectives.constrained,
            "Runs are expected to fail in the hatched area.": is_map and self.region,
            "The other factors are as recommended, and all runs are drawn.": len(self.study.control_factors) > 2,
            "Blank areas break the constraints.": self.study.constraints,
        }
        return " ".join(sentence for sentence, applies in sentences.items() if applies)
