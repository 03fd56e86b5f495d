"""Pictures of how well a model predicts."""

from dataclasses import replace
from typing import Any

import numpy as np

from designkit.diagnostics.held_out import Check
from designkit.diagnostics.suspects import Suspect
from designkit.diagnostics.verdict import Evidence
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.report.canvas import BLUE, GREY, RED, Picture, finish, log_axis, panels

_MOST_LABELS, _MOST_CELLS = 8, 4000  # the second is of all the runs of a field


def title_of(check: Check) -> str:
    if check.rows is not None:
        return "each setting left out"
    return "test runs" if check.about["independent"] else "test runs that were fitted"


def predicted_against_observed(name: str, checks: list[Check], evidence: Evidence) -> Picture:
    figure, grid = panels(len(checks), columns=2, width=4.4, height=4)
    for axes, check in zip(grid, map(_with_few_cells, checks), strict=True):
        for side, marker, label in ((0, "o", "exact"), (1, ">", "truth is higher"), (-1, "<", "truth is lower")):
            if (rows := check.runs.side == side).any():
                colour, x, predicted = RED if side else BLUE, check.runs.values[rows].ravel(), check.predicted[rows]
                axes.vlines(x, predicted.lower.ravel(), predicted.upper.ravel(), color=colour, alpha=0.25, linewidth=1)
                size, shown = 16 if len(x) < 300 else 4, label if check.runs.side.any() else None
                axes.scatter(x, predicted.mean.ravel(), size, colour, marker=marker, label=shown)
        if (closed := ~np.isnan(check.runs.upper)).any():
            axes.hlines(
                check.predicted.mean[closed, 0], check.runs.values[closed, 0], check.runs.upper[closed], color=RED, lw=1
            )
        ends = [check.runs.values.min(), check.runs.values.max()]
        axes.plot(ends, ends, color=GREY, linewidth=1, zorder=0)
        axes.set(xlabel=f"observed {check.response.label}", ylabel="predicted", title=title_of(check))
        _mark(axes, evidence.test_suspects if check.rows is None else evidence.suspects, sum(ends) / 2)
        for which in "xy" if check.response.log else "":
            log_axis(axes, which)
    caption = "Points should lie on the line, and about 19 in 20 of the bars (95% intervals) should cross it."
    return finish(figure, f"{name}-predicted", f"{name}: predicted against observed", caption)


def _with_few_cells(check: Check) -> Check:
    if not check.response.is_field:
        return check
    runs, count = check.runs.values.shape
    cells = np.random.default_rng(0).permutation(count)[: max(_MOST_CELLS // runs, 1)]
    few = replace(check.runs, values=check.runs.values[:, cells])
    return replace(check, runs=few, predicted=check.predicted[np.s_[:, cells]])


def _mark(axes: Any, suspects: list[Suspect], middle: float) -> None:
    """At the value that the other runs predict."""
    for i, each in enumerate(suspects):
        axes.scatter(each.value, each.expected, 90, facecolors="none", edgecolors=RED, label="looks wrong", zorder=4)
        if i < _MOST_LABELS:
            axes.annotate(
                f"{each.place.rpartition(', ')[2]}: expected {each.expected:.3g}",
                (each.value, each.expected),
                xytext=(-14 if each.value > middle else 14, 22 + 13 * i),
                arrowprops={"arrowstyle": "-", "color": RED, "linewidth": 0.6},
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
                textcoords="offset points",
                ha="right" if each.value > middle else "left",
                color=RED,
                fontsize=8,
            )


def errors(name: str, check: Check, suspects: list[Suspect]) -> Picture | None:
    """A test sheet's eigen errors, or else the standardised errors of the runs left out."""
    eigen = "eigen_errors" in check.about
    values = check.about["eigen_errors"] if eigen else check.predicted.standardised[check.exact]
    if not len(values) or (check.response.has_many_outputs and not eigen):
        return None
    figure, (axes,) = panels(1, columns=1, width=6.5)
    values = values.ravel()
    axes.axhspan(-2, 2, color=GREY, alpha=0.15, linewidth=0)
    axes.scatter(np.arange(len(values)) + 1, values, 14, np.where(np.abs(values) > 2, RED, BLUE))
    rows = np.zeros(0) if check.rows is None else check.rows[check.exact]
    for each in suspects[:_MOST_LABELS]:
        for i in np.flatnonzero(rows == each.row):
            axes.annotate(f" {each.place.rpartition(', ')[2]}", (i + 1, values[i]), color=RED, fontsize=8)
    axes.set(
        xlabel="direction, largest variance first" if eigen else "run, in the order of the sheet",
        ylabel="standard deviations",
    )
    kind, caption = (
        "eigen errors" if eigen else "leave-one-out errors",
        "About 19 in 20 should fall in the band, with no pattern.",
    )
    return finish(figure, f"{name}-{kind.replace(' ', '-')}", f"{name}: {kind}", caption)


def curves(name: str, check: Check) -> Picture:
    """Six runs, from the best predicted to the worst."""
    observed, predicted, times = check.runs.values, check.predicted, check.response.times
    order = np.argsort(np.mean(check.errors**2, axis=1))
    picks = np.unique(np.linspace(0, len(order) - 1, 6).astype(int))
    figure, grid = panels(len(picks), columns=3)
    for axes, rank in zip(grid, picks, strict=True):
        i = order[rank]
        axes.fill_between(times, predicted.lower[i], predicted.upper[i], color=BLUE, alpha=0.2, lw=0, label="95% band")
        axes.plot(times, predicted.mean[i], color=BLUE, label="predicted")
        axes.plot(times, observed[i], color=RED, linestyle="--", linewidth=1, label="observed")
        axes.set(xlabel="time", ylabel=check.response.label, title=f"error rank {rank + 1} of {len(order)}")
    caption = "From the best predicted run to the worst."
    return finish(figure, f"{name}-curves", f"{name}: curves, {title_of(check)}", caption)


def calibration_posterior(fit: Fit, theta: Array) -> Picture:
    factors, summary = [factor for factor in fit.study.factors if factor.calibration], fit.calibration()
    figure, grid = panels(len(factors), 3, 4)
    for axes, factor, draws in zip(grid, factors, theta.T, strict=True):
        shares, edges = np.histogram(draws, 40, (0, 1), density=True)
        axes.stairs(shares, factor.value_of(edges), fill=True, color=BLUE, alpha=0.7, label="posterior")
        prior = np.diff(factor.probability(factor.value_of(edges))) / np.diff(edges)
        axes.stairs(prior, factor.value_of(edges), baseline=None, color=GREY, linestyle="--", label="prior")
        axes.axvspan(
            summary[factor.name]["lower"], summary[factor.name]["upper"], color=BLUE, alpha=0.08, label="95% interval"
        )
        axes.set(xlabel=factor.label, ylabel="density, relative to an even one")
        if factor.log:
            log_axis(axes, "x")
    caption = "A posterior that is as wide as the prior, or piled at one end, gives no usable estimate."
    return finish(figure, f"{fit.response.name}-calibration", f"{fit.response.name}: calibration", caption)
