"""Pictures of a response's distribution under those of the factors."""

from typing import Any

import numpy as np

from designkit.diagnostics.propagation import Propagated, weighted_quantiles
from designkit.report import field_plots
from designkit.report.canvas import BLUE, RED, Picture, finish, log_axis, panels

_BINS, _LEAST_SHOWN = 50, 1e-7


def distribution(found: Propagated) -> Picture:
    response = found.outcome.fit.response
    noise = "the noise" if found.summary["readings"] else "without noise"
    caption = f"Under the factors' distributions, with the model's uncertainty and {noise}."
    if response.is_field:
        return field_plots.distribution(found.outcome.fit, found.maps, caption)
    figure, grid = panels(2 if found.chance else 1, 2, 4.6 if found.chance else 6.5, 3.3)
    if response.times:
        quantiles = found.summary["quantiles"]
        for low, high, label in (("0.025", "0.975", "95% of cases"), ("0.25", "0.75", "half of them")):
            grid[0].fill_between(response.times, quantiles[low], quantiles[high], color=BLUE, alpha=0.25, label=label)
        grid[0].plot(response.times, quantiles["0.5"], color=BLUE, label="median")
        grid[0].set(xlabel="time", ylabel=response.label)
    else:
        _histogram(grid[0], found)
    if found.chance:
        _tails(grid[1], found)
    for axes in () if response.times else grid:
        for limit in found.outcome.objective.limits:
            axes.axvline(limit, color=RED, linestyle=":", label="limit")
        axes.set_xlabel(response.label)
        if response.log:
            log_axis(axes, "x")
    return finish(figure, f"{response.name}-distribution", f"{response.name}: distribution", caption)


def _histogram(axes: Any, found: Propagated) -> None:
    response, values = found.outcome.fit.response, found.values[:, 0]
    low, high = response.modelled(weighted_quantiles(values, found.weights, (0.0005, 0.9995)))
    margin = 0 if high > low else max(abs(low), 1) * 1e-3
    edges = response.natural(np.linspace(low - margin, high + margin, _BINS + 1))
    axes.hist(values, edges, weights=found.weights, color=BLUE, alpha=0.7)
    axes.set_ylabel("share of cases")


def _tails(axes: Any, found: Propagated) -> None:
    assert found.chance
    order, objective, chance = np.argsort(found.values[:, 0]), found.outcome.objective, found.chance
    values, weights = found.values[order, 0], found.weights[order]
    least = max(min(chance.lower / 10, 1e-3), _LEAST_SHOWN)
    for limit, beyond in (
        (objective.at_least, np.cumsum(weights)),
        (objective.at_most, np.cumsum(weights[::-1])[::-1]),
    ):
        if np.isfinite(limit):
            axes.plot(values[beyond > least], beyond[beyond > least], color=BLUE)
    if len(objective.limits) == 1 and chance.value > least:
        bar = [[chance.value - max(chance.lower, least)], [chance.upper - chance.value]]
        axes.errorbar(objective.limits, [chance.value], bar, fmt="o", color=RED, capsize=3, label="95% interval")
    axes.set_ylabel("chance of being beyond")
    axes.set_ylim(least, 1)
    log_axis(axes, "y")
