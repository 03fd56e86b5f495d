"""Wang's two-layer examples: smmd against a maximin Latin hypercube of the same size, with the paper's Matérn 5/2."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from harness import ROOT, in_parallel, mean_and_error, publish, run_parts, settings, sheet, simulate, timed
from scipy.spatial.distance import cdist, pdist

import designkit
from designkit.numerics import halton
from designkit.surrogates.reduction import standardised_components

USUAL: dict[str, dict[str, Any]] = {
    "smmd": {},
    "smmd, default candidates": {"candidates": None},
    "smmd, deterministic": {"deterministic": True},
}
POOR = {"smmd, poor start": {"poor": True}, "deterministic, poor start": {"poor": True, "deterministic": True}}


def sequential(
    study: designkit.Study, name: str, start: int, seed: int, poor: bool = False, **options: Any
) -> pd.DataFrame:
    """20 runs are added, from the paper's candidates: further slices of the initial design's sliced hypercube."""
    slices = 1 + -(-5 * 20 * len(study.factors) // start)
    sliced = designkit.generate_lhd(study, start * slices, slices=slices, effort="quick", seed=seed)
    first = sliced[sliced["slice"] == 1]
    if poor:  # the paper's second initial design leaves one corner unexplored
        corner = {"factors": {"x1": [0, 1], "x2": [0, 1]}, "constraints": ["x1 + x2 >= 0.5"]}
        first = designkit.generate_lhd(corner, start, method="random", seed=seed)
    runs = simulate(sheet(settings(first, study)), study, name)
    options.setdefault("candidates", sliced[sliced["slice"] > 1])
    for _ in range(20):
        runs = pd.concat(
            [runs, simulate(designkit.next_point("smmd", study, runs, seed=seed, **options), study, name)],
            ignore_index=True,
        )
    return runs


def example(name: str, start: int, variants: dict[str, dict[str, Any]], seeds: int) -> None:
    study = designkit.load_study(ROOT / f"configs/{name}.yaml")
    study = replace(study, model=replace(study.model, kernel="matern52"))
    outputs = [response.name for response in study.responses]
    reachable = simulate(sheet(halton(5000, len(study.factors))), study, name)[outputs].to_numpy()

    spread = reachable.std(axis=0)

    def measures(runs: pd.DataFrame) -> list[float]:
        h = runs[outputs].to_numpy()
        gap = cdist(reachable / spread, h / spread).min(axis=1).max()
        components = h @ standardised_components(h, 0.9)[0]
        return [pdist(settings(runs, study)).mean(), pdist(components).mean(), gap]

    def one_shot(seed: int) -> pd.DataFrame:
        """Mirrored at random, since one orientation can be lucky."""
        x = settings(designkit.generate_lhd(study, start + 20, effort="quick", seed=seed), study)
        rng = np.random.default_rng(seed)
        return simulate(sheet(np.abs(rng.permutation(x, axis=1) - rng.integers(2, size=x.shape[1]))), study, name)

    designs = {"maximin LHD": [one_shot(seed) for seed in range(seeds)]}
    for label, options in variants.items():
        cases = [(study, name, start, seed) for seed in range(seeds)]
        designs[label] = in_parallel(partial(sequential, **options), cases)
    found = {label: np.transpose([measures(runs) for runs in each]) for label, each in designs.items()}
    rows = [[label, *map(mean_and_error, columns, (3, 3, 2))] for label, columns in found.items()]
    publish(name, ["design", "AID_x", "AID_h", "largest gap in the outputs"], rows)


def many_outputs() -> None:
    rng, x = np.random.default_rng(0), halton(100, 10)
    outputs = {f"h{k}": np.sin(x @ rng.normal(size=10)) + x[:, k % 10] ** 2 for k in range(53)}
    study = {"factors": {f"x{k + 1}": [0, 1] for k in range(10)}, "responses": list(outputs)}
    seconds = timed(designkit.next_point, "smmd", study, sheet(x, **outputs), pca=False, seed=0)[1]
    publish("wang-time", ["one step", "seconds"], [["100 runs, 10 factors, 53 outputs, `--no-pca`", seconds]])


def example_1() -> None:
    example("wang-1", 20, USUAL | POOR, seeds=10)


def example_2() -> None:
    example("wang-2", 80, USUAL, seeds=5)


if __name__ == "__main__":
    run_parts(many_outputs, example_1, example_2)
