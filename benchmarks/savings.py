"""The demo's plot: error against runs, for the loop and for single designs. Give the picture's path."""

import sys

import numpy as np
from harness import in_parallel, sheet
from loop import BATCH, design, our_error
from matplotlib.figure import Figure
from problems import STANDARD

import designkit

PROBLEM = next(problem for problem in STANDARD if problem.name == "gramacy_lee_2d")
SIZES, SEEDS = range(20, 61, BATCH), 4
LABELS = ("one design, plain kriging", "one design, default model", "next-point imspe, five runs at a time")


def errors(seed: int) -> list[list[float]]:
    x, found = design(PROBLEM, SIZES[0], seed), []
    for size in SIZES:
        if len(x) < size:
            new = designkit.next_point("imspe", PROBLEM.factors, sheet(x, y=PROBLEM.function(x)), BATCH, seed=seed)
            x = np.vstack([x, new.filter(regex=r"^x\d").to_numpy()])
        single = design(PROBLEM, size, seed)
        found.append([our_error(PROBLEM, *case) for case in ((single, "quick"), (single, "normal"), (x, "normal"))])
    return found


def main(path: str) -> None:
    curves = np.exp(np.log(in_parallel(errors, [(seed,) for seed in range(SEEDS)])).mean(axis=0)).T
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for label, curve, style in zip(LABELS, curves, ("s:", "^--", "o-"), strict=True):
        axes.semilogy(SIZES, curve, style, label=label)
        print(f"Error with {SIZES[-1]} runs, {label}: {curve[-1]:.2g}")
    axes.set(xlabel="runs", ylabel="test RMSE / sd of the response")
    axes.set_title(f"Gramacy and Lee's function in two factors (simulated, {SEEDS} seeds)", fontsize=11)
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)
    print(f"Wrote {path}")


if __name__ == "__main__":
    main(sys.argv[1])
