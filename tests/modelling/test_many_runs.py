"""Studies past the dense limit. Most lower that limit and the sizes that go with it, to be quick."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import config, sheet

import designkit
from designkit import capacity
from designkit.gp import tuning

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
    x, few, new = uniform(2000), uniform(8, 1), uniform(300, 2)

    def target(x):
        return 2 * np.sin(5 * x[:, 0]) * x[:, 1] + 1

    runs = [sheet(x, source="low", y=np.sin(5 * x[:, 0]) * x[:, 1]), sheet(few, source="high", y=target(few))]
    model = designkit.fit_gp(config(2, **named), runs, output="model.json")
    assert scores(model, new, target(new))[0] < 0.02
    assert scores(designkit.load_model("model.json"), new, target(new)) == pytest.approx(
        scores(model, new, target(new))
    )
    assert dk.json("evaluate -m model.json")["responses"]["y"]["loo"]["nse"] > 0.99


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


def test_a_stored_model_predicts_what_it_did(dk):
    expected = pd.read_csv(FIXTURE / "expected.csv")
    found = designkit.predict(designkit.load_model(FIXTURE / "model.json"), expected[["x1", "x2"]])
    np.testing.assert_allclose(found[["y_mean", "y_sd"]], expected[["y_mean", "y_sd"]], rtol=1e-3, atol=1e-6)
    document = json.loads((FIXTURE / "model.json").read_text())
    document["responses"]["y"]["averages"][0][0]["approximation"]["local_models"][0]["smoothness"] = 9
    assert "damaged" in dk.refusal(f"predict -m {dk.write('model.json', document)} --grid 2")
