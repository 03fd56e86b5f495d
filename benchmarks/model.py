"""The default model beside the plain one of `--effort quick`, which is that of version 0.1.0."""

import numpy as np
from harness import capped_mean, in_parallel, publish, rmse, sheet, timed
from problems import HELD_OUT, STANDARD, Problem

import designkit

SEEDS = 3
BY_NAME = {problem.name: problem for problem in STANDARD}


def measure(problem: Problem, seed: int, effort: str, runs: int | None = None) -> tuple[float, float, float]:
    """The error over the truth's sd, the coverage of the truth, and the seconds to fit."""
    (x, y), (at, truth) = problem.runs(seed, runs), problem.test()
    model, seconds = timed(designkit.fit_gp, problem.factors, sheet(x, y=y), effort=effort)
    found = designkit.predict(model, sheet(at))
    covered = np.mean((found["y_lower"] <= truth) & (truth <= found["y_upper"]))
    return rmse(found["y_mean"] - truth) / truth.std(), covered, seconds


def table(name: str, problems: list[Problem]) -> None:
    cases = [(each, seed, effort) for each in problems for effort in ("quick", "normal") for seed in range(SEEDS)]
    found = np.reshape(in_parallel(measure, cases), (len(problems), 2, SEEDS, 3))
    errors, coverages = np.exp(np.log(found[..., 0]).mean(axis=2)), found[..., 1].mean(axis=2)
    ratios = errors[:, 1] / errors[:, 0]
    rows = [[p.name, *e, ratio, *c] for p, e, ratio, c in zip(problems, errors, ratios, coverages, strict=True)]
    rows.append(["mean, counting no gain as more than 4×", None, None, capped_mean(ratios), *coverages.mean(axis=0)])
    publish(name, ["problem", "plain", "default", "ratio", "coverage: plain", "default"], rows)


def varying_noise(seed: int) -> tuple[float, ...]:
    problem, rng = BY_NAME["yuan_wahba_hetero"], np.random.default_rng(seed)
    (x, y), (at, _) = problem.runs(seed, 200), problem.test()
    readings, noisy, found = problem.observe(at, rng), at[:, 0] < 0.5, []
    for noise in ("estimate", "varying"):
        model = designkit.fit_gp({"factors": {"x1": [0, 1]}, "responses": {"y": {"noise": noise}}}, sheet(x, y=y))
        for half in (~noisy, noisy):
            reading = model.fits["y"].surrogate.predict(model.study.points(at[half])).reading()
            found.append(np.mean(np.abs(reading.score(readings[half, None])) < 1.96))
    return tuple(found)


def main() -> None:
    table("model-standard", STANDARD)
    table("model-held-out", HELD_OUT)
    found = np.array(in_parallel(varying_noise, [(seed,) for seed in range(20)])).T
    cells = [f"{each.mean():.3f} ({each.min():.2f} to {each.max():.2f})" for each in found]
    publish("varying-noise", ["noise", "quiet half", "noisy half"], [["estimate", *cells[:2]], ["varying", *cells[2:]]])
    rows = [[effort, *measure(BY_NAME["welch"], 0, effort, 1000)] for effort in ("quick", "normal")]
    publish("welch-1000", ["effort", "error", "coverage", "seconds"], rows)


if __name__ == "__main__":
    main()
