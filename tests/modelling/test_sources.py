"""Censored, two-source, calibrated and curve models."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, config, kernel, latin, sheet

import designkit

X = np.linspace(0, 1, 15)


@pytest.mark.parametrize("sign", [1, -1])
def test_censored_predictions_match_rejection_sampling(sign):
    x, at, rng = np.array([[0.1], [0.4], [0.5], [0.9]]), np.array([[0.3], [0.45], [0.7]]), np.random.default_rng(0)
    model = {"kernel": "gaussian", "lengthscales": [0.3], "variance": 1, "mean": 0}
    runs = sheet(x, y=[0.2 * sign, *(f"{'><'[sign < 0]}{sign * limit}" for limit in (0.8, 0.6)), -0.3 * sign])
    found = designkit.predict(designkit.fit_gp(config(1, {"noise": 0.1}, model=model), runs), sheet(at))
    k = kernel("gaussian", *[np.vstack([x, at])] * 2, 0.3) + np.diag([0.01] * 4 + [0] * 3)
    exact, rest = [0, 3], [1, 2, 4, 5, 6]
    gain = np.linalg.solve(k[np.ix_(exact, exact)], k[np.ix_(exact, rest)]).T
    draws = rng.multivariate_normal(
        gain @ [0.2, -0.3], k[np.ix_(rest, rest)] - gain @ k[np.ix_(exact, rest)], 1_000_000
    )
    draws = draws[(draws[:, 0] > 0.8) & (draws[:, 1] > 0.6), 2:]
    assert found["y_mean"].to_numpy() == pytest.approx(sign * draws.mean(axis=0), abs=0.006)
    assert found["y_sd"].to_numpy() == pytest.approx(draws.std(axis=0), abs=0.006)


def test_intervals_match_rejection_sampling_however_they_are_typed(dk):
    x, at, rng = np.array([[0.1], [0.4], [0.5]]), np.array([[0.3], [0.7]]), np.random.default_rng(0)
    model = {"kernel": "gaussian", "lengthscales": [0.3], "variance": 1, "mean": 0}
    dk.write("study.yaml", config(1, {"noise": 0.1}, model=model))
    dk.write("at.csv", sheet(at))
    k = kernel("gaussian", *[np.vstack([x, at])] * 2, 0.3) + np.diag([0.01] * 3 + [0] * 2)
    draws = rng.multivariate_normal(np.zeros(5), k, 2_000_000)
    draws = draws[(np.abs(draws[:, 0] + 0.5) < 0.25) & (np.abs(draws[:, 1] - 1) < 0.5) & (draws[:, 2] < 1), 3:]
    for text in ("x1,y\n0.1,-0.75..-0.25\n0.4,0.5..1.5\n0.5,<1\n", "x1;y\n0,1;-0,75 .. -0,25\n0,4;0,5..1,5\n0,5;<1\n"):
        dk.write("runs.csv", text)
        dk("fit-gp -c study.yaml -d runs.csv -o model.json")
        found = dk.table("predict -m model.json --at at.csv")
        assert np.allclose(found[["y_mean", "y_sd"]].T, [draws.mean(axis=0), draws.std(axis=0)], atol=0.012)
    dk.write("runs.csv", "x1,y\n0,2..1\n")
    assert "row 2" in dk.refusal("fit-gp -c study.yaml -d runs.csv")


@pytest.mark.parametrize("effort", ["quick", "normal"])
def test_one_bound_does_not_make_a_deterministic_response_noisy(effort):
    x, at = latin(20, 2), latin(200, 2, seed=1)
    y, truth = (np.sin(3 * each[:, 0]) + each[:, 1] ** 2 for each in (x, at))
    models = [designkit.fit_gp(2, sheet(x, y=[cell, *y[1:]]), effort=effort) for cell in (f">{y[0] - 0.05}", "")]
    bounded, without = (
        np.sqrt(np.mean((designkit.predict(each, sheet(at))["y_mean"] - truth) ** 2)) for each in models
    )
    assert models[0].describe()["y"]["noise_sd"] < 1e-3 and bounded < max(3 * without, 2e-3)


def test_both_limits_recover_the_latent_response_and_bounds_are_not_scored():
    study, runs = config(1, {"censor_above": 0.7, "censor_below": -0.7}), sheet(X, y=np.clip(np.sin(6 * X), -0.7, 0.7))
    found = designkit.predict(designkit.fit_gp(study, runs), sheet([0.26, 0.52, 0.79]))
    assert found["y_mean"].to_numpy() == pytest.approx([1, 0, -1], abs=0.1)
    assert found["y_p_censored"].to_numpy() == pytest.approx([1, 0, 1], abs=0.02)
    scores = designkit.evaluate(study, runs, test=runs)["responses"]["y"]
    for kind in ("loo", "test"):
        assert scores[kind]["runs"] == np.sum(np.abs(np.sin(6 * X)) < 0.7) and scores[kind]["rmse"] < 0.1


def test_every_run_censored(dk):
    dk.write("runs.csv", sheet([0.1, 0.2, 0.3, 0.4], y=">5"))
    dk.write("study.yaml", config(1, {"censor_above": 5}))
    assert "every run is censored" in dk("fit-gp -c study.yaml -d runs.csv").stderr
    assert dk.table("next-point icmse -c study.yaml -d runs.csv")["x1"][0] > 0.7


def test_two_sources_recover_the_discrepancy():
    physical = np.array([0.05, 0.3, 0.55, 0.8, 0.95])
    runs = pd.concat(
        [sheet(X, source="low", y=np.sin(9 * X)), sheet(physical, source="high", y=np.sin(9 * physical) + physical / 2)]
    )
    model = designkit.fit_gp(config(1, {"noise": "none"}), runs)
    found = designkit.predict(model, sheet(X))
    assert found["y_discrepancy"].to_numpy() == pytest.approx(X / 2, abs=0.02)
    assert found["y_mean"].to_numpy() == pytest.approx(np.sin(9 * X) + X / 2, abs=0.02)
    assert designkit.predict(model, sheet(X), source="simulator")["y_mean"].to_numpy() == pytest.approx(
        np.sin(9 * X), abs=1e-4
    )


def test_two_sources_start_with_no_physical_runs(dk):
    dk.write("runs.csv", sheet(X, source="simulator", y=np.sin(6 * X)))
    dk.write("study.yaml", config(1, {"censor_above": 0.5}))
    new = dk.table("next-point icmse -c study.yaml -d runs.csv -n 2")
    assert (new["source"] == "physical").all() and (np.sin(6 * new["x1"]) < 0.6).all()


def slope_study(dk, high, response=None):
    """The simulator is t·x, and the truth is 2x."""
    dk.write(
        "study.yaml",
        config(1, response) | {"factors": {"x1": [0, 1], "t": {"low": 0, "high": high, "role": "calibration"}}},
    )
    dk.write(
        "sim.csv",
        dk.table("generate-lhd -c study.yaml -n 30").assign(y=lambda r: r["x1"] * r["t"]).drop(columns="source"),
    )
    x = (np.arange(10) + 0.5) / 10
    dk.write("rig.csv", sheet(x, y=2 * x + 0.05 * np.random.default_rng(0).normal(size=10)))
    return "-c study.yaml -d sim.csv -d rig.csv"


def test_calibration_by_mcmc(dk):
    study = slope_study(dk, 4)
    assert "Warning" not in dk(f"fit-gp {study} -o model.json").stderr
    t = designkit.load_model("model.json").fits["y"].calibration()["t"]
    assert 1 < t["lower"] < 2 < t["upper"] < 3 and t["r_hat"] < 1.05 and t["effective_size"] > 200
    assert dk.table("predict -m model.json --grid 3")["y_mean"].to_numpy() == pytest.approx([0, 1, 2], abs=0.1)
    for source, target in (("simulator", "sim.csv"), ("physical", "rig.csv")):
        before = len(pd.read_csv(target))
        new = dk.table(f"next-point icmse {study} -m model.json --source {source} --append")
        assert ("t" in new) == (source == "simulator") and len(pd.read_csv(target)) == before + 1


def test_calibration_warns_when_the_range_misses_the_truth(dk):
    assert "Warning" in dk(f"fit-gp {slope_study(dk, 1)} --calibration plugin").stderr


def test_calibration_with_censored_physical_runs(dk):
    dk(f"fit-gp {slope_study(dk, 4, {'censor_above': 1.5})} --calibration plugin -o model.json")
    assert dk.table("predict -m model.json --grid 2")["y_mean"][1] == pytest.approx(2, abs=0.15)


def test_curves_from_two_fidelities(dk):
    times = np.linspace(0, 1, 21)

    def curves(x, source):
        values = np.sin(4 * x[:, None] + 3 * times) + (source == "high") * 0.3 * times
        return pd.concat([sheet(x, source=source), pd.DataFrame(values, columns=[f"y@{t:.2f}" for t in times])], axis=1)

    dk.write("study.yaml", config(1, {"times": {"start": 0, "stop": 1, "step": 0.05}, "noise": "none"}))
    dk.write("runs.csv", pd.concat([curves(X, "low"), curves(X[1::4], "high")]))
    dk.write("test.csv", test := curves(np.array([0.2, 0.45, 0.9]), "high"))
    assert "spline knots" in dk("fit-gp -c study.yaml -d runs.csv -o model.json").stderr
    found = dk.table("predict -m model.json --at test.csv")
    assert found["y@0.5_mean"].to_numpy() == pytest.approx(test["y@0.50"].to_numpy(), abs=0.02)
    assert (found["y@1_lower"] < found["y@1_upper"]).all()
    assert dk.json("evaluate -m model.json --test test.csv")["responses"]["y"]["test"]["nse"] > 0.999


def test_the_slider_cranks_integrators():
    from scipy.integrate import solve_ivp

    from designkit.testbed import slider_crank

    study = designkit.load_study(ROOT / "configs/slider-crank.yaml")
    x, times = np.array([[1, 0.2, 2, 0.6, 10, 0.0]]), np.array(study.responses[0].times)
    path = solve_ivp(
        lambda _, state: slider_crank._rates(x, state[:, None])[:, 0],
        (0, 2),
        [0.3, 0],
        t_eval=times,
        rtol=1e-10,
        atol=1e-12,
    ).y
    inertia, energy, lever = slider_crank._geometry(x, path[0])
    assert np.ptp(inertia * path[1] ** 2 / 2 + energy) < 1e-6  # undamped, it keeps its energy
    assert slider_crank.accurate(x, times)[0] == pytest.approx(lever * path[1], abs=1e-5)
    assert np.abs(slider_crank.crude(x, times)[0] - lever * path[1]).max() > 0.1
