"""Leatherman's combined designs: the search, a smaller version of the study in §5, and calibration."""

from typing import Any

import numpy as np
import pandas as pd
from harness import publish, settings, sheet, timed

import designkit
from designkit.numerics import halton
from designkit.testbed.builtin import leatherman
from designkit.testbed.surfaces import FAMILIES

SURFACES = 12  # per family
DESIGNS: dict[str, dict[str, Any]] = {
    "IMSPE, θ averaged": {},
    "IMSPE, local": {"theta": 0.5},
    "maximin simulator, physical θ averaged": {"optimize": "physical"},
    "maximin simulator, physical local": {"optimize": "physical", "theta": 0.5},
    "I-optimal physical, simulator local": {"optimize": "simulator", "theta": 0.5},
    "I-optimal and maximin": {"method": "i-optimal"},
    "MmANLHD": {"method": "anlhd"},
}


def study_of(control: int, calibration: int, high: float = 1) -> designkit.Study:
    factors: dict[str, Any] = {f"x{k + 1}": [0, 1] for k in range(control)}
    factors |= {f"t{k + 1}": {"low": 0, "high": high, "role": "calibration"} for k in range(calibration)}
    return designkit.load_study({"factors": factors})


def search() -> None:
    rows = []
    for size, study, paper in (
        ((10, 15), study_of(2, 1), "0.0269 (1.6 hours)"),
        ((40, 60), study_of(4, 2), "(52 hours)"),
    ):
        cells = []
        for theta in (0.5, "uniform"):
            design, seconds = timed(designkit.combined_design, study, *size, theta=theta, seed=0)
            cells.append((f"{designkit.evaluate(study, design, theta=theta)['design']['imspe']:.5f}", seconds))
        rows.append([f"{size[0]} + {size[1]} runs, {len(study.factors)} factors", cells[0], paper, cells[1]])
    publish("combined-search", ["size", "IMSPE* at θ = 0.5", "paper", "averaged over θ"], rows)


def prediction_error(study: designkit.Study, design: pd.DataFrame, family: str, member: int) -> float:
    function, x = leatherman(family, study.calibration, member), np.nan_to_num(settings(design, study))
    noisy = function.physical(x) + np.random.default_rng(member).normal(size=len(x))
    runs = design.assign(y=np.where(design["source"] == "physical", noisy, function.simulator(x)))
    test = halton(1000, len(study.factors))
    predicted = designkit.predict(
        designkit.fit_gp(study, runs, calibration="plugin"), sheet(test[:, ~study.calibration])
    )
    return float(np.mean((predicted["y_mean"] - function.physical(test)) ** 2))


def comparison() -> None:
    """Each design's mean squared error over the geometric mean of all designs', geometrically averaged."""
    for name, size, study in (("small", (10, 15), study_of(2, 1)), ("large", (20, 25), study_of(4, 1))):
        designs = [
            [designkit.combined_design(study, *size, seed=s, **options) for s in range(3)]
            for options in DESIGNS.values()
        ]
        logs = np.log(
            [[[prediction_error(study, d[m % 3], f, m) for m in range(SURFACES)] for f in FAMILIES] for d in designs]
        )
        logs -= logs.mean(axis=0)
        rows = [
            [
                label,
                *(f"{v:.2f}" for v in np.exp([*own.mean(axis=1), own.mean()])),
                f"{own.std() / np.sqrt(own.size):.0%}",
            ]
            for label, own in zip(DESIGNS, logs, strict=True)
        ]
        publish(f"combined-{name}", ["design", *FAMILIES, "all", "standard error"], rows)


if __name__ == "__main__":
    search()
    comparison()
