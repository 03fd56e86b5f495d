"""Maximin designs against Husslage et al.'s catalogue: catalogue.py FILE, with columns n, d, min_sq_dist."""

import sys

import numpy as np
import pandas as pd
from harness import publish, settings, timed
from scipy.spatial.distance import pdist

import designkit


def main(path: str) -> None:
    sizes, rows = pd.read_csv(path).sample(60, random_state=0), []
    designkit.generate_lhd(2, 5, seed=0)
    for effort in ("quick", "normal", "thorough"):
        ratios, seconds = [], []
        for n, d, published in sizes[["n", "d", "min_sq_dist"]].to_numpy().tolist():
            study = designkit.Study.unit_cube(d)
            design, took = timed(designkit.generate_lhd, study, n, effort=effort, seed=0)
            ratios.append(np.sqrt(round(pdist(settings(design, study) * n, "sqeuclidean").min()) / published))
            seconds.append(took)
        reached = f"{np.sum(np.array(ratios) >= 1)} of 60"
        rows.append(
            [effort, f"{np.median(ratios):.3f}", f"{min(ratios):.3f}", reached, np.median(seconds), max(seconds)]
        )
    publish("catalogue", ["effort", "median ratio", "worst ratio", "matched or passed", "median s", "most s"], rows)


if __name__ == "__main__":
    main(sys.argv[1])
