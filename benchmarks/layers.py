"""The outer layer of Wang's examples: what smmd's runs are worth to it, and the linked model beside a direct fit."""

import numpy as np
import pandas as pd
from harness import in_parallel, publish, rmse, settings, sheet, simulate
from scipy.spatial.distance import cdist

import designkit
from designkit.numerics import halton

SEEDS, BATCH, TESTS = 5, 5, 300
EXAMPLES = {"wang-1": (2, 2, (20, 30, 40, 60)), "wang-2": (8, 10, (80, 100, 120))}  # factors, outputs, sizes
OUTER = {"wang-1": ["wang-1", "wang-1-zigzag"], "wang-2": ["wang-2"]}


def study_of(example: str) -> designkit.Study:
    d, outputs, _ = EXAMPLES[example]
    inner = {f"h{k + 1}": {"noise": "none"} for k in range(outputs)}
    factors = {f"x{k + 1}": [0, 1] for k in range(d)}
    return designkit.load_study({"factors": factors, "responses": inner | {"y": {"inputs": [*inner]}}})


def maximin(study: designkit.Study, n: int, seed: int) -> np.ndarray:
    """Mirrored at random, since one orientation can be lucky."""
    x, rng = settings(designkit.generate_lhd(study, n, effort="quick", seed=seed), study), np.random.default_rng(seed)
    return np.abs(rng.permutation(x, axis=1) - rng.integers(2, size=x.shape[1]))


def even_in_the_outputs(study: designkit.Study, example: str) -> np.ndarray:
    """Settings whose inner outputs fill the region that they can reach, as the paper's test points do."""
    x = halton(2000, len(study.factors))
    h = simulate(sheet(x), study, example).filter(regex=r"^h\d").to_numpy()
    distances, picks = cdist(h / h.std(axis=0), h / h.std(axis=0)), [0]
    while len(picks) < TESTS:
        picks.append(int(np.argmax(distances[picks].min(axis=0))))
    return x[picks]


def outer_scores(study: designkit.Study, function: str, x: np.ndarray, at: np.ndarray) -> list[float]:
    """Error and mean variance of the paper's outer model, a Matérn 5/2 process of the true inner outputs."""
    runs, test = (simulate(sheet(each), study, function) for each in (x, at))
    ranges = {name: [column.min(), column.max()] for name, column in test.filter(regex=r"^h\d").items()}
    found = designkit.predict(designkit.fit_gp({"factors": ranges}, runs, kernel="matern52"), test)
    return [rmse(found["y_mean"] - test["y"]) / test["y"].std(), np.mean(found["y_sd"] ** 2) / test["y"].var()]


def designs(example: str, seed: int) -> list[list[float]]:
    study, sizes = study_of(example), EXAMPLES[example][2]
    x, at = maximin(study, sizes[0], seed), even_in_the_outputs(study, example)
    while len(x) < sizes[-1]:
        x = np.vstack(
            [
                x,
                settings(
                    designkit.next_point("smmd", study, simulate(sheet(x), study, example), BATCH, seed=seed), study
                ),
            ]
        )
    return [
        [score for each in (maximin(study, n, seed), x[:n]) for score in outer_scores(study, function, each, at)]
        for function in OUTER[example]
        for n in sizes
    ]


def models(example: str, function: str, inner: int, outer: int, seed: int) -> list[float]:
    study = study_of(example)
    x = maximin(study, outer, seed)
    if inner > outer:
        x = settings(designkit.generate_lhd(study, inner - outer, augment=sheet(x), seed=seed), study)
    runs, test = (simulate(sheet(each), study, function) for each in (x, halton(1000, len(study.factors))))
    runs.loc[outer:, "y"] = np.nan

    def scores(found: pd.DataFrame) -> list[float]:
        return [
            rmse(found["y_mean"] - test["y"]) / test["y"].std(),
            test["y"].between(found["y_lower"], found["y_upper"]).mean(),
        ]

    fitted = designkit.fit_gp(study, runs, response="y"), designkit.fit_gp(len(study.factors), runs)
    return [score for model in fitted for score in scores(designkit.predict(model, test))]


if __name__ == "__main__":
    for example, (_, _, sizes) in EXAMPLES.items():
        medians = np.median(in_parallel(designs, [(example, seed) for seed in range(SEEDS)]), axis=0)
        labels = [(f"`{function}`", n) for function in OUTER[example] for n in sizes]
        header = ["function", "runs", "maximin: error", "variance", "smmd: error", "variance"]
        publish(f"{example}-outer", header, [[*label, *row] for label, row in zip(labels, medians, strict=True)])
    cases = [("wang-1", f, 40, n) for f in OUTER["wang-1"] for n in (40, 20)] + [
        ("wang-2", "wang-2", 80, n) for n in (80, 30)
    ]
    found = np.reshape(
        in_parallel(models, [(*case, seed) for case in cases for seed in range(SEEDS)]), (len(cases), SEEDS, 4)
    )
    header = ["function", "inner runs", "outer runs", "linked: error", "coverage", "direct: error", "coverage"]
    publish(
        "linked", header, [[f"`{c[1]}`", *c[2:], *row] for c, row in zip(cases, np.median(found, axis=1), strict=True)]
    )
