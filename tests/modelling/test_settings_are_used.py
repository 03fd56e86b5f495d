"""Every key of the config, against every kind of model: it changes the outcome, or there is a message about it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import latin, sheet

X = latin(10, 2)
Y = 2 + np.sin(4 * X[:, 0]) + X[:, 1]
LOW = sheet(X, source="simulator", y=Y)
HIGH = sheet(X[:4], source="physical", y=Y[:4] + X[:4, 0] / 3)
KINDS = {
    "plain": sheet(X, y=Y),
    "censored": sheet(X, y=[*Y[1:], f">{Y[-1] - 0.1}"]),
    "two sources": pd.concat([LOW, HIGH]),
    "no rig yet": LOW,
    "calibrated": pd.concat([LOW, HIGH.assign(x2=np.nan)]),
    "curve": sheet(X, **{"y@0": Y, "y@1": Y**2}),
    "inner outputs": sheet(X, y=Y, z=Y**2 - X[:, 1]),
}
KEYS = {
    "kernel": ("model", "matern32"),
    "trend": ("model", "linear"),
    "lengthscales": ("model", [0.2, 0.2]),
    "variance": ("model", 50),
    "mean": ("model", 9),
    "calibration": ("model", "plugin"),
    "noise": ("y", 0.4),
    "noise varying": ("y", "varying"),
    "transform": ("y", "log"),
    "range": ("y", [0, 2.6]),
    "effort": ("model", "normal"),
    "censor_above": ("y", 3.0),
    "censor_below": ("y", 2.2),
    "censored_column": ("y", "runout"),
}


def outcome(dk, kind, key=None):
    sections = {"model": {"effort": "quick"}, "y": {"times": [0, 1]} if kind == "curve" else {}}
    if kind == "calibrated":
        sections["model"]["calibration"] = "mcmc" if key == "calibration" else "plugin"
    if key and (kind, key) != ("calibrated", "calibration"):
        sections[KEYS[key][0]][key.split()[0]] = KEYS[key][1]
    factors = {"x1": [0, 1], "x2": {"low": 0, "high": 1, "role": "calibration" if kind == "calibrated" else "control"}}
    responses = {"y": sections["y"]} | ({"z": {}} if kind == "inner outputs" else {})
    dk.write("study.yaml", {"factors": factors, "responses": responses, "model": sections["model"], "seed": 0})
    dk.write("runs.csv", KINDS[kind].assign(runout=np.arange(len(KINDS[kind])) == len(KINDS[kind]) - 2))
    scores = dk.write("scores.csv", "")
    dk.write("at.csv", "x1,x2\n0.1,0.9\n0.4,0.2\n0.9,0.5\n")
    criterion = "smmd" if kind == "inner outputs" else "icmse"
    result = dk(f"next-point {criterion} -c study.yaml -d runs.csv --candidates at.csv --scores scores.csv", (0, 2))
    return Path(scores).read_text(), {line for line in result.stderr.splitlines() if line.startswith(("Warn", "Error"))}


@pytest.mark.parametrize("kind", KINDS)
def test_no_key_is_dropped_in_silence(dk, kind):
    scores, messages = outcome(dk, kind)
    for key in KEYS:
        new_scores, new_messages = outcome(dk, kind, key)
        assert new_scores != scores or new_messages - messages, key
    assert outcome(dk, kind) == (scores, messages)


def test_noise_applies_before_there_is_a_physical_run(dk):
    study = dk.case("noise-before-rig")
    assert "noise sd 5" in dk(f"fit-gp {study}").stderr
    loud = dk(f"next-point icmse {study} -n 3").stdout
    dk.write("study.yaml", Path("study.yaml").read_text().replace("5.0", "0.01"))
    assert dk(f"next-point icmse {study} -n 3").stdout != loud


def test_the_configs_noise_is_that_of_new_runs_when_old_ones_give_their_own(dk):
    dk.write("study.yaml", {"factors": {"x1": [0, 1], "x2": [0, 1]}, "responses": {"y": {"noise": 2}}})
    dk.write("runs.csv", sheet(X, y=Y, y_sd=0.01))
    messages = dk("fit-gp -c study.yaml -d runs.csv").stderr
    assert "noise sd 2" in messages and "new runs only" in messages
