"""Whether `evaluate` tells the truth: on pure noise, and beside the true error on test points."""

from typing import Any

import numpy as np
from harness import in_parallel, publish, rmse, sheet
from problems import HELD_OUT, STANDARD, Problem

import designkit

SEEDS, NOISE_SHEETS = 3, 40


def on_noise(seed: int) -> dict[str, Any]:
    rng = np.random.default_rng([seed, 7])
    n, d = rng.integers(15, 41), int(rng.integers(3, 11))
    return designkit.evaluate(d, sheet(rng.random((n, d)), y=rng.normal(size=n)))["responses"]["y"]


def on_problem(problem: Problem, seed: int, latin: bool) -> dict[str, Any]:
    (x, y), (at, truth) = problem.runs(seed), problem.test()
    if not latin:
        y = problem.function(x := np.random.default_rng([seed, *problem.name.encode()]).random(x.shape))
    model = designkit.fit_gp(problem.factors, sheet(x, y=y))
    error = rmse(designkit.predict(model, sheet(at))["y_mean"] - truth)
    found = designkit.evaluate(None, model=model)["responses"]["y"]
    return found | {"ratio": found["loo"]["rmse"] / error, "true_nse": 1 - error**2 / truth.var()}


def summary(label: str, found: list[dict[str, Any]]) -> list[Any]:
    good = [each for each in found if each["verdict"]["level"] == "good"]
    accurate = [each for each in found if each["true_nse"] >= 0.95]
    return [
        label,
        len(found),
        float(np.median([each["ratio"] for each in found])),
        len(good),
        sum(each["true_nse"] < 0.8 for each in good),
        f"{sum(each['verdict']['level'] == 'good' for each in accurate)} of {len(accurate)}",
        sum(bool(each["suspects"]) for each in found),
    ]


def main() -> None:
    noise = in_parallel(on_noise, [(seed,) for seed in range(NOISE_SHEETS)])
    scores = [each["loo"]["nse"] for each in noise]
    row = [len(noise), sum(each["trusted"] for each in noise), float(np.median(scores)), max(scores)]
    publish("honesty-noise", ["sheets of pure noise", "trusted", "median left-out NSE", "highest"], [row])
    rows = []
    sets = [("standard", STANDARD, True), ("held out", HELD_OUT, True), ("standard, independent runs", STANDARD, False)]
    for label, problems, latin in sets:
        cases = [(problem, seed, latin) for problem in problems if not problem.noise for seed in range(SEEDS)]
        rows.append(summary(label, in_parallel(on_problem, cases)))
    header = ["problems", "fits", "left-out over true RMSE, median", '"predicts well"', "of those, true NSE under 0.8"]
    publish("honesty", [*header, '"predicts well", of true NSE over 0.95', "with a row wrongly suspected"], rows)


if __name__ == "__main__":
    main()
