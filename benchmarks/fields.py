"""Fields: accuracy and coverage where a feature moves, and the cost of a large one."""

import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import yaml
from harness import one_core, publish, rmse, settings, sheet

import designkit

Field = Callable[[np.ndarray], np.ndarray]
DESIGNS, TEST_RUNS = 5, 300


def bump(width: float, shape: tuple[int, int] = (32, 32)) -> Field:
    rows, columns = np.linspace(0, 1, shape[0])[:, None], np.linspace(0, 1, shape[1])
    return lambda x: (
        (1 + x[2]) * np.exp(-((rows - 0.2 - 0.6 * x[0]) ** 2 + (columns - 0.2 - 0.6 * x[1]) ** 2) / (2 * width**2))
    )


def front(x: np.ndarray) -> np.ndarray:
    along = np.linspace(0, 1, 32)
    return (1 + 0.3 * x[2]) * np.tanh((along[:, None] - 0.2 - 0.6 * x[0] - 0.3 * (x[1] - 0.5) * along) / 0.08)


def write_study(folder: Path, field: Field, runs: int, noise: float, seed: int) -> tuple[Path, Path]:
    config, data, rng = folder / "study.yaml", folder / "runs.csv", np.random.default_rng(seed)
    response = {"kind": "field", "noise": "estimate" if noise else "none"}
    config.write_text(yaml.safe_dump({"factors": {f"x{k}": [0, 1] for k in (1, 2, 3)}, "responses": {"y": response}}))
    x = settings(designkit.generate_lhd(config, runs, seed=seed), designkit.load_study(config))
    for row, setting in enumerate(x):
        np.save(folder / f"{row}.npy", rng.normal(field(setting), noise))
    sheet(x, y=[f"{row}.npy" for row in range(runs)]).to_csv(data, index=False)
    return config, data


def scores(field: Field, noise: float, seed: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        fit = designkit.fit_gp(*write_study(Path(folder), field, 40, noise, seed)).fits["y"]
    x = np.random.default_rng(100 + seed).random((TEST_RUNS, 3))
    truth, ahead, behind = (np.array([field(setting + step).ravel() for setting in x]) for step in (0, 0.02, -0.02))
    forecast, change = fit.surrogate.predict(fit.study.points(x)), np.abs(ahead - behind)
    error, held = rmse(forecast.mean - truth), np.abs(forecast.score(truth)) < 1.96
    moving = change > np.quantile(change, 0.9, axis=1, keepdims=True)
    of_the_mean = rmse(fit.training.values.mean(axis=0) - truth)
    return [
        error,
        error / rmse(truth - truth.mean(axis=0)),
        of_the_mean,
        held.mean(),
        held[moving].mean(),
        fit.basis_loss,
    ]


def accuracy() -> None:
    cases = {
        "bump of width 0.15": (bump(0.15), 0.0),
        "the same, with noise of 0.05": (bump(0.15), 0.05),
        "bump of width 0.08": (bump(0.08), 0.0),
        "front": (front, 0.0),
    }
    header = [
        "field",
        "RMSE",
        "over the field's sd",
        "RMSE of the mean field",
        "95% coverage",
        "where it moves",
        "basis loss",
    ]
    medians = {
        name: np.median([scores(*case, seed) for seed in range(DESIGNS)], axis=0) for name, case in cases.items()
    }
    publish("fields", header, ([name, *row.tolist()] for name, row in medians.items()))


def cost() -> None:
    with tempfile.TemporaryDirectory() as folder:
        files, model = write_study(Path(folder), bump(0.1, (400, 250)), 100, 0.0, 0), Path(folder, "model.json")
        start = time.process_time()
        found = designkit.fit_gp(*files, output=model).describe()["y"]
        seconds, size = time.process_time() - start, model.stat().st_size / 1e6
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    header = ["cells", "runs", "components", "CPU seconds to fit and save", "peak memory, GB", "model file, MB"]
    publish("large-field", header, [[f"{found['cells']:,}", found["runs"], found["components"], seconds, memory, size]])


if __name__ == "__main__":
    one_core()
    cost()
    accuracy()
