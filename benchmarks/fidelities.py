"""Two fidelities: unlike ones, and what choosing each run's source by its cost gains."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from harness import in_parallel, publish, rmse, sheet

import designkit
from designkit.testbed import formulas

SEEDS, COST, SPEND, BATCH = 5, 10, 150, 5
Function = Callable[[np.ndarray], np.ndarray]


def wavy(x: np.ndarray) -> np.ndarray:
    return np.sin(5 * x[:, 0]) + 2 * x[:, 1] ** 2 + np.cos(7 * x[:, 0] * x[:, 1])


def unrelated(x: np.ndarray) -> np.ndarray:
    return np.cos(9 * x[:, 1] + 1) * x[:, 0] + np.sin(11 * x[:, 0])


def branin(x: np.ndarray) -> np.ndarray:
    return formulas.branin(15 * x - [5, 0])


def hartmann(x: np.ndarray, heights: tuple[float, ...] = (1, 1.2, 3, 3.2)) -> np.ndarray:
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])
    return np.exp(-np.sum(widths * (x[:, None] - centres) ** 2, axis=2)) @ heights


UNLIKE = {
    "high = −low": (wavy, lambda x: -wavy(x), 6),
    "high = 0.1 × low + 273": (wavy, lambda x: 0.1 * wavy(x) + 273, 6),
    "unrelated, 8 costly runs": (unrelated, wavy, 8),
    "unrelated, 16 costly runs": (unrelated, wavy, 16),
}
PRICED = {
    "Currin, averaged over a box": (2, formulas.chen_2d_simulator, formulas.chen_2d),
    "Branin, scaled and tilted": (2, lambda x: 0.6 * branin(x) + 30 * x[:, 0] - 20 * x[:, 1] ** 2, branin),
    "Hartmann 3, other heights": (3, lambda x: hartmann(x, (1.3, 0.9, 2.5, 3.7)), hartmann),
}


def design(d: int, n: int, seed: int) -> np.ndarray:
    return designkit.generate_lhd(d, n, method="maxpro", effort="quick", seed=seed).filter(regex=r"^x\d").to_numpy()


def error(d: int, runs: pd.DataFrame, truth: Function) -> float:
    at = np.random.default_rng(9).random((1000, d))
    return rmse(designkit.predict(designkit.fit_gp(d, runs), sheet(at))["y_mean"] - truth(at)) / truth(at).std()


def both(low: Function, high: Function, cheap: np.ndarray, costly: np.ndarray) -> pd.DataFrame:
    return pd.concat([sheet(cheap, source="low", y=low(cheap)), sheet(costly, source="high", y=high(costly))])


def unlike(name: str, seed: int) -> list[float]:
    low, high, n = UNLIKE[name]
    x = design(2, n, seed + 100)
    return [error(2, both(low, high, design(2, 40, seed), x), high), error(2, sheet(x, y=high(x)), high)]


def priced(name: str, seed: int) -> list[float]:
    d, low, high = PRICED[name]
    cheap, costly = design(d, 10 * d, seed), design(d, 4, seed + 100)
    while (left := SPEND - len(cheap) - COST * len(costly)) > 0:
        choice = {"source": "auto", "cost": COST} if left >= COST else {"source": "low"}
        new = designkit.next_point(
            "imspe", d, both(low, high, cheap, costly), BATCH if left >= COST else left, seed=seed, **choice
        )
        new = new[np.where(new["source"] == "high", COST, 1).cumsum() <= left]
        cheap, costly = (
            np.vstack([old, new[new["source"] == s].filter(regex=r"^x\d")])
            for old, s in ((cheap, "low"), (costly, "high"))
        )
    alone = [
        error(d, sheet(x, y=f(x)), high)
        for f, x in ((low, design(d, SPEND, seed)), (high, design(d, SPEND // COST, seed)))
    ]
    return [*alone, error(d, both(low, high, cheap, costly), high), len(cheap), len(costly)]


def by_name(work: Callable, names: list[str]) -> np.ndarray:
    return np.reshape(
        in_parallel(work, [(name, seed) for name in names for seed in range(SEEDS)]), (len(names), SEEDS, -1)
    )


if __name__ == "__main__":
    found = zip(UNLIKE, by_name(unlike, [*UNLIKE]), strict=True)
    rows = [[name, *np.median(each, axis=0), each[:, 0].max(), (each[:, 0] / each[:, 1]).max()] for name, each in found]
    publish("unlike", ["sources", "both", "the costly alone", "both, worst seed", "worst ratio"], rows)
    medians = zip(PRICED, np.median(by_name(priced, [*PRICED]), axis=1), strict=True)
    rows = [[name, *each[:3], f"{each[3]:.0f} and {each[4]:.0f}"] for name, each in medians]
    publish("by-cost", ["problem", "150 cheap runs", "15 costly runs", "auto", "its cheap and costly runs"], rows)
