"""A plain model of a ripple on a trend, from runs that crowd together."""

import numpy as np
import pandas as pd
import pytest

import designkit
from designkit.gp import tuning
from designkit.numerics import halton
from designkit.testbed import formulas


def outer_runs(x):
    """Wang's inner outputs, most of which are small, as the factors of the rippled Branin function."""
    h = formulas.wang_1(x)
    return pd.DataFrame({"a": h[:, 0], "b": h[:, 1], "y": formulas.wang_branin(h)})


def error_and_coverage(study, runs, test):
    found = designkit.predict(designkit.fit_gp(study, runs, kernel="matern52"), test)
    error = np.sqrt(np.mean((found["y_mean"] - test["y"]) ** 2)) / test["y"].std()
    return error, test["y"].between(found["y_lower"], found["y_upper"]).mean()


@pytest.mark.parametrize("noise", ["estimate", "none"])
def test_a_ripple_is_not_carried_past_the_runs(noise, monkeypatch):
    study = {"factors": {"a": [0, 3.12], "b": [-1.04, 3.24]}, "responses": {"y": {"noise": noise}}}
    test = outer_runs(halton(4000, 2))
    test = test[~test[["a", "b"]].round(1).duplicated()].reset_index(drop=True)  # even over the outputs
    designs = [outer_runs(np.random.default_rng(seed).random((40, 2))) for seed in range(4)]
    errors, coverages = np.transpose([error_and_coverage(study, runs, test) for runs in designs])
    monkeypatch.setattr(tuning, "WILD_SWING", np.inf)
    unchecked = np.array([error_and_coverage(study, runs, test)[0] for runs in designs])
    assert unchecked.max() > 1, "worse than the results' mean"
    assert errors.max() < 0.5 and coverages.mean() > 0.88


def test_doubt_about_a_region_without_runs_is_kept():
    """A fit that fell back on the results' mean there would be sure, and wrong."""
    a = np.linspace(0, 1, 30)
    runs = pd.DataFrame({"a": a, "y": 20 * a**2 + np.random.default_rng(0).normal(0, 0.3, 30)})
    model = designkit.fit_gp({"factors": {"a": [0, 4]}}, runs, kernel="matern52")
    far = designkit.predict(model, pd.DataFrame({"a": [4.0]}))
    assert far["y_sd"].item() > np.ptp(runs["y"]) and far["y_mean"].item() > 2 * runs["y"].max()
