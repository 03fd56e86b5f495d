"""Pictures of how well a model predicts."""

import numpy as np

from designkit.diagnostics.held_out import Check
from designkit.modelling.model import Fit
from designkit.numerics import Z95, Array
from designkit.report.canvas import BLUE, GREY, RED, Picture, finish, log_axis, panels

_NAMES = {"loo": "left out one at a time", "test": "test runs"}


def predicted_against_observed(name: str, checks: dict[str, Check]) -> Picture:
    figure, grid = panels(len(checks), 2, 4.4, 4)
    for axes, (key, check) in zip(grid, checks.items(), strict=True):
        lower, upper = check.interval(Z95)
        for side, marker, label in ((0, "o", "exact"), (1, ">", "truth is higher"), (-1, "<", "truth is lower")):
            if (rows := check.side == side).any():
                colour, x = RED if side else BLUE, check.observed[rows].ravel()
                axes.vlines(x, lower[rows].ravel(), upper[rows].ravel(), color=colour, alpha=0.25, linewidth=1)
                size = 16 if len(x) < 300 else 4
                axes.scatter(
                    x,
                    check.predicted[rows].ravel(),
                    size,
                    colour,
                    marker=marker,
                    label=label if check.side.any() else None,
                )
        ends = [check.observed.min(), check.observed.max()]
        axes.plot(ends, ends, color=GREY, linewidth=1, zorder=0)
        axes.set(xlabel=f"observed {check.response.label}", ylabel="predicted", title=_NAMES[key])
        for which in "xy" if check.response.log else "":
            log_axis(axes, which)
    caption = "Points should lie on the line, and about 19 in 20 of the bars (95% intervals) should cross it."
    return finish(figure, f"{name}-predicted", f"{name}: predicted against observed", caption)


def errors(name: str, checks: dict[str, Check]) -> Picture | None:
    """Eigen errors if there is a test sheet, and otherwise the standardised leave-one-out errors."""
    check = checks.get("test") or checks["loo"]
    eigen = check.eigen_errors is not None
    values = check.standardised[check.side == 0] if check.eigen_errors is None else check.eigen_errors
    if not len(values) or (check.response.times and not eigen):
        return None
    figure, (axes,) = panels(1, 1, 6.5)
    values = values.ravel()
    axes.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
    axes.scatter(np.arange(len(values)) + 1, values, 14, np.where(np.abs(values) > 2, RED, BLUE))
    axes.set(xlabel="direction, largest variance first" if eigen else "run", ylabel="standard deviations")
    kind = "eigen errors" if eigen else "leave-one-out errors"
    return finish(
        figure,
        f"{name}-{kind.replace(' ', '-')}",
        f"{name}: {kind}",
        "About 19 in 20 should fall in the band, with no pattern.",
    )


def curves(name: str, check: Check, unseen: str) -> Picture:
    """Six runs, from the best predicted to the worst."""
    order = np.argsort(np.mean((check.observed - check.predicted) ** 2, axis=1))
    picks = np.unique(np.linspace(0, len(order) - 1, 6).astype(int))
    figure, grid = panels(len(picks), 3)
    times, (lower, upper) = check.response.times, check.interval(Z95)
    for axes, rank in zip(grid, picks, strict=True):
        i = order[rank]
        axes.fill_between(times, lower[i], upper[i], color=BLUE, alpha=0.2, linewidth=0, label="95% band")
        axes.plot(times, check.predicted[i], color=BLUE, label="predicted")
        axes.plot(times, check.observed[i], color=RED, linestyle="--", linewidth=1, label="observed")
        axes.set(xlabel="time", ylabel=check.response.label, title=f"error rank {rank + 1} of {len(order)}")
    return finish(
        figure, f"{name}-curves", f"{name}: curves, {_NAMES[unseen]}", "From the best predicted run to the worst."
    )


def calibration_posterior(fit: Fit, theta: Array) -> Picture:
    factors, summary = [factor for factor in fit.study.factors if factor.calibration], fit.calibration()
    figure, grid = panels(len(factors), 3, 4)
    for axes, factor, draws in zip(grid, factors, theta.T, strict=True):
        shares, edges = np.histogram(draws, 40, (0, 1), density=True)
        axes.stairs(shares, factor.value_of(edges), fill=True, color=BLUE, alpha=0.7, label="posterior")
        axes.axhline(1, color=GREY, linestyle="--", label="prior")
        axes.axvspan(
            summary[factor.name]["lower"], summary[factor.name]["upper"], color=BLUE, alpha=0.08, label="95% interval"
        )
        axes.set(xlabel=factor.label, ylabel="density, relative to the prior")
        if factor.log:
            log_axis(axes, "x")
    caption = "A posterior that is as flat as the prior, or piled at one end, gives no usable estimate."
    return finish(figure, f"{fit.response.name}-calibration", f"{fit.response.name}: calibration", caption)
