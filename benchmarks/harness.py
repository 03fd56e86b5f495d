"""What the benchmarks share: timing, small studies in memory, and writing tables into the docs."""

import logging
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from designkit.cores import on_all_cores
from designkit.study.study import Study
from designkit.testbed.builtin import BoundFunction

ROOT = Path(__file__).resolve().parent.parent
logging.getLogger("designkit").setLevel(logging.ERROR)


def one_core() -> None:
    """Call before importing a peer, so that every library gets the same single thread."""
    os.environ |= dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS", "OPENTURNS_NUM_THREADS"), "1"
    )
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def settings(frame: pd.DataFrame, study: Study) -> np.ndarray:
    return frame[[factor.name for factor in study.factors]].to_numpy(float)


def sheet(x: np.ndarray, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame({f"x{k + 1}": column for k, column in enumerate(x.T)} | columns)


def simulate(frame: pd.DataFrame, study: Study, function: str) -> pd.DataFrame:
    """The sheet with noise-free results in every row."""
    physical = frame["source"].isin(["physical", "high"]).to_numpy() if "source" in frame else np.ones(len(frame), bool)
    results = BoundFunction(function, study, study.responses)(settings(frame, study), physical)
    filled = [pd.DataFrame(results[r.name], frame.index, r.columns()) for r in study.responses]
    return pd.concat([frame.drop(columns=[c for f in filled for c in f], errors="ignore"), *filled], axis=1)


def in_parallel(work: Callable[..., Any], cases: Iterable[tuple[Any, ...]]) -> list[Any]:
    """`work(*case)` for each case, one per core."""
    return on_all_cores([partial(_quietly, work, case) for case in cases])


def _quietly(work: Callable[..., Any], case: tuple[Any, ...]) -> Any:
    logging.getLogger("designkit").setLevel(logging.ERROR)
    return work(*case)


def capped_mean(ratios: Any) -> float:
    """The geometric mean, counting no gain as more than 4×, so that a few exact fits do not decide it."""
    return float(np.exp(np.mean(np.log(np.maximum(ratios, 0.25)))))


def rmse(errors: Any) -> float:
    return float(np.sqrt(np.mean(np.square(np.asarray(errors)))))


def paired_ratio(errors: Any, others: Any) -> str:
    """The geometric mean over the seeds, which both share, and its standard error."""
    logs = np.log(np.asarray(errors) / others)
    return f"{np.exp(logs.mean()):.2f} ± {np.exp(logs.mean()) * logs.std(ddof=1) / np.sqrt(len(logs)):.2f}"


def mean_and_error(values: Any, digits: int) -> str:
    return f"{np.mean(values):.{digits}f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.{digits}f}"


def run_parts(*parts: Callable[[], None]) -> None:
    """Those that the command line names, or else all."""
    by_name = {part.__name__: part for part in parts}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"No part is called {min(unknown)}; there are {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        print(f"{name} took {timed(by_name[name])[1]:.0f} s", flush=True)


def show(value: Any) -> str:
    """Three digits; a (figure, seconds) pair as "figure (seconds)"."""
    if isinstance(value, tuple):
        return f"{show(value[0])} ({value[1]:.2g} s)" if value[1] < 100 else f"{show(value[0])} ({value[1]:.0f} s)"
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:#.3g}"
    return "" if value is None else str(value)


def publish(name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a table, and put it between `<!-- name -->` and `<!-- end -->` in the docs."""
    lines = [header, ["---"] * len(header), *([show(cell) for cell in row] for row in rows)]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    print(f"\n{name}\n{table}", flush=True)
    for page in (ROOT / "docs").glob("*.md"):
        old = page.read_text("utf-8")
        new = re.sub(
            rf"(<!-- {name} -->\n).*?(<!-- end -->)", lambda found: found[1] + table + found[2], old, flags=re.S
        )
        if new != old:
            page.write_text(new, "utf-8")
