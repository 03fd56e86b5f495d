"""Optimised Latin hypercubes beside egobox, SMT, OpenTURNS, pydoe and scipy, on one core."""

from collections.abc import Callable
from typing import Any

import numpy as np
from harness import ROOT, one_core, publish, settings, timed
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import designkit
from designkit.options import EFFORTS

SIZES = [(20, 2), (50, 5), (100, 10), (300, 10), (1000, 20)]
R_MAXPRO = {(20, 2): (29.15, 0.09), (50, 5): (31.98, 0.79), (100, 10): (31.99, 5.8)}  # MaxPro 4.1-2, measured elsewhere
R_SLHD = {(20, 2): (0.206, 0.04), (50, 5): (0.509, 0.53), (100, 10): (0.891, 4.0), (300, 10): (0.725, 44.0)}
Maker = Callable[[int, int, int], np.ndarray]


def ours(method: str, effort: str) -> Maker:
    def make(n: int, d: int, seed: int) -> np.ndarray:
        study = designkit.Study.unit_cube(d)
        return settings(designkit.generate_lhd(study, n, method=method, effort=effort, seed=seed), study)

    return make


def peers() -> dict[str, Maker]:
    import egobox
    import openturns as ot
    import pydoe
    from smt.sampling_methods import LHS

    def annealed(n: int, d: int, seed: int) -> np.ndarray:
        ot.RandomGenerator.SetSeed(seed)
        start = ot.LHSExperiment(ot.JointDistribution([ot.Uniform(0, 1)] * d), n, True, False)
        return np.array(ot.SimulatedAnnealingLHS(start, ot.SpaceFillingPhiP()).generate())

    def cube(d: int) -> np.ndarray:
        return np.array([[0.0, 1.0]] * d)

    return {
        "egobox": lambda n, d, seed: egobox.sampling(cube(d), n, seed=seed),
        "SMT": lambda n, d, seed: LHS(xlimits=cube(d), criterion="ese", seed=seed)(n),
        "OpenTURNS": annealed,
        "pydoe": lambda n, d, seed: pydoe.lhs(d, n, criterion="centermaximin", seed=seed),
    }


def least_distance(x: np.ndarray) -> float:
    return float(pdist(x).min())


def psi(x: np.ndarray) -> float:
    logs = sum(np.log(pdist(column[:, None], "sqeuclidean")) for column in x.T)
    return float(np.mean(np.exp(-logs)) ** (1 / x.shape[1]))


def measure(make: Maker, score: Callable[[np.ndarray], float], n: int, d: int, seeds: int = 3) -> tuple[float, float]:
    """Median score, on cell midpoints, and median seconds."""
    make(5, 2, 0)
    runs = [timed(make, n, d, seed) for seed in range(seeds)]
    scores = [score((np.argsort(np.argsort(x, axis=0), axis=0) + 0.5) / n) for x, _ in runs]
    return float(np.median(scores)), float(np.median([seconds for _, seconds in runs]))


def plot(found: dict[tuple[int, int], dict[str, Any]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for axes, (n, d) in zip(figure.subplots(1, 4), SIZES[1:], strict=True):
        axes.plot(
            *np.array([found[n, d][effort][::-1] for effort in EFFORTS]).T, "o-", label="designkit (three efforts)"
        )
        for (name, (score, seconds)), marker in zip(list(found[n, d].items())[3:], "s^vD", strict=True):
            axes.plot(seconds, score, marker, label=name)
        axes.set(xscale="log", xlabel="seconds on one core", title=f"{n} runs × {d} factors")
    figure.axes[0].set_ylabel("least distance (higher is better)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(ROOT / "docs/images/quality-time.png", dpi=100)


def main() -> None:
    one_core()
    makers = {effort: ours("maximin", effort) for effort in EFFORTS} | peers()
    found = {
        size: {
            name: measure(make, least_distance, *size, 1 if name == "thorough" else 3) for name, make in makers.items()
        }
        for size in SIZES
    }
    rows = [[f"{n} × {d}", *found[n, d].values(), R_SLHD.get((n, d))] for n, d in SIZES]
    publish("maximin", ["runs × factors", *makers, "R SLHD*"], rows)
    plot(found)

    def scipy_cd(n: int, d: int, seed: int) -> np.ndarray:
        return qmc.LatinHypercube(d, scramble=False, optimization="random-cd", seed=seed).random(n)

    rows = [
        [
            f"{n} × {d}",
            measure(ours("maxpro", "normal"), psi, n, d),
            R_MAXPRO.get((n, d)),
            *(measure(make, qmc.discrepancy, n, d) for make in (ours("discrepancy", "normal"), scipy_cd)),
        ]
        for n, d in SIZES
    ]
    publish("projection", ["runs × factors", "ψ: designkit", "ψ: R MaxPro*", "CD²: designkit", "CD²: scipy"], rows)


if __name__ == "__main__":
    main()
