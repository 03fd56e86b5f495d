"""Leatherman's combined designs: the search, and smaller versions of the studies in §5 and §6."""

from typing import Any

import numpy as np
import pandas as pd
from harness import in_parallel, publish, run_parts, settings, sheet, timed

import designkit
from designkit.numerics import halton
from designkit.testbed.builtin import leatherman
from designkit.testbed.surfaces import FAMILIES, THETA

SURFACES, SWEPT_SURFACES, DESIGN_SEEDS, TESTS = 6, 10, 3, 250  # the surfaces are per family, and per θ
DESIGNS: dict[str, dict[str, Any]] = {
    "IMSPE, θ averaged": {},
    "IMSPE, local": {"theta": 0.5},
    "maximin simulator, physical θ averaged": {"optimize": "physical"},
    "maximin simulator, physical local": {"optimize": "physical", "theta": 0.5},
    "I-optimal physical, simulator local": {"optimize": "simulator", "theta": 0.5},
    "I-optimal and maximin": {"method": "i-optimal"},
    "MmANLHD": {"method": "anlhd"},
}
SWEPT = (
    "IMSPE, θ averaged",
    "IMSPE, local",
    "maximin simulator, physical local",
    "I-optimal physical, simulator local",
)
TABLE_1 = {  # the paper's local design: ten physical runs, then the simulator's
    "x1": """0.4682 0.7852 0.3766 0.1381 0.7092 0.9286 0.048 0.157 0.4502 0.8898 1 1 1 0.307 0 0 0.3881 1 0
        0.5411 0.6703 0.633 0.5411 0 0.6702""",
    "x2": """0.7144 0.3414 0.0795 0.2439 0.9092 0.0883 0.55 0.8472 0.3779 0.693 0.4026 1 1 0.5737 1 1 1 1 0
        0 0.001 0.5643 0.0004 1 0""",
    "t1": "nan " * 10 + "0.4954 0.5004 0 0.4987 0.5001 1 0.4997 1 0.4954 0 0.4932 0.4962 0.0019 0 0.4932",
}


def study_of(control: int, calibration: int, high: float = 1) -> designkit.Study:
    factors: dict[str, Any] = {f"x{k + 1}": [0, 1] for k in range(control)}
    factors |= {f"t{k + 1}": {"low": 0, "high": high, "role": "calibration"} for k in range(calibration)}
    return designkit.load_study({"factors": factors})


def imspe(study: designkit.Study, design: pd.DataFrame, theta: float | str) -> str:
    return f"{designkit.evaluate(study, design, theta=theta)['design']['imspe']:.5f}"


def search() -> None:
    published = pd.DataFrame({name: np.array(text.split(), float) for name, text in TABLE_1.items()})
    published["source"] = np.where(published["t1"].isna(), "physical", "simulator")
    rows = []
    for size, study, theirs, hours in (
        ((10, 15), study_of(2, 1), published, 1.62),
        ((40, 60), study_of(4, 2), None, 52.25),
    ):
        cells = []
        for theta in (0.5, "uniform"):
            design, seconds = timed(designkit.combined_design, study, *size, theta=theta, seed=0)
            cells.append((imspe(study, design, theta), seconds))
        scored = None if theirs is None else imspe(study, theirs, 0.5)
        rows.append(
            [f"{size[0]} + {size[1]} runs, {len(study.factors)} factors", cells[0], scored, f"{hours}", cells[1]]
        )
    header = ["size", "IMSPE* at θ = 0.5", "our score of the paper's design", "paper's hours", "averaged over θ"]
    publish("combined-search", header, rows)


def prediction_error(study: designkit.Study, design: pd.DataFrame, family: str, member: int, theta: float) -> float:
    """Of the Bayesian predictor, with the paper's Gaussian kernel."""
    function, x = leatherman(family, study.calibration, member, theta), np.nan_to_num(settings(design, study))
    noisy = function.physical(x) + np.random.default_rng(member).normal(size=len(x))
    runs = design.assign(y=np.where(design["source"] == "physical", noisy, function.simulator(x)))
    test = halton(TESTS, len(study.factors))
    model = designkit.fit_gp(study, runs, kernel="gaussian", calibration="mcmc", seed=member)
    predicted = designkit.predict(model, sheet(test[:, ~study.calibration]))
    return float(np.mean((predicted["y_mean"] - function.physical(test)) ** 2))


def log_errors(
    study: designkit.Study, size: tuple[int, int], options: dict[str, Any], beds: list[tuple[str, float]], surfaces: int
) -> np.ndarray:
    """(beds, surfaces) of one kind of design, where a test bed is a family and a true θ."""
    designs = [designkit.combined_design(study, *size, seed=seed, **options) for seed in range(DESIGN_SEEDS)]
    cases = [(study, designs[m % DESIGN_SEEDS], family, m, theta) for family, theta in beds for m in range(surfaces)]
    return np.log(in_parallel(prediction_error, cases)).reshape(len(beds), surfaces)


def comparison(name: str, size: tuple[int, int], study: designkit.Study) -> None:
    """Each design's mean squared error over the geometric mean of all designs', geometrically averaged."""
    beds = [(family, THETA) for family in FAMILIES]
    logs = np.array([log_errors(study, size, options, beds, SURFACES) for options in DESIGNS.values()])
    rows = [
        [label, *(f"{v:.2f}" for v in np.exp([*own.mean(axis=1), own.mean()])), f"{own.std() / np.sqrt(own.size):.0%}"]
        for label, own in zip(DESIGNS, logs - logs.mean(axis=0), strict=True)
    ]
    publish(f"combined-{name}", ["design", *FAMILIES, "all", "standard error"], rows)


def small() -> None:
    comparison("small", (10, 15), study_of(2, 1))


def large() -> None:
    comparison("large", (20, 25), study_of(4, 1))


def sweep() -> None:
    """§6, Fig. 10: the geometric mean of the squared error as the true θ moves from the 0.5 that was assumed."""
    thetas, rows = np.arange(1, 8) / 8, []
    beds = [("kriging-25", theta) for theta in thetas]
    for label in SWEPT:
        logs = log_errors(study_of(2, 1), (10, 15), DESIGNS[label] | {"rho_bias": 0.5}, beds, SWEPT_SURFACES)
        error = np.sqrt(logs.var(axis=1, ddof=1).mean() / SWEPT_SURFACES)
        rows.append([label, *(f"{v:.2f}" for v in np.exp(logs.mean(axis=1))), f"{error:.0%}"])
    publish("combined-sweep", ["design", *(f"θ = {theta:g}" for theta in thetas), "standard error"], rows)


if __name__ == "__main__":
    run_parts(search, small, large, sweep)
