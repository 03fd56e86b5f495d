"""False alarms and power of the signs that `evaluate` looks for: shifts, drift, and factors set in groups.

Usage: python benchmarks/signs.py [FOLDER]

The folder has measured tables, as for measured.py. Without it, the table of false alarms is only printed.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from harness import publish, sheet
from scipy.stats import qmc

import designkit
from designkit.api.arguments import optional_runs
from designkit.cores import one_thread
from designkit.diagnostics.signs.search import find_signs
from designkit.diagnostics.signs.sign import Sign
from designkit.modelling.training import Training
from designkit.numerics import cartesian

FIRST_SEED = 1000  # the tests were developed on seeds under 1,000
NOISE = 0.15  # of the response's standard deviation
FORMULAS: list[tuple[int, int, Callable[[np.ndarray], np.ndarray]]] = [  # factors, runs, response
    (2, 20, lambda x: -((x[0] - 0.6) ** 2) - (x[1] - 0.4) ** 2 + 0.5 * x[0] * x[1]),
    (2, 30, lambda x: np.sin(5 * x[0]) * np.cos(3 * x[1]) + x[1]),
    (3, 30, lambda x: np.exp(2 * x[0] - x[1]) / (1 + x[2])),
    (5, 40, lambda x: 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]),
    (6, 30, lambda x: 3 * x[0] + 2 * x[1] * x[2] + np.tanh(6 * (x[3] - 0.5))),
]
EFFECTS: dict[str, tuple[tuple[str, ...], Callable[[np.ndarray], np.ndarray]]] = {  # of the time, from 0 to 1
    "a shift between two slices": (("shift",), lambda t: 1.0 * (t > 0.5)),
    "a steady drift": (("drift", "step"), lambda t: t),
    "a step after a third of the runs": (("drift", "step"), lambda t: 1.0 * (t > 1 / 3)),
}


def config(factors: int, **more: Any) -> dict[str, Any]:
    return {"factors": {f"x{k + 1}": [0, 1] for k in range(factors)}, "responses": {"y": {"goal": "maximize"}}} | more


def formula(seed: int) -> tuple[int, int, Callable[[np.ndarray], np.ndarray]]:
    """Scaled to a standard deviation of 1."""
    factors, runs, response = FORMULAS[seed % len(FORMULAS)]
    spread = response(np.random.default_rng(0).random((factors, 2000))).std()
    return factors, runs, lambda x: response(x.T) / spread


def one_shot(seed: int, noise: float) -> tuple[dict[str, Any], pd.DataFrame]:
    (factors, runs, response), rng = formula(seed), np.random.default_rng(seed)
    x = qmc.LatinHypercube(factors, seed=rng).random(runs)
    return config(factors), sheet(x, y=response(x) + noise * rng.normal(size=runs))


def sequential(seed: int, noise: float) -> tuple[dict[str, Any], pd.DataFrame]:
    """Half of the runs, and the rest by `ei` in three batches. The quick model chooses them."""
    (factors, runs, response), rng = formula(seed), np.random.default_rng(seed)
    x, y = qmc.LatinHypercube(factors, seed=rng).random(runs // 2), np.zeros(0)
    while True:
        y = np.r_[y, response(x[len(y) :]) + noise * rng.normal(size=len(x) - len(y))]
        if len(y) >= runs:
            return config(factors), sheet(x, y=y)
        quick = config(factors, model={"effort": "quick"})
        new = designkit.next_point("ei", quick, sheet(x, y=y), -(-runs // 6), seed=seed)
        x = np.vstack([x, new[list(quick["factors"])].to_numpy(float)])


def signs_in(model: Any, runs: pd.DataFrame) -> list[Sign]:
    """The runs are those of the model, in any order."""
    read, fit = optional_runs(runs, model.study), model.fits["y"]
    return find_signs(fit.with_runs(Training.of(read, fit.response)), read)


def with_slices(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.assign(slice=1 + 2 * np.arange(len(runs)) // len(runs))


def shuffled_alarms(study: dict[str, Any], runs: pd.DataFrame, seed: int, orders: int = 4) -> list[bool]:
    """In random orders, each with two slices and three operators who make no difference."""
    model, rng = designkit.fit_gp(study, runs), np.random.default_rng(seed)
    shuffled = (with_slices(runs.iloc[rng.permutation(len(runs))]) for _ in range(orders))
    return [bool(signs_in(model, each.assign(operator=rng.choice(list("ABC"), len(runs))))) for each in shuffled]


def sorted_by_a_factor(seed: int) -> tuple[dict[str, Any], pd.DataFrame]:
    study, runs = one_shot(seed, NOISE * (seed % 2))
    return study, runs.sort_values("x1")


def standard_order(seed: int) -> tuple[dict[str, Any], pd.DataFrame]:
    """A full factorial without noise, inside a random part of the ranges."""
    (factors, _, response), rng = formula(seed), np.random.default_rng(seed)
    levels = {2: 5, 3: 3}.get(factors, 2)
    x = cartesian([np.linspace(0, 1, levels)] * factors)
    return config(factors), sheet(x, y=response(0.3 * rng.random(factors) + 0.7 * x))


def alarm(study: dict[str, Any], runs: pd.DataFrame) -> list[bool]:
    return [bool(signs_in(designkit.fit_gp(study, runs), runs))]


def measured_alarms(folder: str, first: int) -> list[list[bool]]:
    found = []
    for k, path in enumerate(sorted(Path(folder).glob("*/runs.csv"))):
        study, table = yaml.safe_load(path.with_name("study.yaml").read_text()), pd.read_csv(path)
        found += [shuffled_alarms(study, table.sample(n, random_state=first + k), first + k, 8) for n in (20, 50)]
    return found


def named_size(seed: int, name: str, size: float) -> float:
    """The size that is given over the true one; NaN if the effect is not named."""
    (study, runs), (kinds, shape) = one_shot(seed, NOISE), EFFECTS[name]
    runs["y"] += size * NOISE * shape(np.linspace(0, 1, len(runs)))
    runs = with_slices(runs) if "shift" in kinds else runs
    signs = [each for each in signs_in(designkit.fit_gp(study, runs), runs) if each.kind in kinds]
    return signs[0].size / (size * NOISE) if signs else np.nan


def alarms_row(label: str, studies: list[list[bool]]) -> list[Any]:
    alarms = np.concatenate(studies)
    return [label, len(studies), len(alarms), f"{alarms.sum()} ({alarms.mean():.1%})"]


def power_row(name: str, seeds: range) -> list[Any]:
    sizes = np.array([[named_size(seed, name, size) for seed in seeds] for size in (1, 2, 4)])
    return [name, *(f"{share:.0%}" for share in np.mean(sizes > 0, axis=1)), f"{np.nanmedian(sizes[-1]):.2f}"]


@one_thread()
def main(folder: str | None) -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + 20)
    rows = [
        alarms_row("formulas with noise", [shuffled_alarms(*one_shot(s, NOISE), s, 6) for s in seeds]),
        alarms_row("formulas without noise", [shuffled_alarms(*one_shot(s, 0), s, 6) for s in seeds[:10]]),
        alarms_row("half chosen by `ei`, with noise", [alarm(*sequential(s, NOISE)) for s in seeds[:15]]),
        alarms_row("half chosen by `ei`, without noise", [alarm(*sequential(s, 0)) for s in seeds[:15]]),
        alarms_row("sorted by a factor", [alarm(*sorted_by_a_factor(s)) for s in seeds[:10]]),
        alarms_row("full factorials in standard order, without noise", [alarm(*standard_order(s)) for s in seeds[:10]]),
    ]
    rows += [alarms_row("measured tables, 20 and 50 runs", measured_alarms(folder, FIRST_SEED))] if folder else []
    publish(
        "signs-alarms" if folder else "signs-alarms-on-formulas",
        ["Clean studies", "Fits", "Sheets", "With any sign"],
        rows,
    )
    header = ["Effect", "Named at 1 noise sd", "At 2", "At 4", "Size given over true size, at 4"]
    publish("signs-power", header, [power_row(name, seeds[:15]) for name in EFFECTS])


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else None)
