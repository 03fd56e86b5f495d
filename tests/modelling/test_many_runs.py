"""Studies past the dense limit. Most lower that limit and the sizes that go with it, to be quick."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import config, kernel, kriging, sheet

import designkit
from designkit import capacity
from designkit.diagnostics import settings
from designkit.gp import tuning
from designkit.report.canvas import few_enough

FIXTURE = Path(__file__).parent.parent / "fixtures/v4/many"


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(capacity, "DENSE_RUNS", 300)
    for name, value in {"EXACT_RUNS": 150, "MOST_SEARCHED": 80, "FEWEST_SEARCHED": 80, "PROJECTION_WORK": 1e7}.items():
        monkeypatch.setattr(tuning, name, value)
    monkeypatch.setattr(tuning, "NEIGHBOURS", 40)
    monkeypatch.setenv("DESIGNKIT_CORES", "1")  # a worker process would have the usual limits


def ripples(x):
    return np.sin(5 * x[:, 0]) + x[:, 1] + 0.2 * np.sin(25 * x[:, 0] * x[:, 1]) * np.abs(x[:, 1] - 0.4)


def uniform(n, seed=0):
    return np.random.default_rng(seed).random((n, 2))


def scores(model, x, truth):
    found = designkit.predict(model, sheet(x))
    return np.sqrt(np.mean((found["y_mean"] - truth) ** 2)), np.mean(
        (found["y_lower"] <= truth) & (truth <= found["y_upper"])
    )


def test_all_the_runs_beat_as_many_as_the_dense_solver_takes(small_limits):
    x, new = uniform(3000), uniform(1000, 1)
    few, many = (designkit.fit_gp(config(2), sheet(x[:n], y=ripples(x[:n]))) for n in (300, 3000))
    error, coverage = scores(many, new, ripples(new))
    assert error < scores(few, new, ripples(new))[0] / 5 and 0.9 < coverage < 0.99


def test_noise_is_averaged_over_far_more_runs_than_a_neighbourhood(small_limits, monkeypatch):
    monkeypatch.setattr(tuning, "FEWEST_SEARCHED", 250)  # fewer of such noisy runs do not show the shape
    x, new = uniform(6000), uniform(500, 1)
    y = np.sin(3 * x[:, 0]) + x[:, 1] + 0.3 * np.random.default_rng(2).normal(size=len(x))
    model = designkit.fit_gp(config(2), sheet(x, y=y))
    error, coverage = scores(model, new, np.sin(3 * new[:, 0]) + new[:, 1])
    assert error < 0.6 * 0.3 / np.sqrt(140) and coverage > 0.88
    assert model.describe()["y"]["noise_sd"] == pytest.approx(0.3, rel=0.06)


def test_intervals_widen_in_a_gap_and_runs_that_were_read_back_twice_do_not_narrow_them(small_limits):
    x, new = uniform(1500), uniform(1500, 1)
    x = x[np.linalg.norm(x - 0.7, axis=1) > 0.2]
    x = np.vstack([x, np.clip(x + 1e-4 * np.random.default_rng(3).normal(size=x.shape), 0, 1)])
    model, inside = designkit.fit_gp(config(2), sheet(x, y=ripples(x))), np.linalg.norm(new - 0.7, axis=1) < 0.2
    assert min(scores(model, part, ripples(part))[1] for part in (new[inside], new[~inside])) > 0.85


def test_a_cluster_does_not_drown_the_few_runs_elsewhere(dk, small_limits):
    x, new = np.vstack([uniform(60), 0.3 + 1e-4 * np.random.default_rng(0).normal(size=(1500, 2))]), uniform(300, 1)
    model = designkit.fit_gp(config(2), sheet(x, y=ripples(x)), output="model.json")
    error, coverage = scores(model, new, ripples(new))
    assert error < 0.1 and coverage > 0.8
    assert dk.json("evaluate -m model.json")["responses"]["y"]["loo"]["sampled_from"] < 100  # the cluster is a few
    assert few_enough(np.ones(3 * len(x), bool), *np.tile(x, (3, 1)).T, drawn=300)[:60].all()


def test_intervals_hold_between_the_lines_of_a_grid_with_an_inert_factor(small_limits):
    def kinked(x):
        return np.abs(x[:, 0] - x[:, 1] ** 2) + np.sin(4 * x[:, 0])

    x = np.reshape(np.meshgrid(*(np.linspace(0, 1, k) for k in (7, 7, 25))), (3, -1)).T
    study = config(3, model={"kernel": "matern32"})  # a smoother one is too sure between the lines, with any solver
    model, new = designkit.fit_gp(study, sheet(x, y=kinked(x))), np.random.default_rng(1).random((300, 3))
    assert scores(model, new, kinked(new))[1] > 0.85
    assert designkit.predict(model, sheet(x[::10]))["y_sd"].max() < 1e-3


def test_very_many_repeats_of_known_noise_give_the_exact_posterior():
    rng, new = np.random.default_rng(0), uniform(20, 1)
    x, sd = np.repeat(uniform(12), 500, axis=0), rng.uniform(0.5, 3, 6000)
    y = ripples(x) + sd * rng.normal(size=6000)
    study = config(2, model={"kernel": "matern52", "lengthscales": [0.3, 0.3], "variance": 1})
    found = designkit.predict(designkit.fit_gp(study, sheet(x, y=y, y_sd=sd)), sheet(new))
    precision, at = (sd**-2).reshape(12, -1), x[::500]
    means = np.average(y.reshape(12, -1), 1, precision)
    own = kernel("matern52", at, at, 0.3) + np.diag(1 / precision.sum(axis=1))
    mean, variance = kriging(own, kernel("matern52", new, at, 0.3), 1, np.ones((12, 1)), np.ones((20, 1)), means)
    np.testing.assert_allclose(found[["y_mean", "y_sd"]], np.c_[mean, variance**0.5], atol=1e-6)


def test_runs_within_the_tolerance_are_grouped_by_the_tree_as_by_all_pairs(monkeypatch):
    scaled = np.vstack([40 * uniform(300), 20 + uniform(300, 1)])
    by_pairs = settings._leaders(scaled)
    monkeypatch.setattr(settings, "FEW_PAIRS", 0)
    assert np.array_equal(settings._leaders(scaled), by_pairs) and 100 < len(set(by_pairs)) < 300


def test_counts_at_few_settings_and_effects_are_refused_with_the_remedy(dk, small_limits):
    dk.write("study.json", config(2, {"kind": "count"}))
    dk.write("runs.csv", sheet(np.repeat(uniform(10), 40, axis=0), y=np.arange(400) % 7))
    assert "kind: number" in dk.refusal("fit-gp -c study.json -d runs.csv")
    assert "sensitivity" in dk.refusal("effects -c study.json -d runs.csv")


def test_every_command_works_with_levels_noise_a_warp_a_formula_and_slips(dk, small_limits):
    rng = np.random.default_rng(0)
    x, alloy = uniform(2000), rng.choice(["a", "b"], 2000)
    y = np.exp(2 * x[:, 0] - 8 * (x[:, 1] - 0.3) ** 2 + 0.5 * (alloy == "b") + 0.01 * rng.normal(size=2000))
    y[1234] *= -1
    study = config(2, {"goal": "maximize", "at_least": 1})
    study["factors"]["alloy"], study["responses"]["twice"] = {"levels": ["a", "b"]}, {"formula": "2*y"}
    dk.write("study.json", study), dk.write("runs.csv", sheet(x, alloy=alloy, y=y))
    dk("fit-gp -c study.json -d runs.csv -o model.json")
    given = "-c study.json -d runs.csv -m model.json"
    found = dk.json(f"evaluate {given}")["responses"]["y"]
    assert [each["row"] for each in found["suspects"]] == [1236] and found["loo"]["sampled_from"] > 1900
    best, *_ = dk.table(f"best {given}").itertuples()
    assert (best.alloy, best.x1, best.x2) == ("b", pytest.approx(1, abs=0.02), pytest.approx(0.3, abs=0.04))
    batch = dk.table(f"next-point ei {given} -n 2")
    assert batch["x1"][0] > 0.9 and len(batch.drop_duplicates(["x1", "x2", "alloy"])) == 2
    assert len(dk.table(f"next-point imspe {given} -n 2").drop_duplicates(["x1", "x2", "alloy"])) == 2
    parts = [np.exp(2 * uniform(10**5)[:, 0]), np.exp(-8 * (uniform(10**5)[:, 1] - 0.3) ** 2), np.exp([0, 0.5])]
    mean, square = np.prod([p.mean() for p in parts]), np.prod([np.mean(p**2) for p in parts])
    assert dk.json("propagate -m model.json --response y")["responses"]["y"]["mean"] == pytest.approx(mean, rel=0.02)
    first = dk.json("sensitivity -m model.json --response y")["responses"]["y"]["first_order"]["x1"]
    assert first == pytest.approx(parts[0].var() * (mean / parts[0].mean()) ** 2 / (square - mean**2), abs=0.03)


@pytest.mark.parametrize("named", [{}, {"sources": {"unused": {"cost": 1}, "low": {}, "high": {"cost": 5}}}])
def test_a_large_archive_helps_a_few_runs_of_the_target(dk, small_limits, named):
    x, few, new = uniform(1100), uniform(8, 1), uniform(300, 2)

    def target(x):
        return 2 * np.sin(5 * x[:, 0]) * x[:, 1] + 1

    runs = [sheet(x, source="low", y=np.sin(5 * x[:, 0]) * x[:, 1]), sheet(few, source="high", y=target(few))]
    model = designkit.fit_gp(config(2, **named), runs, output="model.json")
    assert scores(model, new, target(new))[0] < 0.02
    assert scores(designkit.load_model("model.json"), new, target(new)) == pytest.approx(
        scores(model, new, target(new))
    )
    assert not named or dk.json("evaluate -m model.json")["responses"]["y"]["loo"]["nse"] > 0.99


def test_the_solver_changes_by_itself_and_the_number_of_cores_does_not_matter(dk, monkeypatch):
    monkeypatch.setattr(tuning, "EXACT_RUNS", 700)
    x = uniform(capacity.DENSE_RUNS + 1)
    dk.write(
        "study.json",
        config(2, {"noise": "none"}, model={"kernel": "matern52", "lengthscales": [0.3, 0.3], "variance": 1}),
    )
    dk.write("runs.csv", sheet(x, y=ripples(x))), dk.write("at.csv", sheet(np.vstack([x[:300], uniform(300, 1)])))
    monkeypatch.setattr(tuning, "MOST_SEARCHED", 200), monkeypatch.setattr(tuning, "FEWEST_SEARCHED", 200)
    dk("fit-gp -c study.json -d runs.csv -o model.json")
    on_all = dk("predict -m model.json --at at.csv").stdout
    monkeypatch.setenv("DESIGNKIT_CORES", "1")
    found = dk.table("predict -m model.json --at at.csv")
    assert found.to_csv() == pd.read_csv(dk.write("all.csv", on_all)).to_csv()
    assert found["y_mean"][:300].to_numpy() == pytest.approx(ripples(x[:300]), abs=1e-5)


@pytest.mark.parametrize(
    ("response", "y", "remedy"),
    [({"censor_above": 0.999}, None, "censored results"), ({}, ["pass", "fail"], "kind: number")],
)
def test_what_needs_the_dense_solver_is_refused_with_the_remedy(dk, response, y, remedy):
    x = uniform(capacity.DENSE_RUNS + 2)
    dk.write("study.json", config(2, response))
    dk.write("runs.csv", sheet(x, y=np.resize(y, len(x)) if y else np.minimum(x[:, 0], 0.999)))
    message = dk.refusal("fit-gp -c study.json -d runs.csv")
    assert remedy in message and "at most 5,000 of the runs" in message


def test_a_damaged_approximation_is_refused(dk):
    document = json.loads((FIXTURE / "model.json").read_text())
    document["responses"]["y"]["averages"][0][0]["approximation"]["local_models"][0]["smoothness"] = 9
    assert "damaged" in dk.refusal(f"predict -m {dk.write('model.json', document)} --grid 2")


def test_a_grid_is_warned_of_unless_its_lines_are_all_that_a_factor_can_be(dk, small_limits):
    x = np.array(np.meshgrid(np.linspace(0, 1, 21), np.linspace(0, 1, 21))).reshape(2, -1).T
    study = config(2, model={"effort": "quick"})
    study["factors"]["x2"] = {"low": 0, "high": 1, "step": 0.05}
    dk.write("study.json", study), dk.write("runs.csv", sheet(x, y=ripples(x)))
    assert "a grid of a few values of x1. " in dk("fit-gp -c study.json -d runs.csv -o model.json").stderr
