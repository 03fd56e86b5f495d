"""From a screen to the optimum in one sheet, and how honest a model of a two-level design is between the levels."""

import itertools
import sys

import numpy as np
import pandas as pd
from harness import in_parallel, publish, sheet

import designkit
from designkit.gp import tuning

FACTORS, BATCH, BATCHES = 12, 4, 2


def config(d: int, seed: int) -> dict:
    return {"factors": {f"x{k + 1}": [-1, 1] for k in range(d)}, "responses": {"y": {"goal": "maximize"}}, "seed": seed}


def response(rng: np.random.Generator, d: int):
    """Up to three active factors, one of which peaks within its range; and the greatest value."""
    curved, *straight = rng.permutation(d)[:3]
    slopes = rng.uniform(2, 4, len(straight)) * rng.choice([-1, 1], len(straight))
    peak, height = rng.uniform(0.2, 0.5) * rng.choice([-1, 1]), rng.uniform(3, 7)
    return lambda x: 50 + x[:, straight] @ slopes - height * (x[:, curved] - peak) ** 2, 50 + np.abs(slopes).sum()


def path(centres: int, seed: int) -> list[float]:
    rng, study = np.random.default_rng([centres, seed]), config(FACTORS, seed)
    (f, top), names = response(rng, FACTORS), list(study["factors"])

    def made(rows: pd.DataFrame) -> pd.DataFrame:
        x = rows[names].to_numpy(float)
        return sheet(x, y=f(x) + rng.normal(size=len(x)))

    runs = made(designkit.optimal_design(study, 16, terms="main", center_points=centres))
    best_run = f(runs[names].to_numpy())[runs.y.argmax()]
    active = designkit.effects(study, runs)["responses"]["y"]["active"]
    hold = {name: 0 for name in names if active[name] <= 0.5} if max(active.values()) > 0.5 else {}
    for _ in range(BATCHES):
        runs = pd.concat([runs, made(designkit.next_point("ei", study, runs, BATCH, hold=hold))])
    found = designkit.best(designkit.fit_gp(study, runs))
    true = f(found[names].to_numpy(float))[0]
    return [top - best_run, top - true, found.y_lower[0] <= true <= found.y_upper[0]]


def between(d: int, centres: int, seed: int, curvature: float) -> list[float]:
    tuning.UNSEEN_CURVATURE, rng = curvature, np.random.default_rng([d, centres, seed])
    (f, _), corners = response(rng, d), np.array(list(itertools.product([-1.0, 1.0], repeat=d)))
    x = rng.permutation(np.vstack([np.tile(corners, (max(8 // len(corners), 1), 1)), np.zeros((centres, d))]))
    model = designkit.fit_gp(config(d, seed), sheet(x, y=f(x) + 0.2 * rng.normal(size=len(x))))
    at = rng.uniform(-1, 1, (200, d))
    found = designkit.predict(model, sheet(at))
    return [np.mean((found.y_lower <= f(at)) & (f(at) <= found.y_upper)), np.mean(found.y_upper - found.y_lower)]


def honesty() -> None:
    rows, usual = [], tuning.UNSEEN_CURVATURE
    for centres in (0, 3):
        cases = [(d, centres, seed) for d in (2, 3, 4, 5) for seed in range(3)]
        without, own = (np.array(in_parallel(between, [(*case, sd) for case in cases])) for sd in (0.0, usual))
        cells = (
            f"{own[:, 0].mean():.0%} ({without[:, 0].mean():.0%})",
            f"{own[:, 0].min():.0%} ({without[:, 0].min():.0%})",
        )
        rows.append([centres, len(cases), *cells, f"{own[:, 1].mean():.1f} ({without[:, 1].mean():.1f})"])
    publish("between-levels", ["Centre points", "Studies", "Covered", "In the worst study", "Width"], rows)


def paths(seeds: int) -> None:
    rows = []
    for centres in (0, 3):
        run, end, held = np.array(in_parallel(path, [(centres, seed) for seed in range(seeds)])).T
        rows.append([centres, seeds, run.mean(), end.mean(), end.max(), f"{held.sum():.0f} of {seeds}"])
    header = ["Centre points", "Studies", "Best run of the screen", "`best`", "`best`, at worst", "Interval holds"]
    publish("screen-to-optimum", header, rows)


if __name__ == "__main__":
    paths(int(sys.argv[1]) if len(sys.argv) > 1 else 4)
    honesty()
