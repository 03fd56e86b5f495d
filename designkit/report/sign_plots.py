"""The picture of a shift or a drift that was found."""

import numpy as np

from designkit.diagnostics.signs.sign import Sign
from designkit.report.canvas import BLUE, RED, Picture, finish, panels
from designkit.study.response import Response

_MOST_TICKS, _LONGEST_TICK = 12, 10


def what_the_factors_leave(response: Response, sign: Sign) -> Picture | None:
    if (trace := sign.trace) is None:
        return None
    figure, (axes,) = panels(1, columns=1, width=6.5)
    labels, first, at = np.unique(trace.along, return_index=True, return_inverse=True)
    axes.scatter(at + 1, trace.effect + trace.errors, 16, BLUE, alpha=0.7, label="runs")
    if labels.dtype.kind == "U":
        axes.hlines(trace.effect[first], at[first] + 0.7, at[first] + 1.3, color=RED, label="estimated shift")
        shown = np.arange(0, len(labels), len(labels) // _MOST_TICKS + 1)
        axes.set_xticks(shown + 1, [label[:_LONGEST_TICK] for label in labels[shown]])
        axes.set(xlabel=sign.column)
    else:
        axes.plot(at[first] + 1, trace.effect[first], color=RED, label="estimated change")
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="group, in the order of running" if sign.factors else "place in the run order")
    axes.set(ylabel=f"{response.label}, less the factors' effects")
    caption = "If the settings alone decided the results, the points would scatter about a level line."
    return finish(figure, f"{response.name}-{sign.kind}", f"{response.name}: {sign.fault}", caption)
