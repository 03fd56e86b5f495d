"""Distributions, samples and correlations as they are in use, against scipy.stats and plain sampling."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import designkit
from designkit.study.variation import Variation

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
Z = np.array([-12, -8, -5.5, -2, -0.3, 0.01, 1, 3, 5.5, 8, 12])
FAMILIES = [
    ({"distribution": "normal", "mean": -3, "sd": 2}, stats.norm(-3, 2)),
    ({"distribution": "lognormal", "mu": -1, "sigma": 0.7}, stats.lognorm(0.7, scale=np.exp(-1))),
    ({"distribution": "gumbel", "location": -5, "scale": 3}, stats.gumbel_r(-5, 3)),
    ({"distribution": "weibull", "shape": 12, "scale": 310}, stats.weibull_min(12, scale=310)),
    ({"distribution": {"weibull": {"shape": 0.7, "scale": 2}}, "scale": "log"}, stats.weibull_min(0.7, scale=2)),
    ({"distribution": "gamma", "shape": 2.5, "rate": 4}, stats.gamma(2.5, scale=0.25)),
    ({"distribution": "exponential", "mean": 3}, stats.expon(scale=3)),
    ({"distribution": "beta", "alpha": 2, "beta": 30, "low": 0, "high": 4}, stats.beta(2, 30, scale=4)),
    ({"distribution": "triangular", "mode": 0, "low": 0, "high": 4}, stats.triang(0, 0, 4)),
    (NORMAL | {"low": -1}, stats.truncnorm(-1, np.inf)),
    (NORMAL | {"low": 4, "high": 9}, stats.truncnorm(4, 9)),
]


def study_of(factors, held=None, **rest):
    return designkit.load_study({"factors": factors, **rest}).holding(held or {})


def in_use(study, z=None):
    variation = Variation(study)
    z = np.random.default_rng(0).normal(size=(200_000, variation.dimensions)) if z is None else z
    return variation.values(np.zeros((len(z), len(study.factors))), z)


@pytest.mark.parametrize(("entry", "truth"), FAMILIES)
def test_far_into_both_tails(entry, truth):
    z = Z[np.abs(Z) < 6] if truth.dist.name in ("truncnorm", "triang") else Z  # scipy's own lose digits there
    expected = np.where(z < 0, truth.ppf(stats.norm.cdf(z)), truth.isf(stats.norm.sf(z)))
    assert in_use(study_of({"a": entry}), z[:, None])[:, 0] == pytest.approx(expected, rel=2e-4, abs=0)


@pytest.mark.parametrize(("entry", "truth"), FAMILIES[:-1])
def test_a_design_is_even_in_probability(entry, truth):
    design = designkit.generate_lhd({"factors": {"a": entry}}, 10, method="random", placement="center", seed=0)
    assert np.sort(truth.cdf(design["a"])) == pytest.approx(np.arange(10) / 10 + 0.05, abs=1e-5)


@pytest.mark.parametrize("kind", ["lognormal", "gumbel", "weibull", "gamma", "beta"])
def test_mean_and_sd_are_the_factors_own(kind):
    entry = {"distribution": kind, "mean": 20, "sd": 7} | ({"low": 5, "high": 50} if kind == "beta" else {})
    z, weights = np.polynomial.hermite_e.hermegauss(60)
    values, weights = in_use(study_of({"a": entry}), z[:, None])[:, 0], weights / weights.sum()
    assert (weights @ values, np.sqrt(weights @ (values - 20) ** 2)) == pytest.approx((20, 7), rel=1e-5)


def test_steps_and_constraints_on_one_factor_go_on_past_the_default_range():
    study = study_of({"a": NORMAL | {"step": 0.5}, "b": NORMAL}, constraints=["b <= -1 or b >= 2"])
    assert in_use(study, np.array([[6.1, 7.0], [-0.3, -7.0]])) == pytest.approx(
        np.array([[6, 1], [-0.5, -1]]) * [1, stats.norm.isf(stats.norm.sf(7) * (stats.norm.sf(1) + stats.norm.sf(2)))]
    )
    b = in_use(study)[:, 1]
    assert not ((b > -1) & (b < 2)).any()
    assert np.mean(b >= 2) == pytest.approx(stats.norm.sf(2) / (stats.norm.sf(1) + stats.norm.sf(2)), abs=0.003)


def test_correlations_are_pearsons_between_the_factors_themselves():
    factors = {
        "a": {"distribution": "lognormal", "mean": 1, "sd": 0.8},
        "b": {"distribution": "exponential", "mean": 2},
        "c": {"distribution": "uniform", "low": 0, "high": 3, "step": 1},
    }
    pairs = [{"between": ["b", "a"], "value": -0.4}, {"between": ["b", "c"], "value": 0.5}]
    found = np.corrcoef(in_use(study_of(factors, correlations=pairs)).T)
    assert [found[0, 1], found[1, 2], found[0, 2]] == pytest.approx([-0.4, 0.5, 0], abs=0.007)


def test_holding_a_correlated_factor_conditions_the_others():
    factors = {"a": NORMAL | {"mean": 10, "sd": 2}, "b": NORMAL}
    values = in_use(study_of(factors, {0: 13.0}, correlations=[{"between": ["a", "b"], "value": 0.6}]))
    assert (values[:, 0] == 13).all()
    assert (values[:, 1].mean(), values[:, 1].std()) == pytest.approx((0.6 * 1.5, 0.8), abs=0.005)


def correlated(*entries, **factors):
    pairs = [{"between": list(pair), "value": value} for pair, value in entries]
    return {"factors": dict.fromkeys("abcd", NORMAL) | factors, "correlations": pairs}


SKEWED = {"distribution": "lognormal", "mean": 1, "sd": 1}


@pytest.mark.parametrize(
    ("config", "words"),
    [
        (correlated(("ab", 0.9), ("bc", 0.9), ("ad", 0.1)), "between a, b, c contradict one another"),
        (correlated(("ab", -0.6), a=SKEWED, b=SKEWED), "a and b can only have a correlation between -0.5 and 1"),
        (correlated(*((p, -0.4) for p in ("ab", "bc", "ac")), a=SKEWED, b=SKEWED, c=SKEWED), "these distributions"),
        (correlated(("ab", 1)), "between -1 and 1"),
        (correlated(("ab", 0.1), ("ba", 0.2)), "listed twice"),
        (correlated(("aa", 0.1)), "two different factors"),
        (correlated(("az", 0.1)), "no factor 'z'"),
        (correlated(("ab", 0.1), b=[0, 1]), "b has role: control"),
        ({"factors": {"a": {"distribution": "weibull", "shape": 2}}}, "takes mean and sd, or shape and scale"),
        ({"factors": {"a": {"distribution": "beta", "mean": 0.5, "sd": 0.6, "low": 0, "high": 1}}}, "under 0.5"),
        ({"factors": {"a": {"distribution": "beta", "mean": 0.5, "sd": 0.1}}}, "give low and high"),
        ({"factors": {"a": {"distribution": "gamma", "mean": -1, "sd": 1}}}, "greater than 0"),
        ({"factors": {"a": {"distribution": "sample", "file": "none.csv"}}}, "none.csv"),
        (
            {"factors": {"wind": {"distribution": "sample", "file": "w.csv"}}},
            "w.csv has no column for the factor 'wind'",
        ),
        ({"factors": {"gust": {"distribution": "sample", "file": "w.csv"}}}, "fewer than two different values"),
        ({"factors": {"speed": {"distribution": "sample", "file": "w.csv"}}}, "row 3, column 'speed'"),
    ],
)
def test_a_refusal_names_the_cause(dk, config, words):
    dk.write("w.csv", "speed,gust\n1,3\ncalm,3\n")
    dk.write("study.yaml", config)
    assert words in dk.refusal("generate-lhd -c study.yaml -n 4 --method random")


@pytest.mark.parametrize(
    "text",
    [
        "wind\n1.5\n\n2.25\nNA\n4\n",
        "wind\r\n1,5\r\n2,25\r\n4\r\n",
        "Station 12\n\ndate;Wind (m/s)\n1.1.2020;1,5\n2.1.2020;2,25\n3.1.2020;\n4.1.2020;4\n".encode("utf-16"),
        pd.DataFrame({"day": [1, 2, 3], "wind": [1.5, 2.25, 4]}),
    ],
    ids=["gaps", "decimal commas", "export", "workbook"],
)
def test_a_sample_is_read_as_it_was_saved_beside_the_config(dk, text):
    Path("site").mkdir()
    name = "wind.xlsx" if isinstance(text, pd.DataFrame) else "wind.csv"
    if isinstance(text, pd.DataFrame):
        text.to_excel("site/wind.xlsx", index=False)
    else:
        dk.write("site/wind.csv", text)
    study = designkit.load_study(
        dk.write("site/s.yaml", {"factors": {"wind": {"distribution": "sample", "file": name}}})
    )
    values, counts = np.unique(in_use(study), return_counts=True)
    assert values.tolist() == [1.5, 2.25, 4] and counts / counts.sum() == pytest.approx(1 / 3, abs=0.005)


def ring(dk, rows):
    """Two columns that are uncorrelated, and far from independent."""
    angle = np.random.default_rng(0).uniform(0, 2 * np.pi, rows)
    dk.write("ring.csv", table := pd.DataFrame({"a": np.cos(angle), "b": np.sin(angle)}).round(6))
    return table, {name: {"distribution": "sample", "file": "ring.csv"} for name in "ab"}


def test_factors_of_one_file_are_drawn_as_its_rows(dk):
    table, factors = ring(dk, 203)
    rows, counts = np.unique(in_use(study_of(factors))[:20_000], axis=0, return_counts=True)
    assert (rows == np.unique(table, axis=0)).all() and stats.chisquare(counts).pvalue > 0.01
    assert np.abs(in_use(study_of(factors, {0: 0.6}))[:, 1]) == pytest.approx(0.8, abs=0.1)


def test_a_model_holds_its_samples_and_outlives_a_change_in_use(dk):
    table, factors = ring(dk, 100)
    config = {"factors": factors | {"c": NORMAL, "d": NORMAL}, "responses": {"y": {"at_most": 3}}}
    dk.write("study.yaml", config | {"model": {"effort": "quick", "trend": "linear", "kernel": "gaussian"}})
    runs = dk.table("generate-lhd -c study.yaml -n 12 --method random --seed 0")
    dk.write("runs.csv", runs.assign(y=runs.a + runs.c + runs.d))
    dk("fit-gp -c study.yaml -d runs.csv -o model.json")
    config = json.loads(Path("study.yaml").read_text("utf-8"))
    dk.write("study.yaml", config | {"correlations": [{"between": ["c", "d"], "value": 0.5}]})
    tied = dk.json("propagate -c study.yaml -m model.json")["p_outside"]
    Path("ring.csv").unlink()
    found = [dk.json("propagate -m model.json")["p_outside"], tied]
    assert found == pytest.approx([stats.norm.sf(3, table.a, np.sqrt(v)).mean() for v in (2, 3)], rel=0.04)
