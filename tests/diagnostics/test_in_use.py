"""propagate and sensitivity with far tails, dependence, wobble and readings, against exact answers."""

from itertools import combinations
from math import comb
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import latin, sheet
from scipy import stats

import designkit
from designkit.diagnostics import chances, propagation, sensitivity

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
LINEAR = {"model": {"effort": "quick", "trend": "linear"}, "seed": 0}


@pytest.fixture(autouse=True)
def without_validation(request, monkeypatch):
    """It takes ten fits, and only the tests about noise look at what it says."""
    if "noise" not in request.node.name:
        for module in (propagation, sensitivity):
            monkeypatch.setattr(module, "validations", lambda *_: {})
            monkeypatch.setattr(module, "fit_caveats", lambda *_: [])


def holds(found, truth, rel):
    return found["p_outside_lower"] <= truth <= found["p_outside_upper"] and abs(found["p_outside"] / truth - 1) < rel


def quick_case(dk, name):
    """With one plain model, whose validation takes a fraction of the time."""
    options = dk.case(name)
    dk.write("study.yaml", Path("study.yaml").read_text("utf-8") + "model: {effort: quick}\n")
    return options


def propagate(factors, response, runs, extra=None, **options):
    study = {"factors": factors, "responses": {"y": response}} | LINEAR | (extra or {})
    return designkit.propagate(None, study=study, data=runs, **options)["responses"]["y"]


def test_a_chance_is_cut_off_only_by_a_bound_that_was_given(dk):
    found = dk.json(f"propagate {quick_case(dk, 'far-tail')}")
    assert holds(found, 1.14e-7, 0.05)
    assert any("x is above 5" in each and "high: 7" in each for each in found["responses"]["g"]["warnings"])
    x = np.linspace(-5, 5, 6)
    cut = propagate({"x1": NORMAL | {"high": 5}}, {"at_most": 4.9}, sheet(x, y=x))
    assert holds(cut, stats.norm.sf(4.9) - stats.norm.sf(5), 0.05) and not cut["warnings"]


def test_correlated_runs_get_the_line_of_config_that_mends_the_chance(dk):
    options = quick_case(dk, "correlated")
    (warning,) = (each for each in dk.json(f"propagate {options}")["responses"]["g"]["warnings"] if "R and S" in each)
    line = warning.split("config: ")[1]
    assert line == "correlations: [{between: [R, S], value: 0.72}]"
    dk.write("study.yaml", Path("study.yaml").read_text("utf-8") + line.replace("0.72", "0.7"))
    found = dk.json(f"propagate {options}")
    assert holds(found, 6.24e-4, 0.05) and "correlated" not in str(found)


@pytest.mark.parametrize("is_latin", [True, False])
def test_runs_along_the_limit_are_no_sign_of_correlation(is_latin):
    rng = np.random.default_rng(1)
    first = stats.norm.ppf(latin(12, 2)) if is_latin else rng.normal(size=(12, 2))
    x = np.vstack([first, rng.normal(size=(50, 1)) + 0.02 * rng.normal(size=(50, 2))])
    found = propagate({"x1": NORMAL, "x2": NORMAL}, {"at_least": 0}, sheet(x, y=x[:, 0] - x[:, 1]))
    assert np.corrcoef(x.T)[0, 1] > 0.6 and "correlated" not in str(found)


def test_a_held_factor_still_wobbles(dk):
    options = quick_case(dk, "sharp-peak")
    text = Path("study.yaml").read_text("utf-8")
    dk.write("study.yaml", text.replace("distribution: normal, mean: 102, sd: 3", "wobble: 3"))
    found = dk.json(f"propagate {options} --response yield --hold T=71.9 --hold pH=6.5")
    assert holds(found["responses"]["yield"], 0.21, 0.1)


@pytest.mark.parametrize("constraints", [[], ["x1 + x2 == 10"]])
def test_relative_wobble_and_correlated_factors_beside_a_held_one(constraints):
    x = latin(14, 4) * [10, 10, 6, 6] - [0, 0, 3, 3]
    factors = {"x1": {"low": 0, "high": 10, "wobble": "10%"}, "x2": [0, 10], "x3": NORMAL, "x4": NORMAL}
    extra = {"constraints": constraints, "correlations": [{"between": ["x3", "x4"], "value": -0.5}]}
    found = propagate(factors, {"at_most": 7}, sheet(x, y=x @ [1, 0, 1, 1]), extra, hold={"x1": 5})
    assert holds(found, stats.norm.sf(2 / np.sqrt(1.25)), 0.08)


def test_a_chance_that_rests_on_few_rows_of_a_sample_is_wide_and_says_so(dk):
    dk.write("w.csv", pd.DataFrame({"x1": np.arange(100.0)}))
    x, factors = np.linspace(0, 99, 6), {"x1": {"distribution": "sample", "file": "w.csv"}}
    rare, common = (propagate(factors, {"at_most": limit}, sheet(x, y=x)) for limit in (97.5, 69.5))
    assert holds(rare, 0.02, 0.05) and "100 sampled values" in str(rare["warnings"]) and not common["warnings"]
    assert common["p_outside_upper"] - 0.3 == pytest.approx(1.96 * np.sqrt(0.3 * 0.7 / 100), rel=0.2)


def test_the_varying_noise_of_a_stochastic_simulator(dk):
    found = dk.json(f"propagate {quick_case(dk, 'stochastic')} --readings")
    assert holds(found, 1.0e-2, 0.5) and not found["responses"]["y"]["warnings"]


def test_large_noise_is_counted_and_is_no_weakness(dk):
    x = stats.norm.ppf(latin(400, 1)[:, 0])
    dk.write("runs.csv", sheet(x, y=x + np.random.default_rng(0).normal(size=400)))
    dk.write("s.yaml", {"factors": {"x1": NORMAL}, "responses": {"y": {"at_most": 6}}} | LINEAR)
    assert "--readings" in dk("propagate -c s.yaml -d runs.csv").stderr
    found = dk.json("propagate -c s.yaml -d runs.csv --readings")["responses"]["y"]
    assert holds(found, stats.norm.sf(6 / np.sqrt(2)), 0.6) and "weak" not in str(found)
    assert (found["sd"], found["quantiles"]["0.95"]) == pytest.approx((np.sqrt(2), 1.645 * np.sqrt(2)), rel=0.05)


def test_readings_of_a_count(monkeypatch):
    monkeypatch.setattr(chances, "_SETTINGS", 4096)
    x = np.repeat([0.0, 1.0], 60)
    runs = sheet(x, y=np.random.default_rng(0).poisson(2 * np.exp(x)))
    found = propagate({"x1": {"levels": [0, 1]}}, {"kind": "count", "at_most": 6}, runs, {"model": {}}, readings=True)
    means = runs.groupby("x1")["y"].mean()
    assert holds(found, stats.poisson.sf(6, means).mean(), 0.1)
    assert found["quantiles"]["0.75"] == next(k for k in range(20) if stats.poisson.cdf(k, means).mean() >= 0.75)


def linear_shapley(beta, covariance):
    """Owen and Prieur's theorem 4.1, for a linear function of jointly normal factors."""

    def explained(known):
        cross = covariance[list(known)] @ beta
        return cross @ np.linalg.solve(covariance[np.ix_(known, known)], cross) if known else 0.0

    d, effects = len(beta), np.zeros(len(beta))
    for j in range(d):
        for size in range(d):
            for known in combinations([k for k in range(d) if k != j], size):
                effects[j] += (explained((*known, j)) - explained(known)) / (d * comb(d - 1, size))
    return effects


def shapley(factors, runs, **rest):
    return designkit.sensitivity(None, study={"factors": factors, "seed": 0} | rest, data=runs)["responses"]["y"]


@pytest.mark.parametrize("d", [4, 20])
def test_shapley_effects_of_a_linear_function(d):
    beta, covariance, pairs = np.r_[1, 2, 0, -1, np.linspace(0, 0.6, d - 4)], np.eye(4), {(0, 1): 0.5, (1, 2): -0.7}
    for (j, k), value in pairs.items():
        covariance[j, k] = covariance[k, j] = value
    exact = np.r_[linear_shapley(beta[:4], covariance), beta[4:] ** 2]
    x = stats.norm.ppf(latin(2 * d + 4, d))
    correlations = [{"between": [f"x{j + 1}", f"x{k + 1}"], "value": value} for (j, k), value in pairs.items()]
    found = shapley({f"x{k + 1}": NORMAL for k in range(d)}, sheet(x, y=x @ beta), correlations=correlations, **LINEAR)
    assert list(found["shapley"].values()) == pytest.approx(exact / exact.sum(), abs=0.012)
    assert list(found["first_order"].values()) == pytest.approx(beta**2 / (beta @ beta), abs=0.002)


def test_shapley_effects_of_an_exponential():
    """With two factors, the first has ½ (1 + (Var E(y | x₁) − Var E(y | x₂)) / Var y): their theorem 4.2."""
    beta, rho = np.array([0.5, 0.2]), 0.6
    x = 9 * latin(30, 2) - 4.5
    covariance = np.array([[1, rho], [rho, 1]])
    share = (1 - np.diff(np.exp((covariance @ beta) ** 2))[0] / np.expm1(beta @ covariance @ beta)) / 2
    correlations = [{"between": ["x1", "x2"], "value": rho}]
    found = shapley(
        {"x1": NORMAL, "x2": NORMAL}, sheet(x, y=np.exp(x @ beta)), correlations=correlations, model={"effort": "quick"}
    )
    low, high = found["shapley_interval"]["x1"]
    assert found["shapley"]["x1"] == pytest.approx(share, abs=0.01) and low <= share <= high


def test_shapley_effects_of_a_sample_in_text_and_a_picture(dk):
    """x2 = x1², and y = x2. Either tells all of y, so they share it equally, though they are uncorrelated."""
    x1 = np.linspace(-1, 1, 1000)
    dk.write("w.csv", pd.DataFrame({"x1": x1, "x2": x1**2}))
    factors = {name: {"distribution": "sample", "file": "w.csv"} for name in ("x1", "x2")} | {"x3": [0, 1]}
    dk.write("s.yaml", {"factors": factors} | LINEAR)
    dk.write("runs.csv", sheet(x := latin(10, 3) * [2, 1, 1] - [1, 0, 0], y=x[:, 1]))
    text = dk("sensitivity -c s.yaml -d runs.csv --plots pictures").stdout
    shares = {line.split()[0]: float(line.split()[1]) for line in text.splitlines()[2:5]}
    assert shares == pytest.approx({"x1": 0.5, "x2": 0.5, "x3": 0}, abs=0.01)
    assert "if the factors were" in " ".join(text.split()) and Path("pictures/y-shapley.png").exists()


def test_imspe_weighs_settings_by_their_joint_distribution():
    x = stats.norm.ppf(latin(8, 2))
    study = {"factors": {"x1": NORMAL, "x2": NORMAL}, "model": {"kernel": "gaussian", "lengthscales": [0.15, 0.15]}}
    for sign in (1, -1):
        tied = study | {"correlations": [{"between": ["x1", "x2"], "value": 0.95 * sign}]}
        new = designkit.next_point("imspe", tied, sheet(x, y=np.sin(x).sum(axis=1)), 2, seed=0)
        assert (sign * new["x1"] * new["x2"] > 0).all()
