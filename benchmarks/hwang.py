"""Hwang's Tables 2.5 and 3.6, and the slider-crank of chapter 4."""

from typing import Any

import numpy as np
from harness import ROOT, publish, rmse, settings, simulate, timed

import designkit
from designkit.testbed import formulas
from designkit.testbed.builtin import BUILTINS

REPEATS = 1000


def cube(frame: Any) -> np.ndarray:
    return frame.filter(regex=r"^x\d").to_numpy()


def lhd(d: int, n: int, rng: np.random.Generator, **options: Any) -> np.ndarray:
    return cube(designkit.generate_lhd(d, n, method="random", seed=int(rng.integers(2**31)), **options))


def sliced_u(rng: np.random.Generator, factors: int = 8) -> np.ndarray:
    return cube(designkit.sliced_u(factors, 4, 64, seed=int(rng.integers(2**31))))[:, :8]


def table_2_5(rng: np.random.Generator) -> None:
    low, high = np.array([*BUILTINS["borehole"].inputs.values()]).T
    methods = {  # the paper's standard deviations: the mean of its four slices', and the whole design's
        "IID": (lambda: rng.random((64, 8)), 11.26, 5.55),
        "ILHD": (lambda: np.vstack([lhd(8, 16, rng) for _ in range(4)]), 2.45, 1.25),
        "SLHD": (lambda: lhd(8, 64, rng, slices=4), 2.40, 1.17),
        "OU": (lambda: rng.permutation(sliced_u(rng)), 9.84, 0.445),
        "SU, any 9 of the array's 21 columns": (lambda: sliced_u(rng, 20), 2.16, 0.436),
        "SU, the columns that designkit picks": (lambda: sliced_u(rng), None, None),
    }
    rows, papers_means = [], ["77.60", "77.62", "77.64", "77.66", "77.65", None]
    for (name, (make, one, whole)), theirs in zip(methods.items(), papers_means, strict=True):
        means = np.array(
            [formulas.borehole(low + make() * (high - low)).reshape(4, 16).mean(axis=1) for _ in range(REPEATS)]
        )
        of_one, of_whole = means.std(axis=0, ddof=1).mean(), means.mean(axis=1).std(ddof=1)
        rows.append([name, f"{means.mean():.2f}", theirs, of_one, one, of_whole, whole])
    publish("hwang-2.5", ["design", "mean", "paper", "sd of one slice", "paper", "sd of the whole", "paper"], rows)


def table_3_6(rng: np.random.Generator) -> None:
    def anls(procedure: int) -> np.ndarray:
        return cube(designkit.anls(3, [16, 16, 8], [4, 4, 4], procedure=procedure, seed=int(rng.integers(2**31))))

    methods = {
        "IID": (lambda: rng.random((272, 3)), 3.42, 14.33),
        "LHD": (lambda: np.vstack([lhd(3, 256, rng), lhd(3, 16, rng)]), 0.485, 2.42),
        "NLHD": (lambda: lhd(3, 256, rng, nested=16), 0.477, 2.43),
        "ANLS": (lambda: anls(1), 0.282, 1.41),
        "ANLS, procedure 2": (lambda: anls(2), None, None),
    }
    rows, papers_means = (
        [],
        [("-146.02", "-158.82"), ("-145.90", "-159.57"), ("-145.87", "-159.44"), ("-145.85", "-159.40")],
    )
    for (name, (make, low, high)), (of_l, of_h) in zip(methods.items(), [*papers_means, (None, None)], strict=True):
        designs = (make() for _ in range(REPEATS))
        means = np.array([(formulas.hwang_low(x[:256]).mean(), formulas.hwang_high(x[256:]).mean()) for x in designs])
        sds = means.std(axis=0, ddof=1)
        rows.append(
            [name, f"{means[:, 0].mean():.2f}", of_l, sds[0], low, f"{means[:, 1].mean():.2f}", of_h, sds[1], high]
        )
    publish("hwang-3.6", ["design", "mean of l", "paper", "sd", "paper", "mean of h", "paper", "sd", "paper"], rows)


def slider_crank() -> None:
    study = designkit.load_study(ROOT / "configs/slider-crank.yaml")
    test = simulate(designkit.generate_lhd(study, 512, method="random", seed=99), study, "slider-crank")
    truth, found = test.filter(like="@").to_numpy(), {}
    for seed in range(5):
        runs = simulate(designkit.generate_lhd(study, 64, nested=16, seed=seed), study, "slider-crank")
        parts = {"both": runs} | {name: part.drop(columns="source") for name, part in runs.groupby("source")}
        for name, part in parts.items():
            model, seconds = timed(designkit.fit_gp, study, part)
            forecast = model.fits["velocity"].surrogate.predict(study.points(settings(test, study)))
            mean, variance = forecast.mean, forecast.variance
            covered = np.mean(np.abs(mean - truth) <= 1.96 * np.sqrt(variance) + 1e-12)
            found.setdefault(name, []).append((rmse(mean - truth), covered, seconds))
    labels = {"both": "64 crude and 16 accurate", "low": "64 crude", "high": "16 accurate"}
    medians = {name: np.median(found[name], axis=0) for name in labels}
    rows = [[labels[name], m[0], m[0] / medians["low"][0], *m[1:]] for name, m in medians.items()]
    publish("slider-crank", ["runs", "RMSE, m/s", "over the crude runs'", "95% coverage", "seconds to fit"], rows)


if __name__ == "__main__":
    table_2_5(np.random.default_rng(0))
    table_3_6(np.random.default_rng(0))
    slider_crank()
