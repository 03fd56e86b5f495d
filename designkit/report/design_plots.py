"""Pictures of where the runs are."""

from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from designkit.diagnostics.design import designed_part, slice_groups
from designkit.numerics import Array
from designkit.points import SIMULATOR, TARGET
from designkit.report.canvas import (
    BLUE,
    COLOURS,
    MARKERS,
    MOST_DOTS,
    RED,
    Picture,
    factor_axis,
    few_enough,
    finish,
    panels,
)
from designkit.study.response import DONE, FAILED
from designkit.study.runs import Runs
from designkit.study.study import Study

_MOST_AXES = 8
_NOT_RED = [colour for colour in COLOURS if colour != RED]  # which is the target's


def _groups(runs: Runs) -> dict[str, tuple[Array, dict[str, Any]]]:
    """Rows and their look, by source, else by slice, else by whether they are done."""
    everything, hollow = np.ones(len(runs), bool), {"facecolors": "none"}
    if runs.source is not None:
        others = [
            k for k in range(len(runs.source_names) - 1, TARGET, -1) if k == SIMULATOR or (runs.source == k).any()
        ]
        looks: dict[int, dict[str, Any]] = {
            k: {"color": _NOT_RED[i % len(_NOT_RED)]} | ({"marker": "^Dv<>Ph"[i % 7]} if i else {})
            for i, k in enumerate(others)
        }
        looks[TARGET] = {"edgecolors": RED, "marker": "s", "s": 45, **hollow}
        return {runs.source_names[k]: (runs.source == k, look) for k, look in looks.items()}
    if slices := slice_groups(runs):
        found = {f"slice {name}": rows for name, rows in slices.items()} | {"no slice": runs.slices[:, 0] == 0}
        return {
            name: (rows, {"color": COLOURS[i % 9], "marker": MARKERS[(i + i // 9) % 9]})
            for i, (name, rows) in enumerate(found.items())
        }
    status = (
        np.max([results.status for results in runs.results.values()], axis=0) if runs.results else DONE * everything
    )
    return {
        "done": (status == DONE, {"color": BLUE}),
        "pending": (status < DONE, {"edgecolors": BLUE, **hollow}),
        "failed": (status == FAILED, {"color": RED, "marker": "x"}),
    }


def _pair_grid(count: int) -> tuple[Figure, dict[tuple[int, int], Any]]:
    side = count - 1
    size = min(4.2 + 1.3 * (side - 1), 11)
    figure = Figure(figsize=(size + 0.5, size + 0.5), layout="constrained")
    return figure, {
        (j, k): figure.add_subplot(side, side, (k - 1) * side + j + 1) for j, k in combinations(range(count), 2)
    }


def projections(study: Study, runs: Runs) -> Picture:
    if not study.records:  # so no measured factor has a value yet
        study, runs = designed_part(study, runs)
    factors, groups = study.factors[:_MOST_AXES], {name: g for name, g in _groups(runs).items() if g[0].any()}
    size = float(np.clip(2500 / len(runs) / np.sqrt(len(factors)), 3, 22))
    if len(factors) == 1:
        figure, (axes,) = panels(1, 1, 6)
        grid, values = {(0, 1): axes}, np.column_stack([runs.values[:, 0], np.arange(len(runs)) + 1])
        axes.set_ylabel("row")
    else:
        (figure, grid), values = _pair_grid(len(factors)), runs.values
    for (j, k), axes in grid.items():
        for name, (rows, look) in groups.items():
            rows = few_enough(rows, values[:, j], values[:, k])
            look = look | {"s": size * (2.5 if "s" in look else 1)}
            axes.scatter(
                values[rows, j], values[rows, k], label=name if len(groups) <= 18 else None, linewidths=0.9, **look
            )
        factor_axis(axes, "x", factors[j], k >= len(factors) - 1)
        if k < len(factors):
            factor_axis(axes, "y", factors[k], j == 0)
    rest = f" Only the first {_MOST_AXES} factors are shown." if len(study.factors) > _MOST_AXES else ""
    rest += " Only a sample of the runs is drawn." if len(runs) > MOST_DOTS else ""
    return finish(figure, "design", "The runs", "Seen through each pair of factors. Look for gaps and clumps." + rest)


def inner_outputs(labels: list[str], values: Array) -> Picture:
    count = min(len(labels), 5)
    figure, grid = _pair_grid(count)
    for (j, k), axes in grid.items():
        dots = axes.scatter(values[:, j], values[:, k], c=np.arange(len(values)) + 1, s=20, cmap="viridis")
        axes.set(xlabel=labels[j] if k == count - 1 else "", ylabel="" if j else labels[k])
    figure.colorbar(dots, ax=figure.axes, label="order of the runs", shrink=0.6)
    caption = "If these feed another simulator, this is the design that it gets."
    return finish(
        figure,
        "inner-outputs",
        "The outputs against each other",
        caption + (" The first 5 are shown." if len(labels) > 5 else ""),
    )
