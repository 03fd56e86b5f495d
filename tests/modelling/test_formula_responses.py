import json
from pathlib import Path

import numpy as np
import pytest
from helpers import config, latin, sheet
from scipy import stats

import designkit

X, NOISE = latin(14, 2), np.random.default_rng(0).normal(size=(2, 14))
RUNS = sheet(X, y=2 + 3 * X[:, 0] + X[:, 1] + 0.1 * NOISE[0], w=np.exp(X[:, 1] + 0.3 * NOISE[1]))
AT = sheet([[0.3, 0.6], [1, 1]])
COST = {"formula": "2*x1 + x2"}


def study(y=None, **formulas):
    return config(2) | {"responses": {"y": y or {}, "w": {"transform": "log"}} | formulas}


@pytest.fixture(scope="module")
def model():
    return designkit.fit_gp(study(), RUNS)


def test_a_formula_of_factors_is_exact_and_needs_no_refit(model, caplog):
    at = sheet([[0.3, 0.6], [1.5, -1]])
    found = designkit.predict(model, at, study=study(cost=COST, twice={"formula": "2*cost"}), data=RUNS)
    assert found["twice_mean"].tolist() == pytest.approx([2.4, 4], rel=1e-14) and not found["cost_sd"].any()
    assert found["cost_lower"].equals(found["cost_upper"]) and "cost_noise_sd" not in found
    assert "fitted again" not in caplog.text


def test_a_monotone_formula_has_the_quantiles_of_its_response(model):
    found = designkit.predict(model, AT, study=study(a={"formula": "5 - 10*y + x1"}, b={"formula": "1/w"}))
    assert found["a_mean"].to_numpy() == pytest.approx(5 - 10 * found["y_mean"] + AT["x1"])
    assert found["a_sd"].to_numpy() == pytest.approx(10 * found["y_sd"])
    assert found["a_noise_sd"].to_numpy() == pytest.approx(10 * found["y_noise_sd"])
    for own, other in (("b_lower", "w_upper"), ("b_upper", "w_lower"), ("b_reading_upper", "w_reading_lower")):
        assert found[own].to_numpy() == pytest.approx(1 / found[other], rel=2e-3)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("y / w^3", lambda y, w: y / w**3),
        ("max(y, 2*w)", lambda y, w: np.maximum(y, 2 * w)),
        ("(y - 3.5)^2", lambda y, w: (y - 3.5) ** 2),
    ],
)
def test_against_simulation(text, function):
    """The inputs are a normal and a lognormal, so that scipy can draw them."""
    whole = study(f={"formula": text}) | {"model": {"kernel": "gaussian"}}
    model = designkit.fit_gp(whole, RUNS)
    found, rng = designkit.predict(model, AT[:1]).iloc[0], np.random.default_rng(0)
    y = stats.norm(found["y_mean"], found["y_sd"]).rvs(400_000, rng)
    w = stats.lognorm(np.log(found["w_upper"] / found["w_median"]) / 1.959964, 0, found["w_median"]).rvs(400_000, rng)
    drawn = function(y, w)
    expected = [drawn.mean(), drawn.std(), *np.quantile(drawn, [0.025, 0.975])]
    assert found[["f_mean", "f_sd", "f_lower", "f_upper"]].tolist() == pytest.approx(expected, abs=0.06 * drawn.std())
    forecast = model.formulas["f"].surrogate.predict(model.study.points(AT[:1].to_numpy()))
    levels = np.quantile(drawn, [0.1, 0.5, 0.9])[None]
    assert stats.norm.cdf(forecast.score(levels))[0] == pytest.approx([0.1, 0.5, 0.9], abs=0.015)
    for sign in (1, -1):
        gains = np.maximum(sign * (drawn[:, None] - levels), 0).mean(axis=0)
        found_gains = np.exp(forecast.log_improvement(sign * levels, sign, 0))[0]
        assert found_gains == pytest.approx(gains, abs=0.01 * drawn.std())


def test_the_cheapest_setting_that_meets_a_limit(model):
    cheapest = study({"at_least": 4}, cost=COST | {"goal": "minimize"})
    best = designkit.best(model, study=cheapest, data=RUNS).iloc[0]
    assert best["cost_mean"] == pytest.approx(4 / 3, abs=0.2) and best["p_feasible"] >= 0.95
    new = designkit.next_point("ei", cheapest, RUNS, 2, model=model)
    assert "cost" not in new and (2 * new["x1"] + new["x2"]).to_numpy() == pytest.approx(4 / 3, abs=0.4)


def test_an_exact_limit_is_met_on_its_border(model):
    limited = study({"goal": "maximize"}, cost={"formula": "x1 + x2", "at_most": 0.3})
    best = designkit.best(model, study=limited, candidates=sheet([[0.2, 0.1], [0, 0], [0.3, 0.1]], lot=[*"abc"]))
    assert best["lot"].tolist() == ["a"] and best["p_feasible"][0] == 1
    assert [*best.columns[-9:-6]] == ["p_feasible", "lot", "y_noise_sd"] and best.columns[-1] == "w_median"
    new = designkit.next_point("ei", limited, RUNS, model=model)
    assert 0.25 < new["x1"][0] + new["x2"][0] <= 0.3 + 1e-9


def test_chances_indices_and_borders(model):
    limited = study(cost=COST | {"at_most": 2.5}, net={"formula": "y - 3*x1", "at_least": 2.5})
    found = {
        name: designkit.propagate(model, study=limited, response=name)["responses"][name] for name in ("cost", "net")
    }
    assert found["cost"]["p_outside"] == pytest.approx(1 / 16, rel=0.03) and not found["cost"]["warnings"]
    assert found["net"]["p_outside_lower"] < 0.5 < found["net"]["p_outside_upper"] < 0.8
    indices = designkit.sensitivity(model, study=limited, response="cost")["responses"]
    assert [*indices] == ["cost"] and indices["cost"]["total"] == pytest.approx({"x1": 0.8, "x2": 0.2}, abs=0.005)
    assert len(designkit.next_point("contour", limited, RUNS, 2, model=model)) == 2


def test_a_loop_runs_only_what_is_measured(dk):
    dk.write("study.yaml", config(2) | {"responses": {"loss": {"formula": "y + x1", "goal": "minimize"}, "y": {}}})
    rounds = dk.table("loop -c study.yaml -d runs.csv --function branin --criterion ei --initial 5 --budget 6")
    runs = np.genfromtxt("runs.csv", delimiter=",", names=True)
    assert runs.dtype.names == ("run", "x1", "x2", "y")
    assert rounds["best"].iloc[-1] == pytest.approx(np.min(runs["y"] + runs["x1"]), rel=1e-3)
    assert "is a formula" in dk.refusal("run -c study.yaml -d runs.csv --function branin --response loss")
    dk("fit-gp -c study.yaml -d runs.csv -o model.json")
    assert json.loads(Path("model.json").read_text("utf-8"))["formulas"]["loss"]["rests_on"] == ["y"]
    assert dk.table("predict -m model.json --grid 2").columns[2] == "loss_mean"
    assert "y + x1" in dk("evaluate -m model.json --report report.html").stdout
    assert "y + x1" in Path("report.html").read_text("utf-8")


def test_where_a_formula_is_undefined(model, caplog):
    rooted = study(root={"formula": "sqrt(x1 - 0.3)", "goal": "minimize"})
    found = designkit.predict(model, sheet([[0.1, 0], [0.3, 0]]), study=rooted)
    assert np.isnan(found["root_mean"][0]) and found["root_mean"][1] == 0
    assert "root is undefined in 1 row, such as x1 = 0.1" in caplog.text
    assert 0.3 <= designkit.best(model, study=rooted)["x1"][0] < 0.31
    with pytest.raises(designkit.InputError, match="root is undefined at about 3"):
        designkit.propagate(model, study=rooted, response="root")


@pytest.mark.parametrize(
    ("formulas", "words"),
    [
        ({"a": {"formula": "b + 1"}, "b": {"formula": "2*a"}}, "a -> b -> a"),
        ({"a": {"formula": "x3"}}, "not a factor or response"),
        ({"a": {"formula": "x1 +"}}, "not a valid formula"),
        ({"a": {"formula": "3"}}, "names no factor"),
        ({"a": {"formula": "x1", "noise": 1}}, "'noise' does not apply"),
        ({"a": {"formula": "2*v"}, "v": {"times": [0, 1]}}, "v is a curve, and a formula gives one number"),
        ({"a": {"formula": "last(v + 1)"}, "v": {"times": [0, 1]}}, "a field by itself"),
    ],
)
def test_refusals(formulas, words):
    with pytest.raises(designkit.InputError, match=words):
        designkit.load_study(study(**formulas))
