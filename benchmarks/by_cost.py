"""What it costs `ei` to find the best setting on the costly source, with and without cheaper ones to choose from.

Usage: python benchmarks/by_cost.py FOLDER [frameworks] [formulas]. The folder holds table.csv: 608 covalent organic
frameworks, each with a cheap and a costly estimate of its selectivity. The data are Gantzler et al.'s, from
Atinary-technologies/chem-MFBO, MIT.
"""

import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from harness import in_parallel, mean_and_error, publish

import designkit
from designkit.testbed.formulas import hartmann

FIRST_RUNS, SEEDS, FORMULA_SEEDS, MOST_COST = 3, range(101, 121), 4, 60
ALONE, AUTO, SHUFFLED = "costly alone", "auto", "auto, cheap shuffled"
HEADER = ["problem", "sources", "found", "costly runs", "other runs", "cost", "over costly alone"]
Outcome = tuple[float, int, int, bool]  # the cost, the runs of the last source and of others, and whether it was found


class Task(NamedTuple):
    factors: dict[str, list[float]]
    costs: dict[str, float]  # the last is 1
    result: Callable[[pd.Series], float]  # of a row, which names its source
    goal: float  # a result of the last source that ends the search
    candidates: pd.DataFrame | None = None


def campaign(task: Task, first: pd.DataFrame, seed: int, most_cost: float) -> pd.DataFrame:
    """The runs until the goal is met. Each round is as large as one of `loop`'s: a twentieth of the rows, or one."""
    sources = {name: {"cost": cost} for name, cost in task.costs.items()}
    config = {"factors": task.factors, "responses": {"y": {"goal": "maximize"}}, "sources": sources}
    logging.disable(logging.WARNING)
    study, last = designkit.load_study(config), [*task.costs][-1]
    runs, new = None, first.assign(source=last)
    while True:
        new = new[[*task.factors, "source"]].assign(y=[task.result(row) for _, row in new.iterrows()])
        runs = pd.concat([runs, new], ignore_index=True)
        if ((runs.source == last) & (runs.y >= task.goal)).any() or cost_of(task, runs) >= most_cost:
            return runs
        count = max(len(runs) // 20, 1)
        new = designkit.next_point("ei", study, runs, count, source="auto", candidates=task.candidates, seed=seed)


def cost_of(task: Task, runs: pd.DataFrame) -> float:
    return float(runs.source.map(task.costs).sum())


def framework_task(table: pd.DataFrame, way: str, rng: np.random.Generator) -> Task:
    settings = table.drop(columns=["cheap", "costly"])
    results = table.assign(cheap=rng.permutation(table.cheap)) if way == SHUFFLED else table
    spans = settings.max() - settings.min()

    def result(row: pd.Series) -> float:
        gaps = ((settings - row[settings.columns].astype(float)) / spans).abs().sum(axis=1)
        return float(results.loc[gaps.idxmin(), row.source])

    factors = {name: [column.min(), column.max()] for name, column in settings.items()}
    costs = {"costly": 1.0} if way == ALONE else {"cheap": 0.065, "costly": 1.0}
    return Task(factors, costs, result, table.costly.max(), settings)


def search_frameworks(table: pd.DataFrame, way: str, seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    first = table.iloc[rng.choice(len(table), FIRST_RUNS, replace=False)]
    task = framework_task(table, way, rng)
    return summary(task, campaign(task, first, seed, MOST_COST))


def summary(task: Task, runs: pd.DataFrame) -> Outcome:
    is_last = runs.source == [*task.costs][-1]
    return cost_of(task, runs), int(is_last.sum()), int((~is_last).sum()), bool((runs.y[is_last] >= task.goal).any())


def hartmann_task(way: str) -> Task:
    """The built-in one of three levels. The goal is within 0.01 of the best, 3.8628."""
    costs = {"fine": 1.0} if way == ALONE else {"coarse": 0.01, "medium": 0.1, "fine": 1.0}

    def result(row: pd.Series) -> float:
        return -hartmann(row[["x1", "x2", "x3"]].to_numpy(float)[None], ["fine", "medium", "coarse"].index(row.source))[
            0
        ]

    return Task({f"x{k}": [0, 1] for k in (1, 2, 3)}, costs, result, 3.8528)


def forrester_task(way: str) -> Task:
    """A cheap source that misleads: its best is at the other end. The goal is within 0.05 of the best, 6.0207."""

    def result(row: pd.Series) -> float:
        fine = (6 * row.x - 2) ** 2 * np.sin(12 * row.x - 4)
        return -float(fine if row.source == "fine" else fine / 2 + 10 * (row.x - 0.5) - 5)

    return Task({"x": [0, 1]}, {"fine": 1.0} if way == ALONE else {"coarse": 0.1, "fine": 1.0}, result, 5.9707)


def search_formula(make: Callable[[str], Task], way: str, seed: int) -> Outcome:
    task = make(way)
    first = pd.DataFrame(np.random.default_rng(seed).random((FIRST_RUNS, len(task.factors))), columns=[*task.factors])
    return summary(task, campaign(task, first, seed, MOST_COST / 2))


def lines(problem: str, outcomes: dict[str, list[Outcome]]) -> Iterator[list[object]]:
    """The ratio is of mean costs, with its standard error as if the two sets of campaigns were independent."""
    alone = np.array(outcomes[ALONE], float)[:, 0]
    for way, found in outcomes.items():
        costs, last, others, met = np.array(found, float).T
        ratio = costs.mean() / alone.mean()
        error = ratio * np.sqrt(sum(each.var(ddof=1) / len(each) / each.mean() ** 2 for each in (costs, alone)))
        against = "" if way == ALONE else f"{ratio:.2f} ± {error:.2f}"
        runs = [f"{each.mean():.1f}" for each in (last, others)]
        yield [problem, way, f"{met.sum():.0f} of {len(met)}", *runs, mean_and_error(costs, 1), against]


def frameworks(folder: Path) -> None:
    table = pd.read_csv(folder / "table.csv")
    found = {way: in_parallel(search_frameworks, [(table, way, s) for s in SEEDS]) for way in (ALONE, AUTO, SHUFFLED)}
    publish("by-cost-frameworks", HEADER, lines("frameworks", found))


def formulas(_: Path) -> None:
    rows: list[list[object]] = []
    for name, make in (("Hartmann", hartmann_task), ("Forrester", forrester_task)):
        seeds = SEEDS[:FORMULA_SEEDS]
        rows += lines(
            name, {way: in_parallel(search_formula, [(make, way, s) for s in seeds]) for way in (ALONE, AUTO)}
        )
    publish("by-cost-formulas", HEADER, rows)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for part in (frameworks, formulas):
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            part(Path(sys.argv[1]))
