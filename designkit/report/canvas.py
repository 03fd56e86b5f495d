"""What every plot shares: the style, the panels, and axes in the user's units."""

import contextlib
import io
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from designkit.numerics import Array
from designkit.study.factor import Factor

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#555555", "#a6761d")
MARKERS = "os^Dv<>Ph"
BLUE, RED, GREY = COLOURS[0], COLOURS[1], "#8a94a3"
MOST_DOTS, DOTS_ON_A_MAP = 2000, 300  # runs in one panel; of more than that, those drawn over a surface
_CELLS = 30  # along each axis, to count the runs in


@dataclass(frozen=True)
class Picture:
    name: str  # for the file
    title: str
    caption: str
    png: bytes


@contextlib.contextmanager
def style() -> Iterator[None]:
    settings: Any = {
        "text.parse_math": False,  # a $ in a name is a dollar sign
        "text.usetex": False,
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 9,
        "legend.frameon": False,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # missing glyphs, flat contours
        yield


def panels(count: int, columns: int, width: float = 3.2, height: float = 2.7) -> tuple[Figure, list[Any]]:
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(max(width * columns, 4.8), height * rows + 0.5), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def finish(figure: Figure, name: str, title: str, caption: str) -> Picture:
    """Adds one legend for all the panels."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=min(len(entries), int(figure.get_figwidth() / 1.5)),
        )
    figure.suptitle(title)
    figure.savefig(png := io.BytesIO(), format="png", dpi=105, metadata={"Software": None})
    return Picture(name, title, caption, png.getvalue())


def log_axis(axes: Any, which: str) -> None:
    """With plain numbers: the default labels are formulas, which the style switches off."""
    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    decades = math.log10(high / low) if low > 0 else 3
    axis.set_major_locator(
        MaxNLocator(4) if decades < 0.7 else LogLocator(subs=(1, 2, 5) if decades < 1.8 else (1,), numticks=6)
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def factor_axis(axes: Any, which: str, factor: Factor, labelled: bool = True) -> None:
    axis = getattr(axes, f"{which}axis")
    if factor.log:
        log_axis(axes, which)
    elif factor.levels and len(factor.levels) <= 12:
        shown = [str(level)[:16] if factor.is_text else f"{level:g}" for level in factor.levels]
        slanted = which == "x" and sum(map(len, shown)) > 18
        axis.set_ticks(settings_along(factor), shown, **({"rotation": 30, "ha": "right"} if slanted else {}))
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=factor.step == 1))
    if labelled:
        axis.set_label_text(factor.label)
    else:
        axis.set_tick_params(label1On=False)


def settings_along(factor: Factor, count: int = 41) -> Array:
    return factor.value_at(np.arange(factor.count)) if factor.levels else factor.value_of(np.linspace(0, 1, count))


def few_enough(rows: Array, x: Array, y: Array, drawn: int = MOST_DOTS) -> Array:
    """The mask; or if it has too many runs to draw, a fixed sample of it, and those far outside the crowd."""
    if (count := int(rows.sum())) <= MOST_DOTS:
        return rows
    places = np.nan_to_num(np.column_stack([x[rows], y[rows]]))
    cells = (_CELLS * (places - places.min(axis=0)) / (1.001 * np.ptp(places, axis=0) + 1e-300)).astype(int)
    _, cell, crowds = np.unique(cells @ [_CELLS, 1], return_inverse=True, return_counts=True)
    is_lonely = crowds[cell] < crowds.mean() / 10
    chances = np.where(is_lonely, drawn / max(is_lonely.sum(), 1), drawn / count)
    kept = rows.copy()
    kept[rows] = np.random.default_rng(0).random(count) < chances
    return kept
