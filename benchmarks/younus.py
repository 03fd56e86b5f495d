"""Younus's Tables 1 and 2: mean NSE on the Dette–Pepelyshev function at 16 test runs, by design."""

import numpy as np
from harness import in_parallel, mean_and_error, publish, simulate

import designkit

STUDY, REPEATS = designkit.Study.unit_cube(8), 100
PAPER = {"LHD": (0.8738, 0.9668), "ALHD": (0.8411, 0.9479), "OALHD": (0.8534, 0.9701), "OSLHD": (0.8830, 0.9810)}
METHODS = {"LHD": None, "ALHD": "random", "OALHD": "optimal", "OSLHD": "seeded"}


def nse(method: str | None, n: int, seed: int) -> float:
    design = designkit.generate_lhd(STUDY, n // 2 if method else n, method="random", seed=seed)
    if method:
        design = designkit.generate_lhd(STUDY, n // 2, augment=design, method=method, seed=seed + 10_000)
    test = simulate(designkit.generate_lhd(STUDY, 16, method="random", seed=seed + 20_000), STUDY, "dette-pepelyshev")
    predicted = designkit.predict(designkit.fit_gp(STUDY, simulate(design, STUDY, "dette-pepelyshev")), test)
    return 1 - np.mean((predicted["y_mean"] - test["y"]) ** 2) / np.var(test["y"])


if __name__ == "__main__":
    rows = []
    for name, method in METHODS.items():
        ours = [in_parallel(nse, [(method, n, seed) for seed in range(REPEATS)]) for n in (40, 80)]
        pairs = zip(ours, PAPER[name], strict=True)
        rows.append([name, *(cell for own, paper in pairs for cell in (mean_and_error(own, 4), f"{paper:.4f}"))])
    publish("younus", ["design", "40 runs", "paper", "80 runs", "paper"], rows)
