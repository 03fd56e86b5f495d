"""Chen's censored examples: ICMSE against its three baselines, medians over 20 seeds."""

from typing import Any

import numpy as np
import pandas as pd
from harness import in_parallel, publish, rmse, settings, sheet, timed

import designkit
from designkit.diagnostics.scores import interval_score
from designkit.numerics import cartesian
from designkit.testbed.builtin import BUILTINS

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
    """RMSE and 68% interval score after each of `stops` added runs, the share censored, and seconds spent choosing."""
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
    truth, errors, scores, seconds = function.physical(test), [], [], 0.0
    for step in range(1, stops[-1] + 1):
        new, took = timed(designkit.next_point, study=study, data=runs, seed=seed, **options)
        runs, seconds = pd.concat([runs, measure(settings(new, study))]), seconds + took
        if step in stops:
            mean, sd = designkit.predict(designkit.fit_gp(study, runs), sheet(test))[["y_mean", "y_sd"]].to_numpy().T
            errors.append(rmse(mean - truth))
            scores.append(interval_score(truth, mean - sd, mean + sd, 0.32))
    return [*errors, *scores, np.mean(runs["y"][len(x) :] >= function.censor_above), seconds]


def medians(*case: Any) -> list[float]:
    return np.median(in_parallel(sequence, [(*case, seed) for seed in range(20)]), axis=0).tolist()


def main() -> None:
    rows = []
    for name, options in METHODS.items():
        one, two = medians("chen-1d", False, options, [4, 10]), medians("chen-1d", True, options, [10])
        rows.append([name, one[0], one[1], two[0], f"{two[-2]:.0%}"])
    publish(
        "chen-1d",
        ["method", "one source, 6 + 4 runs", "6 + 10 runs", "two sources, 10 physical runs", "of those, censored"],
        rows,
    )
    rows = []
    for name, options in METHODS.items():
        *found, censored, seconds = medians("chen-2d", True, options, [5, 15, 40])
        rows += [
            [name, *found, f"{censored:.0%}", seconds if name == "ICMSE" else None],
            [f"{name}, paper", *PAPER[name], None, None],
        ]
    publish(
        "chen-2d", ["method", "RMSE at 5", "15", "40", "interval score at 5", "15", "40", "censored", "seconds"], rows
    )


if __name__ == "__main__":
    main()
