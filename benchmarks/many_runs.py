"""Thousands of runs and more: beside GPBoost, across the change of solver, and what a frugal search saves."""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import publish, rmse, run_parts, sheet
from problems import DEVELOPMENT, HELD_OUT, STANDARD, Problem
from scaling import command, measure

import designkit
from designkit.gp.selection import candidates

SEED = 7
PEER = Path(__file__).resolve().with_name("many_runs_peer.py")


def robot_arm(x: np.ndarray) -> np.ndarray:
    return np.abs(np.sum(x[:, 4:] * np.exp(2j * np.pi * np.cumsum(x[:, :4], axis=1)), axis=1))


PROBLEMS = {each.name: each for each in (*STANDARD, *DEVELOPMENT, *HELD_OUT)}
PROBLEMS["robot_arm"] = Problem("robot_arm", 8, robot_arm)


def study_of(problem: Problem) -> dict:
    return {"factors": {f"x{k + 1}": [0, 1] for k in range(problem.factors)}, "responses": ["y"]}


def runs_of(problem: Problem, count: int) -> pd.DataFrame:
    """The first of one long sequence, so that sizes can be compared."""
    x = np.random.default_rng(SEED).random((count, problem.factors))
    return sheet(x, y=problem.observe(x, np.random.default_rng(SEED + 1)))


def scores(found: pd.DataFrame, truth: np.ndarray) -> tuple[float, float]:
    return rmse(found["y_mean"] - truth), float(np.mean((found["y_lower"] <= truth) & (truth <= found["y_upper"])))


def by_commands(problem: Problem, count: int) -> tuple[float, float, float, float]:
    """Error, coverage, seconds and megabytes. It leaves the sheets for the peer."""
    x, truth = problem.test()
    Path("study.json").write_text(json.dumps(study_of(problem)))
    runs_of(problem, count).to_csv("runs.csv", index=False)
    sheet(x).to_csv("at.csv", index=False)
    lines = ("fit-gp -c study.json -d runs.csv -o model.json", "predict -m model.json --at at.csv -o out.csv")
    seconds, megabytes = np.transpose([command(line + " --force") for line in lines])
    return *scores(pd.read_csv("out.csv"), truth), seconds.sum(), megabytes.max()


def beside_gpboost() -> None:
    rows = []
    by_commands(PROBLEMS["branin"], 6000)  # so that the loops are compiled
    for name in ("robot_arm", "piston", "borehole"):
        problem = PROBLEMS[name]
        for count in (10_000, 100_000):
            error, coverage, seconds, megabytes = by_commands(problem, count)
            rows.append([name, f"{count:,}", "designkit", error, f"{coverage:.1%}", seconds, round(megabytes)])
        seconds, megabytes = measure([sys.executable, str(PEER), "runs.csv", "at.csv", "out.csv"])
        error, coverage = scores(pd.read_csv("out.csv"), problem.test()[1])
        rows.append([name, f"{count:,}", "GPBoost", error, f"{coverage:.1%}", seconds, round(megabytes)])
    publish("many-runs-peer", ["function", "runs", "library", "RMSE", "95% coverage", "seconds", "MB"], rows)


def in_memory(problem: Problem, count: int) -> tuple[float, float, float]:
    """Relative error, coverage and processor seconds to fit, on one core."""
    os.environ["DESIGNKIT_CORES"] = "1"
    x, truth = problem.test()
    runs, start = runs_of(problem, count), time.process_time()
    model = designkit.fit_gp(study_of(problem), runs)
    seconds = time.process_time() - start
    error, coverage = scores(designkit.predict(model, sheet(x)), truth)
    return error / truth.std(), coverage, seconds


def sizes() -> None:
    counts, rows = (5000, 5001, 10_000, 50_000), []
    for name in ("robot_arm", "wing_weight", "weakest_link", "river_height_noisy"):
        found = [in_memory(PROBLEMS[name], count) for count in counts]
        rows.append([name, *(f"{error:.2g}, {coverage:.0%} ({seconds:.0f} s)" for error, coverage, seconds in found)])
    publish("many-runs-sizes", ["function", *(f"{count:,} runs" for count in counts)], rows)


def frugal() -> None:
    rows, usual = [], candidates.searches_frugally
    for name in ("robot_arm", "piston", "borehole", "weakest_link", "river_height_noisy"):
        candidates.searches_frugally = usual
        error, _, seconds = in_memory(PROBLEMS[name], 3000)
        candidates.searches_frugally = lambda spec, data: False
        full_error, _, full_seconds = in_memory(PROBLEMS[name], 3000)
        rows.append([name, (error, seconds), (full_error, full_seconds), error / full_error, full_seconds / seconds])
    publish("many-runs-frugal", ["function", "default", "in full", "ratio of errors", "times as fast"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        run_parts(beside_gpboost, sizes, frugal)
