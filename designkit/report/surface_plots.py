"""Pictures of a model over the factors that matter most, with the other factors held at a central setting."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm

from designkit.modelling.blind_spots import kind_of_run
from designkit.modelling.model import Fit
from designkit.numerics import Z95, Array, cartesian
from designkit.points import Points
from designkit.report.canvas import (
    BLUE,
    DOTS_ON_A_MAP,
    GREY,
    RED,
    Picture,
    factor_axis,
    few_enough,
    finish,
    panels,
    settings_along,
)
from designkit.surrogates.forecast import LEAST_DEFINED

Quantities = Callable[[Points], dict[str, Array]]  # each is (points, times)


class Slices:
    """`order` lists the factors to vary, the most important first. A curve is shown at the time of most variation."""

    def __init__(self, fit: Fit, order: list[int]) -> None:
        self.fit, self.surrogate, self.order, study = fit, fit.surrogate.thinned(), order[:3], fit.study
        sample = study.space.sample(500, np.random.default_rng(0))
        centre, feasible = study.space.settle(sample.mean(axis=0, keepdims=True).round(2))
        self.centre = study.space.decode(
            centre if feasible[0] else sample[[np.argmin(np.sum((sample - centre) ** 2, axis=1))]]
        )
        self.time = int(np.argmax(fit.training.values.var(axis=0)))
        self.name = fit.response.name + (f" at time {fit.response.times[self.time]:g}" if fit.response.times else "")

    def _on_grid(self, columns: list[int], axes: list[Array], what: Quantities) -> dict[str, Array]:
        """Each quantity at the time shown, NaN where the constraints are not met."""
        study, values = self.fit.study, np.repeat(self.centre, np.prod([len(axis) for axis in axes]), axis=0)
        values[:, columns] = cartesian(axes)
        values = study.space.complete(values)
        blank, shape = np.where(study.space.violation(values) > 0, np.nan, 0), [len(axis) for axis in axes]
        return {
            name: (part[:, self.time] + blank).reshape(shape).T for name, part in what(study.points(values)).items()
        }

    def _response(self, points: Points) -> dict[str, Array]:
        forecast = self.surrogate.predict(points)
        blank = np.where(forecast.chance_defined < LEAST_DEFINED, np.nan, 0)[:, None]
        found = {key: part + blank for key, part in self.fit.summarise(forecast).items()}
        return found | {"p_censored": self.fit.censoring_chance(forecast)} if self.fit.is_censored else found

    def _discrepancy(self, points: Points) -> dict[str, Array]:
        forecast = self.surrogate.discrepancy(points)
        lower, upper = forecast.quantile(-Z95), forecast.quantile(Z95)
        return {"mean": forecast.mean, "sd": np.sqrt(forecast.variance), "lower": lower, "upper": upper}

    def _held(self) -> str:
        factors = [factor for factor in self.fit.study.factors if not factor.calibration]
        held = (
            " The other factors are held near their centres, and all runs are drawn."
            if len(factors) > min(len(self.order), 2)
            else ""
        )
        return held + (" Blank areas break the constraints." if self.fit.study.constraints else "")

    def prediction(self) -> Picture:
        fit, title = self.fit, f"{self.name}: mean and uncertainty"
        if len(self.order) == 1:
            figure, (axes,) = panels(1, 1, 6.5, 3.6)
            x = settings_along(fit.study.factors[self.order[0]], 200)
            self._band(axes, x, self._on_grid(self.order, [x], self._response), fit.response.label)
            if fit.kind != "formula":
                self._runs(axes, fit.training.settings[:, self.order[0]], fit.training.values[:, self.time])
            for limit in filter(np.isfinite, fit.censoring):
                axes.axhline(fit.response.natural(np.array(limit)), color=RED, linestyle=":", label="limit")
            return finish(figure, f"{fit.response.name}-surface", title, "The noise-free response." + self._held())

        figure = self._maps(self._response, fit.response.label)
        censored = " A new run in the hatched area is more likely than not to be censored." if fit.is_censored else ""
        return finish(
            figure, f"{fit.response.name}-surface", title, "The noise-free response." + self._held() + censored
        )

    def discrepancy(self) -> Picture:
        label = f"discrepancy in {self.fit.response.modelled_label}"
        if len(self.order) == 1:
            figure, (axes,) = panels(1, 1, 6.5, 3.2)
            x = settings_along(self.fit.study.factors[self.order[0]], 200)
            axes.axhline(0, color=GREY, linewidth=1)
            self._band(axes, x, self._on_grid(self.order, [x], self._discrepancy), label)
        else:
            figure = self._maps(self._discrepancy, label, centred=True)
        names = self.fit.study.source_names
        caption = f"{names[0]} less {names[1]}." if names else "The physical (high) response less the simulator's."
        caption += self._held()
        return finish(figure, f"{self.fit.response.name}-discrepancy", f"{self.name}: discrepancy", caption)

    def _band(self, axes: Any, x: Array, parts: dict[str, Array], label: str) -> None:
        mean, lower, upper = parts["mean"], parts["lower"], parts["upper"]
        factor = self.fit.study.factors[self.order[0]]
        if factor.levels:
            axes.vlines(x, lower, upper, color=BLUE, alpha=0.3, linewidth=8, label="95% interval")
        else:
            axes.fill_between(x, lower, upper, color=BLUE, alpha=0.2, linewidth=0, label="95% band")
        axes.plot(x, mean, "_" if factor.levels else "-", color=BLUE, label="mean")
        axes.set_ylabel(label)
        factor_axis(axes, "x", factor)

    def _maps(self, what: Quantities, label: str, centred: bool = False) -> Any:
        pairs, factors = [sorted(pair) for pair in combinations(self.order, 2)], self.fit.study.factors
        figure, grid = panels(2 * len(pairs), 2, 4.7, 3.5)
        for row, (j, k) in enumerate(pairs):
            x, y = settings_along(factors[j]), settings_along(factors[k])
            parts = self._on_grid([j, k], [x, y], what)
            looks = {"cmap": "RdBu_r", "norm": CenteredNorm()} if centred else {"cmap": "viridis"}, {"cmap": "magma_r"}
            for axes, values, look, text in zip(
                grid[2 * row :], (parts["mean"], parts["sd"]), looks, (label, "standard deviation"), strict=False
            ):
                figure.colorbar(axes.pcolormesh(x, y, values, shading="nearest", **look), ax=axes, label=text)
                if "p_censored" in parts and np.nanmax(chance := parts["p_censored"], initial=0) > 0.5:
                    axes.contourf(x, y, chance, [0.5, 2], colors="none", hatches=["///"])
                    axes.contour(x, y, chance, [0.5], colors=RED, linewidths=1.2)
                self._runs(axes, *self.fit.training.settings[:, [j, k]].T)
                factor_axis(axes, "x", factors[j])
                factor_axis(axes, "y", factors[k])
        return figure

    def _runs(self, axes: Any, x: Array, y: Array) -> None:
        training = self.fit.training
        kinds = (
            (~training.is_target, "other source" if self.fit.study.sources else "simulator run", "s", GREY),
            (training.is_target & (training.side == 0), kind_of_run(self.fit), "o", "white"),
            (training.side > 0, "censored above", "^", RED),
            (training.side < 0, "censored below", "v", RED),
        )
        for rows, label, marker, colour in kinds:
            if (rows := few_enough(rows, x, y, DOTS_ON_A_MAP)).any():
                axes.scatter(
                    x[rows],
                    y[rows],
                    22 if len(x) < 150 else 7,
                    colour,
                    marker=marker,
                    edgecolors="black",
                    linewidths=0.6,
                    label=label,
                    zorder=3,
                )
