"""Public data sets: real_data.py FOLDER. docs/benchmarks.md lists the files and their sources."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import publish, rmse, timed

import designkit

SCIKIT_LEARN = [0.953, 0.9996, 0.9991, 0.9987, 0.9979, 0.9948]  # Matérn 5/2 plus noise


def ranges(frame: pd.DataFrame, names: list[str]) -> dict[str, Any]:
    return {name: [frame[name].min(), frame[name].max()] for name in names}


def simulators(folder: Path) -> None:
    rows = []
    for name, d in (("irsn5d", 5), ("diamond", 13)):
        train, test = (folder / f"sim_{name}_{part}.csv" for part in ("train", "test"))
        columns = list(pd.read_csv(train))
        study = {"factors": {column: [0, 1] for column in columns[:d]}, "responses": columns[d:]}
        for response, found in designkit.evaluate(study, train, test=test)["responses"].items():
            rows.append(
                [
                    f"{name}, {response}",
                    f"{found['test']['nse']:.4f}",
                    str(SCIKIT_LEARN[len(rows)]),
                    found["test"]["coverage"],
                ]
            )
    publish("real-simulators", ["data", "test NSE", "scikit-learn*", "95% coverage"], rows)


def barrel(folder: Path) -> list[Any]:
    runs = pd.read_csv(folder / "phys_crossed_barrel.csv")
    names = ["n", "theta", "r", "t"]
    model, seconds = timed(designkit.fit_gp, {"factors": ranges(runs, names), "responses": ["toughness"]}, runs)
    pooled = np.sqrt(runs.groupby(names)["toughness"].var().mean())
    return [
        "crossed barrel: noise sd; the replicates' pooled sd",
        model.describe()["toughness"]["noise_sd"],
        pooled,
        seconds,
    ]


def fatigue(folder: Path, name: str) -> list[Any]:
    runs = pd.read_csv(folder / f"cens_{name}.csv")
    factors = ranges(runs, [c for c in runs.columns[:-2] if c != "method"])
    factors |= {"method": {"levels": sorted(set(runs["method"]))}} if "method" in runs else {}
    study = {"factors": factors, "responses": {"kilocycles": {"transform": "log"}}}
    model, seconds = timed(designkit.fit_gp, study, runs)
    models = model, designkit.fit_gp(study, runs.drop(columns="censored"))
    lives = [designkit.predict(m, runs[runs["censored"] == 1])["kilocycles_mean"] for m in models]
    assert (lives[0] > lives[1]).all()
    return [
        f"{name}: median life predicted at the censored runs; with bounds taken as exact",
        *(life.median() for life in lives),
        seconds,
    ]


def spot_weld(folder: Path) -> list[list[Any]]:
    simulator, field = (pd.read_csv(folder / f"calib_spotweld_{part}.csv") for part in ("sim", "field"))
    names = ["load", "current", "thickness"]
    factors = ranges(pd.concat([simulator, field]), names)
    study = {"factors": factors | {"tuning": {"low": 0.8, "high": 8, "role": "calibration"}}, "responses": ["diameter"]}
    model, seconds = timed(designkit.fit_gp, study, [simulator, field], seed=0)
    alone = designkit.fit_gp({"factors": factors | {"tuning": [0.8, 8]}, "responses": ["diameter"]}, simulator)
    means = field.groupby(names, as_index=False)["diameter"].mean()
    errors = []
    for i in range(len(means)):
        rest = field[(field[names] != means.loc[i, names]).any(axis=1)]
        held_out = designkit.predict(designkit.fit_gp(study, [simulator, rest], seed=0), means[i : i + 1])
        errors.append(held_out["diameter_mean"][0] - means["diameter"][i])
    predictions = (designkit.predict(alone, means.assign(tuning=t))["diameter_mean"] for t in np.linspace(0.8, 8, 37))
    best = min(rmse(predicted - means["diameter"]) for predicted in predictions)
    calibration = model.fits["diameter"].estimates.calibration
    return [
        [
            "spot weld: R-hat of `tuning`; the worst of any parameter",
            f"{calibration.r_hat[0]:.3f}",
            f"{calibration.worst_r_hat:.3f}",
            seconds,
        ],
        ["spot weld: RMSE at settings held out; the simulator alone at its best `tuning`", rmse(errors), best, None],
    ]


if __name__ == "__main__":
    data = Path(sys.argv[1])
    simulators(data)
    found = [barrel(data), fatigue(data, "superalloy"), fatigue(data, "newspring"), *spot_weld(data)]
    publish("real-lab", ["data: first figure; second figure", "first", "second", "seconds to fit"], found)
