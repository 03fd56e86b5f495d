"""A real calibration: 1,000 simulations of three impacts on Al 5083, with 11 unknown factors and 12 measurements.

Usage: python benchmarks/flyer_plate.py FOLDER [whole] [emulators] [stand-ins]. The folder holds study.yaml,
simulator.csv and physical.csv. The data are Los Alamos National Laboratory's (LA-UR-18-20151), from lanl/SEPIA, BSD-3.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from harness import publish

import designkit
from designkit.api.arguments import open_sheets
from designkit.cores import CAP, one_thread
from designkit.files.sheets.loading import load_runs
from designkit.gp.calibration.shared import emulator_of
from designkit.modelling.calibrating import calibrate, fit_emulators
from designkit.modelling.training import Training
from designkit.numerics import Z95
from designkit.study.study import Study

FEW, STAND_INS = 200, 10
SHUFFLED = np.random.default_rng(0).permutation(1000)


def trainings(study: Study, *sheets: pd.DataFrame) -> list:
    runs = load_runs(open_sheets(list(sheets), study))
    return [(response, Training.of(runs, response)) for response in study.responses]


def without_discrepancy(study: Study) -> Study:
    return replace(study, responses=tuple(replace(each, has_discrepancy=False) for each in study.responses))


def whole(study: Study, simulated: pd.DataFrame, measured: pd.DataFrame) -> None:
    start = time.process_time()
    emulators = fit_emulators(study, trainings(study, simulated, measured))
    fitting, rows = time.process_time() - start, []
    for name, each in (("estimated", study), ("none", without_discrepancy(study))):
        start = time.process_time()
        found = calibrate(each, trainings(each, simulated, measured), 1, emulators=emulators)[0].calibration
        sampling = time.process_time() - start
        rows.append([name, fitting, sampling, f"{found.worst_r_hat:.3f}", round(found.effective_size.min())])
    publish("flyer-plate", ["discrepancy", "emulators, s", "sampling, s", "worst R-hat", "least effective size"], rows)


def coverages(study: Study, simulated: pd.DataFrame, measured: pd.DataFrame) -> np.ndarray:
    """By response, of the runs after the first few."""
    few, shares = trainings(study, simulated[:FEW], measured), []
    pairs = zip(few, trainings(study, simulated[FEW:]), fit_emulators(study, few), strict=True)
    for (response, seen), (_, unseen), estimates in pairs:
        ((member,),), (test,) = estimates.ensembles, unseen.samples(study, response, None)
        process = emulator_of(member.hyper, seen.samples(study, response, None)[0].on(member.scale))
        mean, variance = process.predict(test.points)
        sd = np.sqrt(variance * process.prior.main.variance_factor(test.points))
        shares.append(np.mean(np.abs(member.scale.latent(test.y) - mean) < Z95 * sd))
    return np.array(shares)


def emulators(study: Study, simulated: pd.DataFrame, measured: pd.DataFrame) -> None:
    plain, rows = replace(study, model=replace(study.model, effort="quick")), []
    for name, runs in (("the first, which are central", simulated), ("at random", simulated.iloc[SHUFFLED])):
        for model, each in (("default", study), ("plain", plain)):
            shares = coverages(each, runs, measured)
            summary = (f"{share:.0%}" for share in np.quantile(shares, [0, 0.5, 1]))
            rows.append([name, model, *summary, f"{np.sum(shares >= 0.88)} of {len(shares)}"])
    publish("flyer-plate-emulators", ["200 runs", "model", "least", "median", "greatest", "88% or more"], rows)


def stand_ins(study: Study, simulated: pd.DataFrame, measured: pd.DataFrame) -> None:
    """Other runs, with the measurement's noise added. The emulators are fitted once, and the sampling is brief."""
    simulated, rows = simulated.iloc[SHUFFLED], []
    known = fit_emulators(study, trainings(study, simulated[:FEW], measured))
    names, sds = [factor.name for factor in study.factors], [response.noise for response in study.responses]
    for first, name, each in ((FEW, "estimated", study), (FEW + STAND_INS, "none", without_discrepancy(study))):
        held, widths, rng = [], [], np.random.default_rng(first)
        for k in range(first, first + STAND_INS):
            run = simulated.iloc[[k]]
            runs = trainings(each, simulated[:FEW], run[measured.columns] + rng.normal(0, sds))
            theta = calibrate(each, runs, k, brief=True, emulators=known)[0].calibration.theta
            (lower, upper), (truth,) = np.quantile(theta, [0.025, 0.975], axis=0), study.space.encode(run[names].values)
            held += list((lower <= truth) & (truth <= upper))
            widths += list(upper - lower)
        rows.append([name, f"{np.mean(held):.1%} of {len(held)}", np.median(widths)])
    publish("flyer-plate-stand-ins", ["discrepancy", "intervals that hold the truth", "median width"], rows)


if __name__ == "__main__":
    os.environ[CAP] = "1"  # so that this process's CPU time is all of it
    folder, parts = Path(sys.argv[1]), {"whole": whole, "emulators": emulators, "stand-ins": stand_ins}
    sheets = [pd.read_csv(folder / f"{name}.csv") for name in ("simulator", "physical")]
    with one_thread():
        for part in sys.argv[2:] or parts:
            parts[part](designkit.load_study(folder / "study.yaml"), *sheets)
