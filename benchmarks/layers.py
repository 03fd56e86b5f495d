"""The outer layer of Wang's examples: what smmd's runs are worth to it, and the linked model beside a direct fit."""

import numpy as np
import pandas as pd
from harness import in_parallel, paired_ratio, publish, rmse, run_parts, settings, sheet, simulate
from scipy.spatial.distance import cdist

import designkit
from designkit.numerics import halton

SEEDS, LINKED_SEEDS, BATCH, TESTS = 10, 5, 5, 300
EXAMPLES = {"wang-1": (2, 2, (20, 30, 40, 60)), "wang-2": (8, 10, (80, 100, 120))}  # factors, outputs, sizes
OUTER = {"wang-1": ["wang-1", "wang-1-zigzag"], "wang-2": ["wang-2"]}
KERNELS = {"Matérn 5/2": "matern52", "default": "auto"}


def study_of(example: str, kernel: str = "auto") -> designkit.Study:
    d, outputs, _ = EXAMPLES[example]
    inner = {f"h{k + 1}": {"noise": "none"} for k in range(outputs)}
    factors = {f"x{k + 1}": [0, 1] for k in range(d)}
    responses = inner | {"y": {"inputs": [*inner]}}
    return designkit.load_study({"factors": factors, "responses": responses, "model": {"kernel": kernel}})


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


def outer_scores(study: designkit.Study, function: str, model: str, x: np.ndarray, at: np.ndarray) -> list[float]:
    """Error and mean variance of a model of the outer function, given the true inner outputs."""
    runs, test = (simulate(sheet(each), study, function) for each in (x, at))
    ranges = {name: [column.min(), column.max()] for name, column in test.filter(regex=r"^h\d").items()}
    found = designkit.predict(designkit.fit_gp({"factors": ranges}, runs, kernel=KERNELS[model]), test)
    return [rmse(found["y_mean"] - test["y"]) / test["y"].std(), np.mean(found["y_sd"] ** 2) / test["y"].var()]


def designs(example: str, cases: list[tuple[str, str, int]], at: np.ndarray, seed: int) -> list[list[float]]:
    """For each outer function, model and size, the scores of a maximin design and then those of smmd's."""
    study, sizes = study_of(example, "matern52"), EXAMPLES[example][2]
    one_shot = {n: maximin(study, n, seed) for n in sizes}
    x = one_shot[sizes[0]]
    while len(x) < sizes[-1]:
        new = designkit.next_point("smmd", study, simulate(sheet(x), study, example), BATCH, seed=seed)
        x = np.vstack([x, settings(new, study)])
    return [
        [score for each in (one_shot[n], x[:n]) for score in outer_scores(study, function, model, each, at)]
        for function, model, n in cases
    ]


def outer_table(example: str, further: list[tuple[str, str, int]]) -> None:
    cases = [(function, "Matérn 5/2", n) for function in OUTER[example] for n in EXAMPLES[example][2]] + further
    at, rows = even_in_the_outputs(study_of(example), example), []
    found = np.array(in_parallel(designs, [(example, cases, at, seed) for seed in range(SEEDS)]))
    for (function, model, n), own in zip(cases, found.transpose(1, 2, 0), strict=True):
        medians, ratio = np.median(own, axis=1), paired_ratio(own[2], own[0]) if n > cases[0][2] else None
        rows.append([f"`{function}`", model, n, medians[0], own[0].max(), *medians[1:], ratio])
    header = ["maximin: error", "worst", "variance", "smmd: error", "variance", "smmd's error over maximin's"]
    publish(f"{example}-outer", ["function", "model", "runs", *header], rows)


def outer_1() -> None:
    outer_table("wang-1", [("wang-1", "default", 40)])


def outer_2() -> None:
    outer_table("wang-2", [])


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


def linked() -> None:
    cases = [("wang-1", f, 40, n) for f in OUTER["wang-1"] for n in (40, 20)] + [
        ("wang-2", "wang-2", 80, n) for n in (80, 30)
    ]
    found = np.reshape(
        in_parallel(models, [(*case, seed) for case in cases for seed in range(LINKED_SEEDS)]), (len(cases), -1, 4)
    )
    header = ["function", "inner runs", "outer runs", "linked: error", "coverage", "direct: error", "coverage"]
    publish(
        "linked", header, [[f"`{c[1]}`", *c[2:], *row] for c, row in zip(cases, np.median(found, axis=1), strict=True)]
    )


if __name__ == "__main__":
    run_parts(outer_1, outer_2, linked)
