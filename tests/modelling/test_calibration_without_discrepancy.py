"""A simulator that is taken as right, and the posterior's draws in use."""

import numpy as np
import pandas as pd
import pytest
from helpers import latin
from scipy import stats

import designkit
from designkit.modelling.fit_warnings import fit_warnings

UNKNOWN = {"low": 10, "high": 20, "role": "calibration"}
AT = np.linspace(0.1, 1, 10)


def line_study(bias, **response):
    x, t = latin(12, 2).T * [[1], [10]] + [[0], [10]]
    measured = 14 * AT + bias + 0.1 * np.random.default_rng(0).normal(size=len(AT))
    runs = pd.DataFrame({"x": [*x, *AT], "t": [*t, *AT * np.nan], "y": [*x * t, *measured]})
    study = {"factors": {"x": [0, 1], "t": UNKNOWN}, "responses": {"y": {"discrepancy": "none", **response}}, "seed": 0}
    return study | {"model": {"effort": "quick"}}, runs, measured


def test_the_posterior_is_that_of_least_squares():
    study, runs, measured = line_study(0, noise=0.1)
    model = designkit.fit_gp(study, runs)
    t = model.posterior_draws()["t"]
    assert t.mean() == pytest.approx(AT @ measured / (AT @ AT), abs=0.01)
    assert t.std() == pytest.approx(0.1 / np.linalg.norm(AT), rel=0.1)
    assert not fit_warnings(model.fits["y"]) and not designkit.predict(model, grid=3)["y_discrepancy"].any()


@pytest.mark.parametrize("noise", [0.1, "estimate"])
def test_a_simulator_that_cannot_match_is_named_as_the_cause(dk, noise):
    study, runs, _ = line_study(1.5, noise=noise)
    designkit.fit_gp(study, runs, output="model.json")
    assert "cannot match the measurements" in fit_warnings(designkit.load_model("model.json").fits["y"])[0]


def test_the_draws_are_a_sample_for_another_study_and_go_through_propagate(dk):
    responses = {"y": {"noise": 0.5, "discrepancy": "none", "at_most": 28.5}}
    dk.write("study.yaml", {"factors": {"t": UNKNOWN}, "responses": responses, "model": {"effort": "quick"}, "seed": 0})
    t = np.linspace(10, 20, 6)
    dk.write("runs.csv", pd.DataFrame({"t": [*t, np.nan], "y": [*2 * t, 28]}))
    for _ in range(2):  # its own earlier draws may be replaced
        dk("fit-gp -c study.yaml -d runs.csv -o model.json --draws draws.csv")
    draws = pd.read_csv("draws.csv")["t"]
    assert [draws[:500].mean(), draws.std()] == pytest.approx([14, 0.25], abs=0.03)
    found = dk.json("propagate -m model.json")["responses"]["y"]
    assert [found["mean"], found["sd"], found["p_outside"]] == pytest.approx([28, 0.5, stats.norm.sf(1)], abs=0.04)
    assert found["quantiles"]["0.975"] == pytest.approx(28.98, abs=0.1)
    assert "cannot be checked" in fit_warnings(designkit.load_model("model.json").fits["y"])[0]
    assert "holds results" in dk.refusal("fit-gp -c study.yaml -d runs.csv -o model.json --draws runs.csv")

    dk.write("next.yaml", {"factors": {"t": {"distribution": "sample", "file": "draws.csv"}}})
    t = np.linspace(draws.min(), draws.max(), 6)
    dk.write("next.csv", pd.DataFrame({"t": t, "y": 3 * t}))
    found = dk.json("propagate -c next.yaml -d next.csv")["responses"]["y"]
    assert [found["mean"], found["sd"]] == pytest.approx([3 * draws.mean(), 3 * draws.std()], abs=0.03)
    assert "role: calibration" in dk.refusal("fit-gp -c next.yaml -d next.csv --draws more.csv")


def test_a_ridge_in_three_factors_is_sampled_as_the_prior_weighted_by_the_likelihood():
    def simulator(t):
        return t[:, 0] * t[:, 1] / 10 + t[:, 2]

    t, prior = 10 + 10 * latin(30, 3), np.random.default_rng(0).uniform(10, 20, (400_000, 3))
    runs = pd.DataFrame(np.vstack([t, [np.nan] * 3]), columns=[*"abc"]).assign(y=[*simulator(t), 31])
    study = {"factors": dict.fromkeys("abc", UNKNOWN), "responses": {"y": {"noise": 0.3, "discrepancy": "none"}}}
    draws = pd.DataFrame(designkit.fit_gp(study, runs, effort="quick", seed=0).posterior_draws()).to_numpy()
    weights = stats.norm.pdf(simulator(prior), 31, 0.3)
    assert draws.mean(axis=0) == pytest.approx(weights @ prior / weights.sum(), abs=0.15)
    assert np.cov(draws.T) == pytest.approx(np.cov(prior.T, aweights=weights), abs=0.4)
    assert simulator(draws).std() == pytest.approx(0.3, rel=0.07)
