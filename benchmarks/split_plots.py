"""Simulated split plots: how often an inert hard-to-change factor is called important, and what the intervals hold.

`python benchmarks/split_plots.py [COUNT [FIRST_SEED]]`. The model was developed on seeds below 1000.
"""

import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from harness import in_parallel, publish

import designkit
from designkit.diagnostics.hidden_effects import hidden_effects
from designkit.diagnostics.sobol_intervals import sobol_intervals
from designkit.modelling.model import Fit
from designkit.numerics import Z95

LAYOUTS = [(4, 6), (6, 4), (8, 4), (8, 2), (12, 3), (16, 2)]  # whole plots, and runs in each
RATIOS = [0.25, 1.0, 4.0, 16.0]  # of the whole plots' variance to the runs'
IMPORTANT = 0.01  # a factor is called that if its total index's interval lies above this
PROBES = 200
Function = Callable[[np.ndarray], np.ndarray]


def response(rng: np.random.Generator, hard: int, easy: int) -> Function:
    """Of unit variance. The first column is inert; a second hard-to-change factor acts, and interacts."""
    slopes, centre, kind = rng.normal(size=easy), rng.uniform(0.2, 0.8, easy), rng.integers(4)
    main, interaction = rng.choice([-1, 1]) * rng.uniform(1, 2), rng.normal()

    def of_easy(x: np.ndarray) -> np.ndarray:
        line = x @ slopes
        return [line, np.sum((x - centre) ** 2, axis=1), np.sin(4 * x[:, 0]) + line / 2, np.exp(line)][kind]

    size = of_easy(rng.random((1000, easy))).std()

    def raw(x: np.ndarray) -> np.ndarray:
        active = (x[:, 1] - 0.5) * (main + 2 * interaction * (x[:, -1] - 0.5)) if hard > 1 else 0
        return of_easy(x[:, hard:]) / size + active

    sd = raw(rng.random((1000, hard + easy))).std()
    return lambda x: raw(x) / sd


def latin(rng: np.random.Generator, n: int, d: int) -> np.ndarray:
    return rng.permuted(np.tile((np.arange(n) + 0.5) / n, (d, 1)), axis=1).T


def one_study(seed: int) -> list[list[float]]:
    """The layout, and the scores with the whole plots declared and with them ignored."""
    rng = np.random.default_rng(seed)
    (plots, size), ratio = LAYOUTS[seed % len(LAYOUTS)], RATIOS[seed // len(LAYOUTS) % len(RATIOS)]
    hard, easy, two_levels = rng.integers(1, 3) if plots >= 8 else 1, rng.integers(1, 3), rng.random() < 0.5
    noise, truth = rng.uniform(0.1, 0.4), response(rng, hard, easy)
    of_plots = (
        rng.permutation((np.arange(plots)[:, None] >> np.arange(hard)) % 2) if two_levels else latin(rng, plots, hard)
    )
    plot = np.repeat(np.arange(plots), size)
    x = np.c_[
        of_plots[plot],
        np.vstack([latin(rng, size, easy) + rng.uniform(-0.5, 0.5, (size, easy)) / size for _ in range(plots)]),
    ]
    y = 20 + truth(x) + noise * (np.sqrt(ratio) * rng.normal(size=plots)[plot] + rng.normal(size=len(x)))
    names = [f"x{k + 1}" for k in range(hard + easy)]
    runs = pd.DataFrame(x, columns=names).assign(whole_plot=plot + 1, y=y)
    probes = rng.random((PROBES, hard + easy))
    probes[:, :hard] = probes[:, :hard].round() if two_levels else probes[:, :hard]
    readings = 20 + truth(probes) + noise * np.sqrt(1 + ratio) * rng.normal(size=PROBES)
    found = [[plots, ratio, 0, 0, 0]]
    for declared in (True, False):
        own = ({"levels": [0, 1]} if two_levels else {"low": 0, "high": 1}) | {"hard_to_change": declared}
        config = {"factors": {name: own if k < hard else [0, 1] for k, name in enumerate(names)}}
        found.append(scores(designkit.fit_gp(config, runs).fits["y"], probes, 20 + truth(probes), readings, hard))
    return found


def scores(fit: Fit, probes: np.ndarray, truth: np.ndarray, readings: np.ndarray, hard: int) -> list[float]:
    """The intervals of the indices are those of `sensitivity`, without the validation that only adds warnings."""
    hidden, is_called = hidden_effects(fit), np.zeros(hard, bool)
    if len(hidden.wholly) < hard:  # the others' intervals start at 0
        anova, others = fit.surrogate.thinned(16).anova(fit.study.domain), [f.name for f in fit.study.factors[hard:]]
        is_called = sobol_intervals(fit, anova, others + hidden.wholly, hidden).total[:hard, 0] > IMPORTANT
    forecast = fit.surrogate.predict(fit.study.points(probes))
    held = [np.mean(np.abs(f.score(v[:, None])) < Z95) for f, v in ((forecast, truth), (forecast.reading(), readings))]
    return [
        is_called[0],
        "x1" not in hidden.wholly if fit.shift_sds else np.nan,
        is_called[1] if hard > 1 else np.nan,
        *held,
    ]


def main(count: int = 200, first: int = 1000) -> None:
    layouts, *models = np.swapaxes(in_parallel(one_study, [(seed,) for seed in range(first, first + count)]), 0, 1)
    plots, ratio = layouts.T[:2]
    parts = {
        "all": plots > 0,
        "4 or 6 whole plots": plots < 8,
        "8 to 16 whole plots": plots >= 8,
        "variance ratio 0.25 or 1": ratio <= 1,
        "variance ratio 4 or 16": ratio > 1,
    }

    def share(values: np.ndarray) -> str:
        return "-" if np.isnan(values).all() else f"{np.nanmean(values):.1%}"

    def cell(own: np.ndarray, other: np.ndarray) -> str:
        return share(own) if np.isnan(other).all() else f"{share(own)} ({share(other)})"

    rows = [
        [
            name,
            int(kept.sum()),
            *(cell(own, other) for own, other in zip(*(m[kept].T for m in models), strict=True)),
        ]
        for name, kept in parts.items()
    ]
    header = [
        "Studies",
        "Number",
        "Inert factor called important",
        "Inert one not marked",
        "Active one called important",
    ]
    publish("split-plots", [*header, "Responses covered", "New readings covered"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
