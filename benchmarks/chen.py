"""Chen's censored examples: ICMSE against its three baselines."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from harness import in_parallel, mean_and_error, paired_ratio, publish, rmse, run_parts, settings, sheet

import designkit
from designkit.diagnostics.scores import interval_score
from designkit.numerics import cartesian
from designkit.testbed.builtin import BUILTINS

SEEDS, ONE_AT_A_TIME, BATCH = 20, 10, 5  # in one factor, every run is chosen by itself
METHODS: dict[str, dict[str, Any]] = {
    "ICMSE": {"criterion": "icmse"},
    "IMSE-Impute": {"criterion": "imspe", "impute": True},
    "IMSE-Cen": {"criterion": "imspe"},
    "Seq-MaxPro": {"criterion": "maxpro"},
}
PAPERS_MODEL = {"kernel": "gaussian", "noise": 0.1}  # its Algorithm 1 does not estimate the noise
MODELS = {"Gaussian, noise given": PAPERS_MODEL, "Gaussian": {"kernel": "gaussian"}, "default": {}}
TABLE_1 = {
    "ICMSE": [0.260, 0.119, 0.102, 0.096],
    "IMSE-Impute": [0.260, 0.214, 0.172, 0.153],
    "IMSE-Cen": [0.260, 0.214, 0.236, 0.203],
}
FIRST_RUN = 0.068  # of ICMSE, in Fig. 5
FIGURE_7 = {"ICMSE": "5%", "IMSE-Impute": "35%", "IMSE-Cen": "75% of 12", "Seq-MaxPro": "40%"}  # censored
TABLE_2 = {
    "ICMSE": [1.40, 1.21, 0.97, 4.58, 3.80, 3.01],
    "IMSE-Impute": [1.62, 1.38, 1.14, 4.91, 4.03, 3.29],
    "IMSE-Cen": [1.61, 1.46, None, 4.57, 4.27, None],
    "Seq-MaxPro": [1.74, 1.36, 1.12, 5.58, 4.01, 3.22],
}


def study_of(name: str, model: dict[str, Any]) -> designkit.Study:
    function, model = BUILTINS[name], dict(model)
    factors = {key: list(bounds) for key, bounds in function.inputs.items()}
    responses = {"y": {"censor_above": function.censor_above, "noise": model.pop("noise", "estimate")}}
    return designkit.load_study({"factors": factors, "responses": responses, "model": model})


def sequence(
    name: str, two_sources: bool, model: dict[str, Any], options: dict[str, Any] | None, stops: list[int], seed: int
) -> list[float]:
    """RMSE and 68% interval score after each of `stops` added runs, the first of those runs, and the share censored.

    Without `options`, the run is the paper's first.
    """
    function, study, rng = BUILTINS[name], study_of(name, model), np.random.default_rng(seed)

    def measure(x: np.ndarray) -> pd.DataFrame:
        y = np.minimum(function.physical(x) + function.noise * rng.normal(size=len(x)), function.censor_above)
        return sheet(x, source="physical", y=y)

    x, test = np.linspace(0, 1, 6)[:, None], np.linspace(0, 1, 1000)[:, None]
    if is_2d := len(study.factors) == 2:
        x = settings(designkit.generate_lhd(study, 12, method="maxpro", seed=seed), study)
        test = cartesian([(np.arange(40) + 0.5) / 40] * 2)
    runs = sheet(x, source="simulator", y=function.simulator(x)) if two_sources else measure(x)
    truth, errors, scores = function.physical(test), [], []
    for stop in stops:
        while (added := len(runs) - len(x)) < stop:
            count = min(BATCH if is_2d and added >= ONE_AT_A_TIME else 1, stop - added)
            new = pd.DataFrame({"x1": [FIRST_RUN]})
            if options:
                new = designkit.next_point(study=study, data=runs, runs=count, seed=seed, **options)
            runs = pd.concat([runs, measure(settings(new, study))])
        mean, sd = designkit.predict(designkit.fit_gp(study, runs), sheet(test))[["y_mean", "y_sd"]].to_numpy().T
        errors.append(rmse(mean - truth))
        scores.append(interval_score(truth, mean - sd, mean + sd, 0.32))
    return [*errors, *scores, runs["x1"].iloc[len(x)], np.mean(runs["y"][len(x) :] >= function.censor_above)]


def by_method(
    name: str,
    two_sources: bool,
    model: dict[str, Any],
    stops: list[int],
    methods: Iterable[str] = METHODS,
    seeds: int = SEEDS,
) -> dict[str, np.ndarray]:
    """(seeds, figures) of each."""
    cases = [(name, two_sources, model, METHODS[each], stops, seed) for each in methods for seed in range(seeds)]
    return dict(zip(methods, np.reshape(in_parallel(sequence, cases), (-1, seeds, 2 * len(stops) + 2)), strict=True))


def table_1() -> None:
    rows: list[list[Any]] = [[name, "the paper's one replication", *each, None, None] for name, each in TABLE_1.items()]
    rows = [[*row, FIRST_RUN if row[0] == "ICMSE" else None] for row in rows]
    for label, model in MODELS.items():
        found = by_method("chen-1d", False, model, [0, 1, 2, 3], TABLE_1)
        for name, each in found.items():
            ratio = None if name == "ICMSE" else paired_ratio(found["ICMSE"][:, 3], each[:, 3])
            rows.append([name, label, *np.median(each[:, :4], axis=0), each[:, 3].min(), ratio, np.median(each[:, -2])])
    cases = [("chen-1d", False, PAPERS_MODEL, None, [0, 1], seed) for seed in range(SEEDS)]
    forced = np.median(in_parallel(sequence, cases), axis=0)
    rows.append(["the paper's seventh run", "Gaussian, noise given", *forced[:2], None, None, None, None, FIRST_RUN])
    header = ["method", "model", "6 runs", "7", "8", "9", "best seed at 9", "ICMSE over it at 9", "seventh run"]
    publish("chen-table-1", header, rows)


def simulated_gain(x: np.ndarray, y: np.ndarray, new: float, lengthscale: float, variance: float) -> float:
    """The fall in eq. 2.7, with none of designkit: the variance of the posterior mean over draws of the new reading.

    Draws of the response, at a mean of 0, are conditioned on the exact runs, and kept if they exceed the limit at the
    censored one. They are then grouped by the new reading, all the censored ones together.
    """
    function, rng = BUILTINS["chen-1d"], np.random.default_rng(0)
    at, exact = np.r_[(np.arange(50) + 0.5) / 50, new, x], np.r_[np.zeros(51, bool), y < function.censor_above]
    prior = variance * np.exp(-(((at[:, None] - at) / lengthscale) ** 2))
    prior += np.diag(np.where(np.arange(len(at)) < 50, 1e-9, function.noise**2))
    weights = np.linalg.solve(prior[np.ix_(exact, exact)], prior[np.ix_(exact, ~exact)]).T
    root = np.linalg.cholesky(prior[np.ix_(~exact, ~exact)] - weights @ prior[np.ix_(exact, ~exact)])
    draws = weights @ y[exact[51:]] + rng.normal(size=(400_000, len(root))) @ root.T
    draws = draws[(draws[:, 51:] >= function.censor_above).all(axis=1)]
    groups = np.digitize(draws[:, 50], np.linspace(-1.5, function.censor_above, 40))
    means = pd.DataFrame(draws[:, :50]).groupby(groups).transform("mean")
    return float(means.var().mean())


def criterion() -> None:
    """At the six first runs without their noise, and with known parameters, as in the paper's formulas."""
    function, x, variance, rows = BUILTINS["chen-1d"], np.linspace(0, 1, 6), 0.3, []
    y, candidates = np.minimum(function.physical(x[:, None]), function.censor_above), np.array([FIRST_RUN, 0.48])
    for lengthscale in (0.08, 0.12, 0.17, 0.25):
        model = PAPERS_MODEL | {"lengthscales": [lengthscale], "variance": variance, "mean": 0}
        study = study_of("chen-1d", model)
        fit = designkit.fit_gp(study, sheet(x[:, None], y=y)).fits["y"]
        integrated = fit.surrogate.integrated_variance(study.domain, fit.censoring)
        ours = integrated.gain(study.points(candidates[:, None]), 8192)
        simulated = [simulated_gain(x, y, new, lengthscale, variance) for new in candidates]
        rows.append([f"{lengthscale}", ours[0], simulated[0], ours[1], simulated[1]])
    publish("chen-criterion", ["lengthscale", f"gain at {FIRST_RUN}", "simulated", "gain at 0.48", "simulated"], rows)


def two_sources() -> None:
    found, rows = by_method("chen-1d", True, PAPERS_MODEL, [0, 20], seeds=10), []
    for name, each in found.items():
        ratio = None if name == "ICMSE" else paired_ratio(found["ICMSE"][:, 1], each[:, 1])
        censored = 100 * each[:, -1]
        shares = [f"{mean_and_error(censored, 0)}%", f"{censored.min():.0f}% to {censored.max():.0f}%", FIGURE_7[name]]
        rows.append([name, *np.median(each[:, :2], axis=0), ratio, *shares])
    header = [
        "method",
        "RMSE at 0",
        "20",
        "ICMSE over it",
        "censored",
        "range over the seeds",
        "paper, one replication",
    ]
    publish("chen-1d", header, rows)


def two_factors() -> None:
    found, rows, ratios = by_method("chen-2d", True, MODELS["default"], [0, 5, 15, 40]), [], []
    for name, each in found.items():
        medians = np.median(each, axis=0)
        rows.append([name, *medians[:4], *medians[5:8], f"{medians[-1]:.0%}"])
        rows.append([f"{name}, paper", None, *TABLE_2[name], None])
        others = np.tile(each[:, [0]], 4) if name == "ICMSE" else each
        ratios.append(
            [
                "no physical runs" if name == "ICMSE" else name,
                *(paired_ratio(found["ICMSE"][:, k], others[:, k]) for k in (1, 2, 3)),
            ]
        )
    publish("chen-2d", ["method", "RMSE at 0", "5", "15", "40", "interval score at 5", "15", "40", "censored"], rows)
    publish("chen-2d-ratios", ["ICMSE's RMSE over that of", "at 5", "15", "40"], ratios)


if __name__ == "__main__":
    run_parts(table_1, criterion, two_sources, two_factors)
