"""One posterior from every response, checked against sums over a grid where that can be done."""

import numpy as np
import pandas as pd
import pytest
from helpers import latin
from scipy import stats

import designkit
from designkit.gp.calibration import output
from designkit.gp.features.feature import NormalPrior
from designkit.modelling.fit_warnings import fit_warnings
from designkit.surrogates import assembly

UNKNOWN = {"low": 0, "high": 1, "role": "calibration"}


def posterior(model):
    return next(iter(model.fits.values())).calibration()


def test_two_outputs_give_one_posterior(dk):
    dk(f"fit-gp {dk.case('two-outputs')} -o model.json")
    u, v = (fit.calibration() for fit in designkit.load_model("model.json").fits.values())
    assert u == v and [u["a"]["mean"], u["b"]["mean"]] == pytest.approx([0.7, 0.2], abs=0.03)
    assert u["a"]["upper"] - u["a"]["lower"] < 0.2 and max(u["a"]["r_hat"], u["b"]["r_hat"]) < 1.05


@pytest.mark.parametrize("reading", ["0.3", ">0.6", "0.1..0.5"])
def test_with_no_control_factor_the_posterior_is_prior_times_likelihood(monkeypatch, reading):
    monkeypatch.setattr(
        output, "_VARIANCE", NormalPrior(-19, 0.01, -19, -20, -18)
    )  # no discrepancy, so that is all it is
    prior = UNKNOWN | {"distribution": "normal", "mean": 0.7, "sd": 0.15}
    study = {"factors": {"t": prior}, "responses": {"y": {"noise": 0.1}}, "seed": 0}
    t, grid = np.linspace(0, 1, 8), np.linspace(0, 1, 2001)
    found = posterior(designkit.fit_gp(study, pd.DataFrame({"t": [*t, np.nan], "y": [*t**2, reading]})))["t"]
    about = stats.norm(grid**2, 0.1)
    likelihood = {"0.3": about.pdf(0.3), ">0.6": about.sf(0.6), "0.1..0.5": about.cdf(0.5) - about.cdf(0.1)}[reading]
    mass = likelihood * stats.norm.pdf(grid, 0.7, 0.15)
    expected = [mass @ grid / mass.sum(), *np.interp([0.025, 0.975], np.cumsum(mass) / mass.sum(), grid)]
    assert [found["mean"], found["lower"], found["upper"]] == pytest.approx(expected, abs=0.012)


def test_every_command_works_with_no_control_factor(dk):
    dk.write("study.yaml", {"factors": {"a": UNKNOWN, "b": UNKNOWN}, "responses": ["u", "v"], "seed": 0})
    runs = dk.table("generate-lhd -c study.yaml -n 12 --method random").assign(
        u=lambda r: r.a + r.b, v=lambda r: r.a - r.b**2
    )
    dk.write("runs.csv", runs)
    dk.write("rig.csv", "u,v\n1.01,0.44\n0.99,0.45\n1.00,0.43\n")
    study = "-c study.yaml -d runs.csv -d rig.csv -m model.json"
    dk("fit-gp -c study.yaml -d runs.csv -d rig.csv -o model.json")
    assert dk.json(f"evaluate {study} --report report.html")["calibration"]["a"]["mean"] == pytest.approx(0.6, abs=0.08)
    assert dk.table(f"predict {study} --grid 3")["u_mean"].tolist() == pytest.approx([1], abs=0.02)
    assert dk.table(f"next-point imspe {study} --source simulator")[["a", "b"]].notna().all(axis=None)
    assert "control" in dk.refusal(f"next-point imspe {study} --source physical --append")
    assert "control" in dk.refusal(f"sensitivity {study}")


def test_a_curve_and_a_number_calibrate_together(dk):
    times, rng = np.linspace(0, 2, 21), np.random.default_rng(0)

    def results(x, a, b):
        curves = np.exp(-2 * a[:, None] * times) * (1 + x[:, None])
        return pd.DataFrame(curves, columns=[f"v@{t:.1f}" for t in times]).assign(peak=b + a * x)

    (x, a, b), at = latin(25, 3).T, np.array([0.1, 0.5, 0.9])
    rig = results(at, np.full(3, 0.35), np.full(3, 0.8)) + 0.01 * rng.normal(size=(3, 22))
    dk.write("runs.csv", pd.concat([results(x, a, b).assign(x=x, a=a, b=b), rig.assign(x=at)]))
    responses = {"v": {"times": {"start": 0, "stop": 2, "step": 0.1}}, "peak": {}}
    dk.write("study.yaml", {"factors": {"x": [0, 1], "a": UNKNOWN, "b": UNKNOWN}, "responses": responses, "seed": 0})
    dk("fit-gp -c study.yaml -d runs.csv -o model.json")
    found = posterior(designkit.load_model("model.json"))
    assert found["a"]["mean"] == pytest.approx(0.35, abs=0.02) and found["b"]["mean"] == pytest.approx(0.8, abs=0.05)
    assert dk.table("predict -m model.json --grid 2")["v@1_mean"].tolist() == pytest.approx(
        np.exp(-0.7) * np.array([1, 2]), abs=0.03
    )


def test_two_modes_are_both_found_and_said():
    (x, t), at = latin(30, 2).T, np.linspace(0, 1, 6)
    x, truth = np.r_[x, at], np.r_[t, np.full(6, 0.2)]
    runs = pd.DataFrame({"x": x, "t": np.r_[t, [np.nan] * 6], "y": x + 8 * (truth - 0.5) ** 2 * (1 + x**2)})
    fit = designkit.fit_gp({"factors": {"x": [0, 1], "t": UNKNOWN}, "seed": 0}, runs).fits["y"]
    assert 0.25 < np.mean(fit.estimates.calibration.theta > 0.5) < 0.75 and "far apart" in fit_warnings(fit)[0]


def ridge_study():
    """The simulator depends on t only near x = 0.8, where the rig has not been run."""
    (x, t), at = latin(40, 2).T, np.array([0.05, 0.15, 0.3, 0.4])
    y = np.r_[x + 3 * t * np.exp(-40 * (x - 0.8) ** 2), at]
    runs = pd.DataFrame({"x": np.r_[x, at], "t": np.r_[t, [np.nan] * 4], "y": y})
    return {"factors": {"x": [0, 1], "t": UNKNOWN}, "responses": {"y": {"noise": 0.02}}, "seed": 0}, runs


def test_the_next_run_goes_where_it_narrows_theta():
    study, runs = ridge_study()
    before = designkit.fit_gp(study, runs)
    (x,) = designkit.next_point("imspe", study, runs, model=before)["x"]
    after = designkit.fit_gp(
        study, pd.concat([runs, pd.DataFrame({"x": [x], "y": x + 0.9 * np.exp(-40 * (x - 0.8) ** 2)})])
    )
    widths = [each["t"]["upper"] - each["t"]["lower"] for each in map(posterior, (before, after))]
    assert x == pytest.approx(0.8, abs=0.08) and widths[1] < 0.4 * widths[0]


def test_sharing_the_simulators_runs_between_draws_changes_no_figure(dk, monkeypatch):
    study, runs = ridge_study()
    designkit.fit_gp(study, runs, output="model.json", trend="linear", calibration="plugin")
    found = []
    for most in (1000, 10):
        monkeypatch.setattr(assembly, "_MANY_SIMULATOR_RUNS", most)
        fit = designkit.load_model("model.json").fits["y"]
        model, at = fit.surrogate, fit.study.points(np.c_[np.linspace(0, 1, 5), np.full(5, np.nan)])
        forecasts = [
            model.predict(at),
            model.discrepancy(at),
            model.condition_on(at[[3]]).predict(at),
            model.leave_out([np.array([41])]),
        ]
        found.append(
            np.concatenate([model.members[0].mean(at), *(np.r_[f.mean, f.variance**0.5].ravel() for f in forecasts)])
        )
    assert found[1] == pytest.approx(found[0], abs=2e-3)


def test_a_combined_design_spreads_the_simulator_over_theta():
    study = {"factors": {"x": [0, 1], "t": UNKNOWN}}
    t = designkit.combined_design(study, 4, 10, effort="quick", seed=0)["t"].dropna()
    assert np.sort(t) == pytest.approx((np.arange(10) + 0.5) / 10)
