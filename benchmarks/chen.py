"""Chen's censored examples: ICMSE against its three baselines, medians over 20 seeds."""

from typing import Any

import numpy as np
import pandas as pd
from harness import in_parallel, publish, rmse, settings, sheet

import designkit
from designkit.diagnostics.scores import interval_score
from designkit.numerics import cartesian
from designkit.testbed.builtin import BUILTINS

SEEDS, ONE_AT_A_TIME, BATCH = 20, 10, 5
METHODS: dict[str, dict[str, Any]] = {
    "ICMSE": {"criterion": "icmse"},
    "IMSE-Impute": {"criterion": "imspe", "impute": True},
    "IMSE-Cen": {"criterion": "imspe"},
    "Seq-MaxPro": {"criterion": "maxpro"},
}
PAPER = {
    "ICMSE": [1.40, 1.21, 0.97, 4.58, 3.80, 3.01],
    "IMSE-Impute": [1.62, 1.38, 1.14, 4.91, 4.03, 3.29],
    "IMSE-Cen": [1.61, 1.46, None, 4.57, 4.27, None],
    "Seq-MaxPro": [1.74, 1.36, 1.12, 5.58, 4.01, 3.22],
}


def sequence(name: str, two_sources: bool, options: dict[str, Any], stops: list[int], seed: int) -> list[float]:
    """RMSE and 68% interval score after each of `stops` added runs, and the share censored."""
    function, rng = BUILTINS[name], np.random.default_rng(seed)
    factors = {key: list(bounds) for key, bounds in function.inputs.items()}
    study = designkit.load_study({"factors": factors, "responses": {"y": {"censor_above": function.censor_above}}})

    def measure(x: np.ndarray) -> pd.DataFrame:
        y = np.minimum(function.physical(x) + function.noise * rng.normal(size=len(x)), function.censor_above)
        return sheet(x, source="physical", y=y)

    x = np.linspace(0, 1, 6)[:, None]
    if len(factors) == 2:
        x = settings(designkit.generate_lhd(study, 12, method="maxpro", seed=seed), study)
    runs = sheet(x, source="simulator", y=function.simulator(x)) if two_sources else measure(x)
    test = cartesian([(np.arange(size) + 0.5) / size for size in ([1000] if len(factors) == 1 else [40, 40])])
    truth, errors, scores = function.physical(test), [], []
    for stop in stops:
        while (added := len(runs) - len(x)) < stop:
            count = min(1 if added < ONE_AT_A_TIME else BATCH, stop - added)
            new = designkit.next_point(study=study, data=runs, runs=count, seed=seed, **options)
            runs = pd.concat([runs, measure(settings(new, study))])
        mean, sd = designkit.predict(designkit.fit_gp(study, runs), sheet(test))[["y_mean", "y_sd"]].to_numpy().T
        errors.append(rmse(mean - truth))
        scores.append(interval_score(truth, mean - sd, mean + sd, 0.32))
    return [*errors, *scores, np.mean(runs["y"][len(x) :] >= function.censor_above)]


def by_method(name: str, two_sources: bool, stops: list[int]) -> dict[str, np.ndarray]:
    """(seeds, figures)."""
    cases = [(name, two_sources, options, stops, seed) for options in METHODS.values() for seed in range(SEEDS)]
    return dict(zip(METHODS, np.reshape(in_parallel(sequence, cases), (len(METHODS), SEEDS, -1)), strict=True))


def ratio(errors: np.ndarray, others: np.ndarray) -> str:
    """The geometric mean over the seeds, which both share, and its standard error."""
    logs = np.log(errors / others)
    return f"{np.exp(logs.mean()):.2f} ± {np.exp(logs.mean()) * logs.std(ddof=1) / np.sqrt(len(logs)):.2f}"


def one_factor() -> None:
    one, two, rows = by_method("chen-1d", False, [10]), by_method("chen-1d", True, [0, 20]), []
    for name in METHODS:
        first = [np.median(one[name][:, 0]), ratio(one["ICMSE"][:, 0], one[name][:, 0])]
        second = [*np.median(two[name][:, :2], axis=0), ratio(two["ICMSE"][:, 1], two[name][:, 1])]
        rows.append([name, *first, *second, f"{np.median(two[name][:, -1]):.0%}"])
    rows[0][2] = rows[0][5] = None
    header = ["method", "one source, 6 + 10 runs", "ICMSE over it", "two sources, no physical runs", "20"]
    publish("chen-1d", [*header, "ICMSE over it", "of the 20, censored"], rows)


def two_factors() -> None:
    found, rows, ratios = by_method("chen-2d", True, [0, 5, 15, 40]), [], []
    for name, each in found.items():
        medians = np.median(each, axis=0)
        rows.append([name, *medians[:4], *medians[5:8], f"{medians[-1]:.0%}"])
        rows.append([f"{name}, paper", None, *PAPER[name], None])
        others = np.tile(each[:, [0]], 4) if name == "ICMSE" else each
        ratios.append(
            [
                "no physical runs" if name == "ICMSE" else name,
                *(ratio(found["ICMSE"][:, k], others[:, k]) for k in (1, 2, 3)),
            ]
        )
    publish("chen-2d", ["method", "RMSE at 0", "5", "15", "40", "interval score at 5", "15", "40", "censored"], rows)
    publish("chen-2d-ratios", ["ICMSE's RMSE over that of", "at 5", "15", "40"], ratios)


if __name__ == "__main__":
    two_factors()
    one_factor()
