"""What it costs `ei` to find the best setting on the costly source, with and without cheaper ones to choose from.

Usage: python benchmarks/by_cost.py FOLDER [frameworks] [formulas]. The folder holds table.csv: 608 covalent organic
frameworks, each with a cheap and a costly estimate of its selectivity. The data are Gantzler et al.'s, from
Atinary-technologies/chem-MFBO, MIT.
"""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import designkit

FIRST_RUNS, SEEDS, MOST_COST = 3, range(101, 121), 60
ALONE, AUTO, SHUFFLED = "costly alone", "auto", "auto, cheap shuffled"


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


def search_frameworks(table: pd.DataFrame, way: str, seed: int) -> tuple[float, int, int, bool]:
    rng = np.random.default_rng(seed)
    first = table.iloc[rng.choice(len(table), FIRST_RUNS, replace=False)]
    task = framework_task(table, way, rng)
    return summary(task, campaign(task, first, seed, MOST_COST))


def summary(task: Task, runs: pd.DataFrame) -> tuple[float, int, int, bool]:
    """The cost, the runs of the last source and of others, and whether the goal was met."""
    is_last = runs.source == [*task.costs][-1]
    return cost_of(task, runs), int(is_last.sum()), int((~is_last).sum()), bool((runs.y[is_last] >= task.goal).any())
