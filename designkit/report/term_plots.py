"""Pictures of a screen: the half-normal plot, and the effects with their intervals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtri

from designkit.linear.lenth import pseudo_error
from designkit.report.canvas import BLUE, GREY, RED, Picture, finish, panels
from designkit.report.effects_text import lines_of, stands_out, stratum_name

_MOST_LINES, _MOST_LABELS, _LONGEST = 30, 10, 34
_KINDS = ((True, RED, "interval leaves out 0"), (False, BLUE, "could be noise"))


def term_pictures(result: dict[str, Any]) -> Iterator[Picture]:
    for name, found in result["responses"].items():
        yield _half_normal(name, found)
        yield _intervals(name, found)


def _label(names: list[str]) -> str:
    whole = " = ".join(names)
    return whole if len(whole) <= _LONGEST else names[0][:_LONGEST] + " = ..." * (len(names) > 1)


def _size(term: dict[str, Any]) -> float:
    """In standard errors. With several columns, the root of the F ratio."""
    return float(np.sqrt(term["f_ratio"])) if term.get("f_ratio") else abs(term["effect"]) / (term["se"] or 1)


def _half_normal(name: str, found: dict[str, Any]) -> Picture:
    lines = lines_of(found)
    strata = [stratum for stratum in found["strata"] if any(term["stratum"] == stratum for _, term in lines)]
    figure, grid = panels(len(strata), 3, 4.8, 3.6)
    for axes, stratum in zip(grid, strata, strict=True):
        own = sorted((line for line in lines if line[1]["stratum"] == stratum), key=lambda line: _size(line[1]))
        sizes, marked = np.array([_size(term) for _, term in own]), np.array([stands_out(term) for _, term in own])
        scores = ndtri(0.5 + (np.arange(len(own)) + 0.5) / (2 * len(own)))
        is_judged = own[0][1]["se"] is not None
        slope = 1 if is_judged else float(pseudo_error(sizes))
        axes.plot([0, slope * scores[-1] * 1.1], [0, scores[-1] * 1.1], color=GREY, linewidth=1, label="noise alone")
        for kind, colour, label in (each for each in _KINDS if (marked == each[0]).any()):
            axes.plot(sizes[marked == kind], scores[marked == kind], "o", color=colour, markersize=5, label=label)
        for k in np.flatnonzero(marked)[-_MOST_LABELS:]:
            side = -1 if sizes[k] > 0.6 * sizes[-1] else 1
            place = {"xytext": (6 * side, -3), "textcoords": "offset points", "ha": "left" if side > 0 else "right"}
            axes.annotate(_label(own[k][0]), (sizes[k], scores[k]), fontsize=8, **place)
        axes.set(xlabel="size of the effect" + ", in standard errors" * is_judged, ylabel="half-normal score")
        axes.set(xlim=(0, None), ylim=(0, None), title=stratum_name(stratum) if len(strata) > 1 else "")
    caption = "Effects that are only noise lie along the line; real ones lie to its right."
    return finish(figure, f"{name}-half-normal", f"{name}: half-normal plot", caption)


def _intervals(name: str, found: dict[str, Any]) -> Picture:
    lines = lines_of(found)[:_MOST_LINES]
    figure, (axes,) = panels(1, 1, 6, 1 + 0.21 * len(lines))
    axes.axvline(0, color=GREY, linewidth=0.8)
    for kind, colour, label in _KINDS:
        if own := [(row, term) for row, (_, term) in enumerate(lines) if stands_out(term) == kind]:
            rows = [row for row, _ in own]
            effects, lower, upper = np.array(
                [[t[key] for key in ("effect", "lower", "upper")] for _, t in own], float
            ).T
            axes.hlines(rows, lower, upper, color=colour, linewidth=1.5)
            axes.plot(effects, rows, "o", color=colour, markersize=5, label=label)
    axes.set(yticks=range(len(lines)), yticklabels=[_label(names) for names, _ in lines], ylim=(len(lines) - 0.4, -0.6))
    axes.set_xlabel(f"change in {'log ' * (found['scale'] == 'log')}{name}, from the low end to the high end")
    return finish(
        figure, f"{name}-effects", f"{name}: effects", "Each effect with its 95% interval, the largest first."
    )
