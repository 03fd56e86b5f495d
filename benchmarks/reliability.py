"""The chance of passing a limit from `contour` and `propagate`, and `ei` beside a region where runs fail."""

from collections.abc import Callable
from typing import Any

import numpy as np
from harness import in_parallel, publish, settings, sheet
from limit_states import NORMAL, PUBLISHED

import designkit
from designkit.testbed.formulas import four_branch

SEEDS, FIRST, RUNS, BATCH = 10, 20, 60, 2


def curved(x: np.ndarray) -> np.ndarray:
    return 4 - x.sum(axis=1) / np.sqrt(x.shape[1]) + 0.4 * np.sin(x[:, 0] - x[:, 1]) ** 2


LIMIT_STATES = {"four-branch": (four_branch, 2), "a wavy plane in 4 factors": (curved, 4)}


def monte_carlo(function: Callable[[np.ndarray], np.ndarray], d: int) -> float:
    rng = np.random.default_rng(0)
    return float(np.mean([np.mean(function(rng.normal(size=(10**6, d))) < 0) for _ in range(100)]))


def estimate(name: str, criterion: str | None, seed: int) -> list[float]:
    function, d = LIMIT_STATES[name]
    factors = {f"x{k + 1}": NORMAL for k in range(d)}
    study = designkit.load_study({"factors": factors, "responses": {"y": {"at_least": 0}}})
    x = settings(designkit.generate_lhd(study, FIRST if criterion else RUNS, method="random", seed=seed), study)
    while criterion and len(x) < RUNS:
        new = designkit.next_point(criterion, study, sheet(x, y=function(x)), BATCH, seed=seed)
        x = np.vstack([x, settings(new, study)])
    found = designkit.propagate(None, study=study, data=sheet(x, y=function(x)))
    return [found["p_outside"], found["p_outside_lower"], found["p_outside_upper"]]


def chances(name: str) -> list[list[Any]]:
    truth, rows = monte_carlo(*LIMIT_STATES[name]), []
    for criterion in ("contour", None):
        found, lower, upper = np.transpose(in_parallel(estimate, [(name, criterion, seed) for seed in range(SEEDS)]))
        errors, held = np.abs(found / truth - 1), np.sum((lower <= truth) & (truth <= upper))
        figures = [f"{each:.1%}" for each in (np.median(errors), errors.max(), np.median(upper - lower) / truth)]
        rows.append(
            [name, f"{truth:.3g}", f"`{criterion}`" if criterion else "one design", *figures, f"{held} of {SEEDS}"]
        )
    return rows


def published_estimate(name: str, seed: int) -> list[float]:
    """The runs, the chance and its interval."""
    factors, function, _ = PUBLISHED[name]
    first, *batches = (20, 10, 10, 20, 20, 20) if len(factors) <= 6 else (60, 30, 30)
    entries = {f"x{k + 1}": each for k, each in enumerate(factors)}
    study = designkit.load_study({"factors": entries, "responses": {"y": {"at_least": 0, "noise": "none"}}})
    x = settings(designkit.generate_lhd(study, first, method="random", seed=seed), study)
    for batch in batches:
        new = designkit.next_point("contour", study, sheet(x, y=function(x.T)), batch, seed=seed)
        x = np.vstack([x, settings(new, study)])
    found = designkit.propagate(None, study=study, data=sheet(x, y=function(x.T)))
    return [len(x), found["p_outside"], found["p_outside_lower"], found["p_outside_upper"]]


def published(estimates: list[list[float]]) -> None:
    from peer_reliability import runs_and_errors

    rows = []
    for (name, problem), (runs, value, lower, upper) in zip(PUBLISHED.items(), estimates, strict=True):
        ours = [runs, f"{value:.2e} ({lower:.2e} to {upper:.2e})", f"{abs(value / problem.reference - 1):.1%}"]
        holds = "yes" if lower <= problem.reference <= upper else "no"
        rows.append([name, len(problem.factors), f"{problem.reference:.2e}", *ours, holds, *runs_and_errors(problem)])
    header = ["problem", "factors", "reference", "runs", "chance (95% interval)", "error", "holds it"]
    publish("published-chances", [*header, "OpenTURNS: FORM and importance sampling", "subset sampling"], rows)


FAILING: dict[str, tuple[int, Callable[[np.ndarray], np.ndarray], float]] = {
    "past a plane, 2 factors": (2, lambda x: x.sum(axis=1) > 1.3, 0.125),
    "in a disc round the best, 2 factors": (2, lambda x: np.sum((x - 0.9) ** 2, axis=1) < 0.16, 0.16),
    "past a value of one factor in 4": (4, lambda x: x[:, 0] > 0.7, 0.04),
    "one in five, anywhere": (2, lambda x: (1e6 * x.sum(axis=1)).round() % 5 == 0, 0.0),
}


def beside_failures(name: str, seed: int) -> tuple[float, int]:
    """The bowl has its bottom at 0.9 in every factor."""
    d, fails, best = FAILING[name]
    x = settings(designkit.generate_lhd(d, 15, method="random", seed=seed), study := designkit.Study.unit_cube(d))
    while True:
        y = np.where(fails(x), np.inf, np.sum((x - 0.9) ** 2, axis=1))
        if len(x) == 30:
            return y.min() - best, int(fails(x[15:]).sum())
        runs = sheet(x, y=[value if np.isfinite(value) else "failed" for value in y])
        x = np.vstack([x, settings(designkit.next_point("ei", study, runs, seed=seed), study)])


if __name__ == "__main__":
    published(in_parallel(published_estimate, [(name, 0) for name in PUBLISHED]))
    header = [
        "limit state",
        "true chance",
        "runs by",
        "median error",
        "worst",
        "interval's width",
        "intervals that hold it",
    ]
    publish("chances", header, [row for name in LIMIT_STATES for row in chances(name)])
    rows = []
    for name in FAILING:
        found = np.array(in_parallel(beside_failures, [(name, seed) for seed in range(SEEDS)]))
        rows.append(
            [name, np.median(found[:, 0]), found[:, 0].max(), f"{np.median(found[:, 1]):g}", int(found[:, 1].max())]
        )
    publish("failures", ["runs fail", "short of the best, median", "worst", "failed, of 15: median", "most"], rows)
