"""Reliability-based design: `loop --criterion ei` and then `best`, against the optimum of the true function."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from harness import in_parallel, publish
from scipy import optimize, stats

import designkit
from designkit.testbed.formulas import cantilever

BUDGETS, BATCH, SEEDS = (60, 24), 4, range(100, 105)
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


def _wavy_limit(x: np.ndarray) -> np.ndarray:
    a, b = x.T
    return np.column_stack([-a * np.sin(4 * a) - 1.1 * b * np.sin(2 * b), a + b - 3])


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
    "wavy limit (Lee and Jung, 2008)": Problem(
        {"x1": {"low": 0, "high": 3.7, "wobble": 0.1}, "x2": {"low": 0, "high": 4, "wobble": 0.1}},
        "(x1 - 3.7)**2 + (x2 - 4)**2",
        2.0,
        _wavy_limit,
        lambda setting, z: setting + 0.1 * z,
    ),
}


def _with_results(frame: pd.DataFrame, problem: Problem) -> pd.DataFrame:
    results = problem.limits(frame[list(problem.factors)].to_numpy(float))
    return frame.assign(**{f"g{k + 1}": column for k, column in enumerate(results.T)})


def campaign(name: str, seed: int, budget: int, by_ei: bool) -> tuple[float, float]:
    """The cost of `best`'s setting, its true risk over the one asked for."""
    problem = PROBLEMS[name]
    config = problem.config(seed)
    runs = _with_results(
        designkit.generate_lhd(config, min(20, budget // 2) if by_ei else budget, method="maxpro"), problem
    )
    while len(runs) < budget:
        new = designkit.next_point("ei", config, runs, BATCH, chance=problem.chance)
        runs = pd.concat([runs, _with_results(new, problem)], ignore_index=True)
    setting = designkit.best(None, study=config, data=runs, chance=problem.chance).iloc[0, :2].to_numpy(float)
    return problem.cost_of(setting), (problem.margins(setting, problem.scores(22)) < 0).mean() / (1 - problem.chance)


def main() -> None:
    rows = []
    for name, problem in PROBLEMS.items():
        optimum = problem.optimum()
        for budget, by_ei in product(BUDGETS, (True, False)):
            costs, risks = np.array(in_parallel(campaign, [(name, seed, budget, by_ei) for seed in SEEDS])).T
            excess, how = costs / optimum - 1, f"{budget}, by `ei`" if by_ei else f"{budget} in one design"
            figures = (
                f"{np.median(excess):+.2%}",
                f"{excess.max():+.2%}",
                f"{np.median(risks):.2f}",
                f"{risks.max():.2f}",
            )
            rows.append([name, f"{optimum:.4g}", how, *figures])
    header = ["Problem", "Optimum", "Runs", "Cost over it: median", "worst", "True risk ÷ asked: median", "worst"]
    publish("reliable-design", header, rows)


if __name__ == "__main__":
    main()
