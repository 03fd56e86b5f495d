"""Pictures of fields: a line in one dimension, a map in two, and a slice of more."""

from typing import Any

import numpy as np

from designkit.diagnostics.field_propagation import Maps
from designkit.diagnostics.held_out import Check
from designkit.gp.integrals.anova import Anova
from designkit.modelling.model import Fit
from designkit.numerics import Z95, Array
from designkit.report.canvas import BLUE, RED, Picture, finish, panels
from designkit.report.check_plots import title_of
from designkit.study.fields import spread_out

_MOST_STRETCH = 3  # a field that is longer than this for its width fills the panel, and its cells are not square


class _View:
    """Of a field's two longest axes, through the cell where `interest` is greatest."""

    def __init__(self, fit: Fit, interest: Array) -> None:
        assert fit.training.mask is not None
        self.mask = mask = fit.training.mask
        at = np.unravel_index(np.nanargmax(spread_out(mask, interest)), mask.shape)
        longest = sorted(range(mask.ndim), key=lambda axis: -mask.shape[axis])
        self.axes = sorted([axis for axis in longest[:2] if mask.shape[axis] > 1] or longest[:1])
        self.index = tuple(slice(None) if axis in self.axes else int(at[axis]) for axis in range(mask.ndim))
        self.is_line = len(self.axes) == 1

    @property
    def note(self) -> str:
        cells = ", ".join(":" if isinstance(each, slice) else str(each) for each in self.index)
        return f" The slice is [{cells}]." if self.mask[self.index].size < self.mask.size else ""

    def of(self, values: Array) -> Array:
        return spread_out(self.mask, values)[self.index]

    def draw(self, axes: Any, values: Array, title: str, limits: Any = (None, None), colours: str = "viridis") -> None:
        shown = self.of(values)
        axes.set(title=title, xlabel=f"axis {self.axes[-1]}")
        if self.is_line:
            axes.plot(shown, color=BLUE, linewidth=1)
            return
        aspect = "equal" if max(shown.shape) <= _MOST_STRETCH * min(shown.shape) else "auto"
        image = axes.imshow(shown, colours, vmin=limits[0], vmax=limits[1], aspect=aspect)
        axes.set(ylabel=f"axis {self.axes[0]}", facecolor="0.85")
        axes.locator_params(integer=True, nbins=5)
        axes.figure.colorbar(image, ax=axes, shrink=0.85)


def predictions(fit: Fit, check: Check) -> Picture:
    """A typical run and the worst."""
    order, name = np.argsort(np.mean(check.errors**2, axis=1)), fit.response.name
    view, predicted = _View(fit, np.abs(check.errors[order[-1]])), check.predicted
    picks = {"typical": order[len(order) // 2], "worst": order[-1]}
    figure, grid = panels(6, 3, 3.6, 2.5) if view.is_line else panels(8, 4, 3.1, 2.5)
    for (which, i), row in zip(picks.items(), (grid[: len(grid) // 2], grid[len(grid) // 2 :]), strict=True):
        observed, mean, lower, upper = check.runs.values[i], predicted.mean[i], predicted.lower[i], predicted.upper[i]
        error, sd = mean - observed, (upper - lower) / (2 * Z95)
        run = f"{which}: {check.runs.place(i).rpartition(', ')[2]}"
        both, reach = view.of(mean), np.nanmax(np.abs(view.of(error))) or 1
        limits = np.nanmin([both, view.of(observed)]), np.nanmax([both, view.of(observed)])
        if view.is_line:
            row[0].fill_between(
                range(len(both)), view.of(lower), view.of(upper), color=BLUE, alpha=0.2, lw=0, label="95% band"
            )
            view.draw(row[0], mean, f"predicted ({run})")
            row[0].plot(view.of(observed), color=RED, linestyle="--", linewidth=1, label="observed")
        else:
            view.draw(row[0], observed, f"observed\n({run})", limits)
            view.draw(row[1], mean, "predicted", limits)
        view.draw(row[-2], error, "error", (-reach, reach), "RdBu_r")
        view.draw(row[-1], sd, "sd", (0, None), "magma")
    caption = "The error is predicted less observed, and should be within twice the sd in most cells." + view.note
    return finish(figure, f"{name}-fields", f"{fit.response.label}: fields, {title_of(check)}", caption)


def main_effects(fit: Fit, anova: Anova, order: list[int]) -> Picture:
    """`anova` is of the condensed field."""
    sds = [np.sqrt(anova.weights[k] @ fit.surrogate.expanded(anova.effects[k]) ** 2) for k in order]
    view, name = _View(fit, sds[0]), fit.response.name
    figure, grid = panels(len(order), 4 if len(order) > 6 else 3, 3.3, 2.7)
    for axes, k, sd in zip(grid, order, sds, strict=True):
        view.draw(axes, sd, fit.study.factors[k].name, (0, np.max(sds) or 1), "magma")
        if view.is_line:
            axes.set_ylim(0, 1.05 * np.max(sds) or 1)
    caption = f"Where each factor acts: the sd that its main effect gives {fit.response.modelled_label} in each cell."
    return finish(figure, f"{name}-main-effects", f"{name}: main effects", caption + view.note)


def distribution(fit: Fit, maps: Maps, caption: str) -> Picture:
    view, name = _View(fit, maps["sd"]), fit.response.name
    figure, grid = panels(4, 2, 3.8, 2.9)
    limits = maps["quantile_0.025"].min(), maps["quantile_0.975"].max()
    view.draw(grid[0], maps["mean"], "mean", limits)
    view.draw(grid[1], maps["sd"], "sd", (0, None), "magma")
    view.draw(grid[2], maps["quantile_0.025"], "2.5% quantile", limits)
    view.draw(grid[3], maps["quantile_0.975"], "97.5% quantile", limits)
    return finish(figure, f"{name}-distribution", f"{fit.response.label}: distribution", caption + view.note)
