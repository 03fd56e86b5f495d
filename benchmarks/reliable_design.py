"""Reliability-based design: `loop --criterion ei` and then `best`, against the optimum of the true function."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from harness import in_parallel, publish
from scipy import optimize, stats

import designkit
from designkit.testbed.formulas import cantilever

BUDGET, BATCH, SEEDS = 60, 4, range(100, 105)
Limits = Callable[[np.ndarray], np.ndarray]  # (n, limits): each is met where it is 0 or more


def normal(mean: float, sd: float) -> dict[str, Any]:
    return {"distribution": "normal", "mean": mean, "sd": sd}


@dataclass(frozen=True)
class Problem:
    factors: dict[str, Any]  # the two that are chosen come first
    cost: str
    index: float  # the reliability index that is asked for
    limits: Limits
    in_use: Callable[[np.ndarray, np.ndarray], np.ndarray]  # the factors, from a setting and standard normal scores
    correlations: tuple[dict[str, Any], ...] = ()

    @property
    def chance(self) -> float:
        return float(stats.norm.cdf(self.index))

    def config(self, seed: int) -> dict[str, Any]:
        count = self.limits(np.ones((1, len(self.factors)))).shape[1]
        responses = {f"g{k + 1}": {"at_least": 0} for k in range(count)} | {
            "cost": {"formula": self.cost, "goal": "minimize"}
        }
        more = {"correlations": list(self.correlations)} if self.correlations else {}
        return {"factors": self.factors, "responses": responses, "seed": seed} | more

    def cost_of(self, setting: np.ndarray) -> float:
        return float(pd.DataFrame([setting], columns=list(self.factors)[:2]).eval(self.cost).iloc[0])

    def margins(self, setting: np.ndarray, scores: np.ndarray) -> np.ndarray:
        return self.limits(self.in_use(setting, scores)).min(axis=1)

    def scores(self, power: int) -> np.ndarray:
        return stats.norm.ppf(stats.qmc.Sobol(max(len(self.factors) - 2, 2), seed=0).random_base2(power))

    def optimum(self) -> float:
        """The least cost at which all the limits are met together with the chance, by quasi-Monte Carlo."""
        scores, ranges = self.scores(19), [self.factors[name] for name in list(self.factors)[:2]]
        bounds = [(each["low"], each["high"]) for each in ranges]
        rank = int(len(scores) * (1 - self.chance))

        def quantile(setting: np.ndarray) -> float:
            return float(np.sort(np.partition(self.margins(setting, scores), rank + 40)[: rank + 41])[-80:].mean())

        grid = np.stack(np.meshgrid(*(np.linspace(*each, 25) for each in bounds)), axis=-1).reshape(-1, 2)
        safe = [row for row in grid if (self.margins(row, scores[:4096]) < 0).mean() < 1 - self.chance]
        start, limit = min(safe, key=self.cost_of), {"type": "ineq", "fun": quantile}
        options = {"rhobeg": 0.1, "tol": 1e-4}
        return optimize.minimize(
            self.cost_of, start, method="COBYLA", bounds=bounds, constraints=limit, options=options
        ).fun


def _beam(x: np.ndarray) -> np.ndarray:
    margin, deflection = cantilever(x).T
    return np.column_stack([margin / 40_000, 1 - deflection / 2.2535])


def _column(x: np.ndarray) -> np.ndarray:
    b, h, force, moment, strength = x.T
    return (1 - 4 * moment / (b * h**2 * strength) - (force / (b * h * strength)) ** 2)[:, None]


def _column_in_use(setting: np.ndarray, z: np.ndarray) -> np.ndarray:
    moment, log_variance = 2000 + 400 * (0.5 * z[:, 0] + np.sqrt(0.75) * z[:, 1]), np.log1p(0.01)
    strength = 5 * np.exp(np.sqrt(log_variance) * z[:, 2] - log_variance / 2)
    return np.column_stack([np.tile(setting, (len(z), 1)), 500 + 100 * z[:, 0], moment, strength])


def _three_limits(x: np.ndarray) -> np.ndarray:
    a, b = x.T
    second = (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120 - 1
    return np.column_stack([a**2 * b / 20 - 1, second, 80 / (a**2 + 8 * b + 5) - 1])


LOADS = np.array([[40_000, 2.9e7, 500, 1000], [2000, 1.45e6, 100, 100]])
PROBLEMS = {
    "cantilever (Wu et al., 2001)": Problem(
        {name: {"low": 1, "high": 4} for name in "wt"}
        | {name: normal(*pair) for name, pair in zip("REXY", LOADS.T.tolist(), strict=True)},
        "w * t",
        3.0,
        _beam,
        lambda setting, z: np.column_stack([np.tile(setting, (len(z), 1)), LOADS[0] + LOADS[1] * z]),
    ),
    "short column (Kuschel and Rackwitz, 1997)": Problem(
        {"b": {"low": 5, "high": 15}, "h": {"low": 15, "high": 25}, "P": normal(500, 100), "M": normal(2000, 400)}
        | {"Y": {"distribution": "lognormal", "mean": 5, "sd": 0.5}},
        "b * h",
        2.5,
        _column,
        _column_in_use,
        ({"between": ["P", "M"], "value": 0.5},),
    ),
    "three limits (Youn and Choi, 2004)": Problem(
        {name: {"low": 0, "high": 10, "wobble": 0.3} for name in ("x1", "x2")},
        "x1 + x2",
        3.0,
        _three_limits,
        lambda setting, z: setting + 0.3 * z,
    ),
}


def _with_results(frame: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    results = problem.limits(frame[list(problem.factors)].to_numpy(float))
    return frame.assign(**{f"g{k + 1}": column for k, column in enumerate(results.T)})


def campaign(name: str, seed: int, by_ei: bool) -> tuple[float, float, float]:
    """The cost of `best`'s setting, its true risk over the one asked for, and the seconds that `best` took."""
    problem = PROBLEMS[name]
    config = problem.config(seed)
    runs = _with_results(designkit.generate_lhd(config, BUDGET // 3 if by_ei else BUDGET, method="maxpro"), problem)
    while len(runs) < BUDGET:
        new = designkit.next_point("ei", config, runs, BATCH, chance=problem.chance)
        runs = pd.concat([runs, _with_results(new, problem)], ignore_index=True)
    model, start = designkit.fit_gp(config, runs), time.perf_counter()
    setting = designkit.best(model, chance=problem.chance).iloc[0, :2].to_numpy(float)
    seconds = time.perf_counter() - start
    return (
        problem.cost_of(setting),
        (problem.margins(setting, problem.scores(22)) < 0).mean() / (1 - problem.chance),
        seconds,
    )


def main() -> None:
    rows = []
    for name, problem in PROBLEMS.items():
        optimum = problem.optimum()
        for by_ei in (True, False):
            costs, risks, _ = np.array(in_parallel(campaign, [(name, seed, by_ei) for seed in SEEDS])).T
            excess = 100 * (costs / optimum - 1)
            rows.append(
                [
                    name,
                    f"{optimum:.4g}",
                    "ei" if by_ei else "one design",
                    f"{np.median(excess):+.2f}%",
                    f"{excess.max():+.2f}%",
                    f"{np.median(risks):.2f}",
                    f"{risks.max():.2f}",
                ]
            )
    header = ["Problem", "Optimum", "Runs by", "Cost over it: median", "worst", "True risk ÷ asked: median", "worst"]
    publish("reliable-design", header, rows)


if __name__ == "__main__":
    main()
