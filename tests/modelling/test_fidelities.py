"""Two sources that differ in scale, slope or noise, or have nothing to do with each other."""

import numpy as np
import pandas as pd
import pytest
from helpers import config, cube, latin, sheet

import designkit
from designkit.gp.features.parameters import Spec
from designkit.gp.observations import Sample
from designkit.points import Points
from designkit.testbed import formulas

AT = latin(300, 2, seed=9)


def costly(x):
    return np.sin(4 * x[:, 0]) + 2 * x[:, 1] ** 2 + np.cos(5 * x[:, 0] * x[:, 1])


def both(low, high, n=6, noise=0.0, cheap_runs=30):
    x, few = latin(cheap_runs, 2), latin(n, 2, seed=1)
    cheap = low(x) + noise * np.random.default_rng(0).normal(size=cheap_runs)
    return pd.concat([sheet(x, source="low", y=cheap), sheet(few, source="high", y=high(few))])


def error(model, truth, **options):
    return (
        np.sqrt(np.mean((designkit.predict(model, sheet(AT), **options)["y_mean"] - truth(AT)) ** 2)) / truth(AT).std()
    )


@pytest.mark.parametrize(
    ("case", "nse", "rmse"), [("scaled-fidelity", 0.999, 1), ("sloped-discrepancy", 0, 0.001), ("forrester", 0.99, 1)]
)
def test_the_cases(dk, case, nse, rmse):
    dk(f"fit-gp {dk.case(case)} -o model.json")
    test = dk.table("predict -m model.json --at test.csv")
    squares = np.mean((test["y_mean"] - test["y"]) ** 2)
    assert 1 - squares / test["y"].var() > nse and squares**0.5 < rmse
    assert test["y"].between(test["y_lower"], test["y_upper"]).mean() > 0.9


@pytest.mark.parametrize(("ratio", "offset", "effort"), [(-1, 0, "normal"), (0.1, 273, "normal"), (1e7, 0, "quick")])
def test_the_scale_between_the_sources_is_found(ratio, offset, effort):
    def high(x):
        return ratio * costly(x) + offset

    model = designkit.fit_gp(2, both(costly, high), effort=effort)
    assert error(model, high) < 0.03 and error(model, costly, source="low") < 0.03
    assert model.describe()["y"]["source_scale"] == pytest.approx(ratio, rel=0.02)
    apart = designkit.predict(model, sheet(AT))["y_discrepancy"] - (high(AT) - costly(AT))
    assert np.sqrt(np.mean(apart**2)) < 0.03 * (high(AT) - costly(AT)).std()


def test_an_unrelated_cheap_code_does_no_harm_and_is_not_run_again(dk):
    def other(x):
        return np.cos(9 * x[:, 1] + 1) * x[:, 0] + np.sin(7 * x[:, 0])

    runs = both(other, costly, n=14)
    model = designkit.fit_gp(2, runs, output="model.json")
    alone = designkit.fit_gp(2, runs[runs["source"] == "high"].drop(columns="source"))
    assert error("model.json", costly) <= 1.15 * error(alone, costly) and error(model, other, source="low") < 0.3
    assert set(designkit.next_point("imspe", 2, runs, 2, model=model, source="auto", cost=100, seed=0)["source"]) == {
        "high"
    }
    found = designkit.evaluate(2, runs, model=model, test=sheet(AT[:20], source="high", y=costly(AT[:20])))[
        "responses"
    ]["y"]
    assert "not used" in found["found"] and found["loo"]["runs"] == 14 and found["test"]["nse"] > 0.8


def test_the_cheap_source_may_be_the_noisy_one():
    runs = both(costly, costly, noise=0.2, cheap_runs=100)
    model, rigid = designkit.fit_gp(2, runs), designkit.fit_gp(config(2, {"simulator_noise": "none"}), runs)
    assert model.describe()["y"]["simulator_noise_sd"] == pytest.approx(0.2, rel=0.2)
    assert error(model, costly) < 0.8 * error(rigid, costly)


def test_the_source_follows_the_cost(dk):
    dk.write("runs.csv", both(costly, lambda x: costly(x) + 0.3 * np.sin(3 * x[:, 1]))[18:])
    command = "next-point imspe --factors 2 -d runs.csv -n 3 --seed 0 --source auto"
    assert set(dk.table(f"{command} --cost 1")["source"]) == {"high"}
    assert set(dk.table(f"{command} --cost 1000 --append")["source"]) == {"low"}
    assert len(np.unique(cube(pd.read_csv("runs.csv")), axis=0)) == 21
    assert "--cost" in dk.refusal(command) and "imspe" in dk.refusal(f"{command} --cost 2".replace("imspe", "maxpro"))


@pytest.mark.parametrize("is_related", [True, False])
def test_curves_in_other_units_or_unrelated(is_related):
    times = np.linspace(0, 1, 9)

    def curves(x, values, **columns):
        return pd.concat([sheet(x, **columns), pd.DataFrame(values, columns=[f"y@{t:g}" for t in times])], axis=1)

    def truth(x):
        return np.outer(x[:, 0] + x[:, 1] ** 2, np.sin(5 * times)) + np.outer(x[:, 0], times)

    x, few = latin(25, 2), latin(9, 2, seed=1)
    low = 10 * (truth(x) - 273) if is_related else np.cos(x @ [[7], [9]] + times)
    runs = pd.concat([curves(x, low, source="low"), curves(few, truth(few), source="high")])
    found = designkit.predict(designkit.fit_gp(config(2, {"times": times.tolist()}), runs), sheet(AT))
    assert np.std(found["y@0.25_mean"] - truth(AT)[:, 2]) < 0.03 * truth(AT)[:, 2].std()


@pytest.mark.parametrize("response", [{"censor_above": 10}, {"noise": 1}], ids=["a sensor", "known noise"])
@pytest.mark.parametrize(
    "readings",
    [
        [(0.00, 0.09, 2.62), (0.65, 0.76, 6.25), (0.00, 0.03, 3.89)],
        [(0.51, 0.51, 6.22), (0.00, 0.08, 2.27), (0.00, 0.15, 2.11)],
        [(0.51, 0.51, 6.22), (0.00, 0.08, 2.27), (0.00, 0.15, 2.11), (0.67, 0.51, 7.03), (0.67, 0.59, 5.94)],
    ],
    ids=["three", "two alike", "five near a plane"],
)
def test_a_few_noisy_readings_do_not_discredit_a_good_simulator(response, readings):
    """Each is within 1.2 noise sds of the truth. Without the simulator's runs the error would be 1 or more."""
    x = designkit.generate_lhd(2, 12, method="maxpro", seed=10)[["x1", "x2"]].to_numpy()
    measured = np.array(readings)
    runs = pd.concat(
        [
            sheet(x, source="simulator", y=formulas.chen_2d_simulator(x)),
            sheet(measured[:, :2], source="physical", y=measured[:, 2]),
        ]
    )
    study = {"factors": {"x1": [0, 1], "x2": [0, 1]}, "responses": {"y": response}}
    assert error(designkit.fit_gp(study, runs), formulas.chen_2d) < 0.55


def noisy_pair(low, n, noise, seed, d=2):
    """Runs of a simulator, and n readings of `gentle`, whose sd is about 1."""
    x, few = latin(16, d, seed=seed), latin(n, d, seed=100 + seed)
    readings = gentle(few) + noise * np.random.default_rng(seed).normal(size=n)
    return pd.concat([sheet(x, source="low", y=low(x)), sheet(few, source="high", y=readings)])


def gentle(x):
    return 1.5 * np.sin(3 * x[:, 0] + 0.5) + 2 * x[:, -1] ** 2


def test_stated_noise_does_not_hide_a_real_discrepancy():
    def held(seed):
        runs = noisy_pair(lambda x: gentle(x) - 0.7 * np.sin(5 * x[:, 0] + 1), 6, 0.5, seed)
        found = designkit.predict(designkit.fit_gp(config(2, {"noise": 0.5}), runs, effort="quick"), sheet(AT))
        return np.mean((found["y_lower"] <= gentle(AT)) & (gentle(AT) <= found["y_upper"]))

    assert np.mean([held(seed) for seed in range(8)]) > 0.7


def test_a_limit_out_of_reach_does_not_make_precise_readings_noisy():
    runs = noisy_pair(lambda x: -gentle(x), 3, 0.01, seed=0)
    without, constrained = (
        error(designkit.fit_gp(config(2, {"noise": 0.01} | limit), runs, effort="quick"), gentle)
        for limit in ({}, {"censor_above": 1000})
    )
    assert constrained == pytest.approx(without, rel=0.05) and constrained < 0.1


def test_slight_stated_noise_does_not_favour_an_unrelated_simulator():
    def error_of(runs):
        model = designkit.fit_gp(config(1, {"noise": 0.15}), runs, effort="quick")
        return np.sqrt(np.mean((designkit.predict(model, sheet(AT[:, :1]))["y_mean"] - gentle(AT[:, :1])) ** 2))

    sheets = [noisy_pair(lambda x: np.cos(7 * x[:, 0] + 1), 4, 0.15, seed, d=1) for seed in range(4)]
    alone = [error_of(runs[runs["source"] == "high"].drop(columns="source")) for runs in sheets]
    assert np.mean([error_of(runs) for runs in sheets]) <= 1.15 * np.mean(alone)


@pytest.mark.parametrize("offset", [0, 3, 273])
def test_noise_is_weighed_against_the_physical_results_whatever_the_offset(offset):
    y, physical = np.array([0, 1, 2, offset - 1, offset + 1.0]), np.arange(5) > 2
    sample = Sample(Points(latin(5, 1), 1 - physical), y, np.zeros(5), np.where(physical, 0.5, 0))
    spec = Spec("auto", np.zeros((1, 1), int), np.array([False]), two_sources=True)
    assert spec.share_of_noise(sample.standardised()) == pytest.approx(0.25)
