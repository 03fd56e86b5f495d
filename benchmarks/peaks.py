"""How well the peak of a curve is forecast from the model of the whole curve."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from harness import publish, rmse
from scipy.stats import qmc

import designkit
from designkit.modelling.formulas import with_formulas
from designkit.numerics import Z95
from designkit.points import Points

TIMES = np.linspace(0, 1, 201)
DESIGNS, SETTINGS = 3, 400
STUDY = {
    "factors": {"a": [0, 1], "b": [0, 1]},
    "responses": {"v": {"times": TIMES.tolist(), "noise": "none"}, "peak": {"formula": "max(v)"}},
    "seed": 1,
}
Curves = Callable[[np.ndarray, np.ndarray], np.ndarray]


def ringing(fewest: int, most: int) -> Curves:
    return lambda a, b: (1 + b) * np.exp(-2 * TIMES) * np.sin(2 * np.pi * (fewest + (most - fewest) * a) * TIMES)


def step(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    angle = 2 * np.pi * (3 + 6 * a) * TIMES
    return 1 - np.exp(-(0.05 + 0.25 * b) * angle) * np.cos(angle)


def pulse(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (1 + b) * np.exp(-(((TIMES - 0.2 - 0.6 * a) / 0.03) ** 2))


def trial(curves: Curves, runs: int, seed: int) -> tuple[float, float, bool]:
    """The RMSE over the peak's sd, the coverage, and whether there was a warning."""
    study, x = designkit.load_study(STUDY), qmc.LatinHypercube(2, seed=seed, optimization="random-cd").random(runs)
    sheet = pd.DataFrame(np.c_[x, curves(x[:, :1], x[:, 1:])], columns=["a", "b", *study.responses[0].columns()])
    fit = with_formulas(designkit.fit_gp(study, sheet), study).reported["peak"]
    at = np.random.default_rng(seed).random((SETTINGS, 2))
    peaks, forecast = curves(at[:, :1], at[:, 1:]).max(axis=1, keepdims=True), fit.surrogate.predict(Points.of(at))
    return rmse(forecast.mean - peaks) / peaks.std(), np.mean(np.abs(forecast.score(peaks)) < Z95), bool(fit.doubts)


if __name__ == "__main__":
    cases = [
        ("ringing, 4 to 6 cycles", ringing(4, 6), 20),
        ("ringing, 4 to 14 cycles", ringing(4, 14), 15),
        ("a step's overshoot, 3 to 9 cycles", step, 20),
        ("a narrow pulse that moves", pulse, 15),
    ]
    rows = []
    for name, curves, runs in cases:
        errors, covered, warned = np.array([trial(curves, runs, seed) for seed in range(DESIGNS)]).T
        cover = f"{covered.mean():.0%} ({covered.min():.0%})"
        rows.append([name, runs, float(errors.mean()), cover, f"{warned.sum():.0f} of {DESIGNS}"])
    publish("peaks", ["Curve", "Runs", "RMSE ÷ the peak's sd", "95% intervals cover (worst design)", "Warned"], rows)
