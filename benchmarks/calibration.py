"""Whether a calibration's intervals hold the truth, and how long a large one takes."""

import numpy as np
import pandas as pd
from harness import in_parallel, publish, timed

import designkit

STUDIES, UNKNOWN = 100, {"low": 0, "high": 1, "role": "calibration"}


def latin(n: int, d: int, rng: np.random.Generator) -> np.ndarray:
    return (np.argsort(rng.random((n, d)), axis=0) + rng.random((n, d))) / n


def study_of(controls: int, unknowns: int, outputs: int) -> dict:
    factors = {f"x{k}": [0, 1] for k in range(controls)} | {f"t{k}": UNKNOWN for k in range(unknowns)}
    return {"factors": factors, "responses": [f"y{k}" for k in range(outputs)]}


def runs_of(study: dict, settings: np.ndarray, results: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(np.c_[settings, results], columns=[*study["factors"], *study["responses"]])


def discrepancy(x: np.ndarray, size: float, rng: np.random.Generator) -> np.ndarray:
    """An offset, a slope and a wave. It is not a draw from the model's own prior."""
    offset, slope, wave = size * rng.normal(size=3) / np.sqrt(3)
    return offset + 3.5 * slope * (x - 0.5) + 1.4 * wave * np.sin(rng.uniform(3, 7) * x + rng.uniform(0, 6))


def one_study(seed: int) -> list[float]:
    def simulator(w: np.ndarray) -> np.ndarray:
        return np.sin(3 * w[:, 0] + 3 * w[:, 1]) + 2 * w[:, 1] * w[:, 0]

    rng, study = np.random.default_rng([seed, 14]), study_of(1, 1, 1)
    theta, w, x = rng.random(), latin(25, 2, rng), latin(10, 1, rng)[:, 0]
    measured = simulator(np.c_[x, np.full(10, theta)]) + discrepancy(x, 0.15, rng) + 0.03 * rng.normal(size=10)
    runs = [runs_of(study, w, simulator(w)), runs_of(study, np.c_[x, np.full(10, np.nan)], measured)]
    model, seconds = timed(designkit.fit_gp, study, runs, seed=seed)
    t = model.fits["y0"].calibration()["t0"]
    return [t["lower"] <= theta <= t["upper"], t["upper"] - t["lower"], t["r_hat"], seconds]


def large(simulated: int) -> list:
    rng, study = np.random.default_rng(0), study_of(1, 10, 12)
    mix, bend = rng.normal(size=(2, 11, 12))

    def simulator(w: np.ndarray) -> np.ndarray:
        return w @ mix + 0.7 * np.sin(w @ bend / 2) + w[:, [0]] * (w @ bend) / 2

    theta, w, x = rng.uniform(0.1, 0.9, 10), latin(simulated, 11, rng), latin(10, 1, rng)
    measured = simulator(np.c_[x, np.tile(theta, (10, 1))]) + 0.02 * rng.normal(size=(10, 12))
    measured += np.column_stack([discrepancy(x[:, 0], 0.05, rng) for _ in range(12)])
    runs = [runs_of(study, w, simulator(w)), runs_of(study, np.c_[x, np.full((10, 10), np.nan)], measured)]
    model, seconds = timed(designkit.fit_gp, study, runs, seed=0)
    found = pd.DataFrame(model.fits["y0"].calibration()).T
    held = int(np.sum((found["lower"] <= theta) & (theta <= found["upper"])))
    worst = model.fits["y0"].estimates.calibration.worst_r_hat
    return [
        simulated,
        seconds,
        f"{worst:.3f}",
        round(found["effective_size"].min()),
        f"{held} of 10",
        float(np.median(found["upper"] - found["lower"])),
    ]


if __name__ == "__main__":
    held, width, r_hat, seconds = np.transpose(in_parallel(one_study, [(seed,) for seed in range(STUDIES)]))
    row = [f"{held.sum():.0f} of {STUDIES}", np.median(width), f"{r_hat.max():.3f}", np.median(seconds)]
    publish("calibration", ["intervals that hold θ", "median width", "worst R-hat", "median seconds"], [row])
    header = [
        "simulator runs",
        "seconds",
        "worst R-hat",
        "least effective size",
        "intervals that hold θ",
        "median width",
    ]
    publish("calibration-large", header, [large(1000), large(2000)])
