"""`best`, `ei` and `predict` where factors vary in use, against exact answers and plain Monte Carlo."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import designkit

RNG = np.random.default_rng(0)


def normal(mean, sd, **rest):
    return {"distribution": "normal", "mean": mean, "sd": sd} | rest


def fitted(config, runs, **functions):
    config = config | {"seed": 0}
    design = designkit.generate_lhd(config, runs)
    return designkit.fit_gp(config, design.assign(**functions))


@pytest.fixture(scope="module")
def beam():
    """The margin is size − load, which is normal, so the least safe size is 10 + 2 z."""
    factors = {"size": [10, 20], "load": normal(10, 2)}
    responses = {"margin": {"at_least": 0}, "cost": {"formula": "size", "goal": "minimize"}}
    return fitted({"factors": factors, "responses": responses}, 12, margin=lambda f: f["size"] - f.load)


def test_the_bar_is_safe_under_its_loads(dk):
    result = dk(f"best {dk.case('random-factors')} --chance 0.999 -o best.csv")
    row = pd.read_csv("best.csv").iloc[0]
    strength = stats.lognorm(np.sqrt(np.log(1.01)), scale=300 / np.sqrt(1.01))
    risk = strength.expect(lambda r: stats.norm.sf(r * np.pi * row.d**2 / 4, 40_000, 4000))
    assert row.d == pytest.approx(16.08, abs=0.03)
    assert np.isnan(row.R) and np.isnan(row.F)
    assert 0.0009 < risk < 0.00105
    assert row.p_outside_lower < risk < row.p_outside_upper
    assert row.p_feasible >= 0.999
    assert row.p_outside == pytest.approx(row.p_outside_variation + row.p_outside_model)
    assert "from what varies in use" in result.stderr


def test_a_wobble_moves_the_answer_from_the_sharp_peak_to_the_broad_one(dk):
    def yields(t):
        return 50 + 42 * np.exp(-(((t - 72) / 5) ** 2)) + 35 * np.exp(-(((t - 102) / 14) ** 2))

    config = {
        "factors": {"T": {"low": 60, "high": 120, "wobble": 3}},
        "responses": {"y": {"goal": "maximize", "at_least": 75}},
    }
    dk.write("runs.csv", pd.DataFrame({"T": (t := np.linspace(60, 120, 25)), "y": yields(t)}))
    dk.write("study.yaml", config)
    row = dk.table("best -c study.yaml -d runs.csv --window --plots pictures").iloc[0]
    wobble = 3 * RNG.normal(size=400_000)
    assert row["T"] == pytest.approx(102, abs=0.3)
    assert row.y_mean == pytest.approx(yields(row["T"] + wobble).mean(), abs=0.05)
    assert row.y_variation_sd == pytest.approx(yields(row["T"] + wobble).std(), rel=0.05)
    assert row.p_outside == pytest.approx(np.mean(yields(row["T"] + wobble) < 75), rel=0.1)
    for end in (row.T_low, row.T_high):
        assert 0.04 < np.mean(yields(end + wobble) < 75) < 0.052


@pytest.mark.parametrize("chance", [0.6, 0.99999])
def test_any_chance_is_met_with_little_to_spare(beam, chance):
    row = designkit.best(beam, chance=chance).iloc[0]
    assert row["size"] == pytest.approx(10 + 2 * stats.norm.ppf(chance), abs=0.06)
    assert row.p_feasible >= chance


def test_a_chance_out_of_reach_gives_the_likeliest_setting_and_says_so(beam):
    found = designkit.best(beam, chance=1 - 1e-9)
    assert found["size"][0] == 20
    assert any("No setting has" in warning for warning in found.attrs["warnings"])


def test_holding_a_random_factor_gives_the_answer_for_that_value(beam):
    row = designkit.best(beam, hold={"load": 13}).iloc[0]
    assert (row["size"], row.load) == pytest.approx((13, 13), abs=0.02)


def test_candidates_need_no_values_for_the_random_factors(beam):
    candidates = pd.DataFrame({"size": [12, 14, 15, 18], "part": list("abcd")})
    row = designkit.best(beam, candidates=candidates, chance=0.99).iloc[0]
    assert (row["size"], row.part) == (15, "c")
    assert row.p_outside == pytest.approx(stats.norm.sf(2.5), rel=0.03)


def test_predict_gives_the_chance_at_a_given_load_and_over_a_missing_one(beam):
    found = designkit.predict(beam, pd.DataFrame({"size": [14, 14, 14], "load": [12, 15, np.nan]}))
    assert found.p_feasible.tolist() == pytest.approx([1, 0, stats.norm.cdf(2)], abs=0.002)
    assert (found.margin_mean[2], found.margin_sd[2]) == pytest.approx((4, 2), rel=0.02)
    assert found.columns[-1] == "p_feasible"


def test_the_mean_a_quantile_and_a_target_each_have_their_own_optimum():
    """y = 4x − x² + x·z has the mean 4x − x² and the sd x."""
    config = {"factors": {"x": [0, 3], "z": normal(0, 1)}, "responses": ["y"]}
    model = fitted(config, 20, y=lambda f: 4 * f.x - f.x**2 + f.x * f.z)

    def best(**objective):
        return designkit.best(model, study=config | {"responses": {"y": objective}}).iloc[0]

    assert best(goal="maximize").x == pytest.approx(2, abs=0.02)
    cautious, x = best(goal="maximize", quantile=0.05), 2 - stats.norm.ppf(0.95) / 2
    assert cautious.x == pytest.approx(x, abs=0.04)
    assert cautious.y_quantile == pytest.approx(x**2, abs=0.03)
    nearest = optimize.minimize_scalar(lambda x: (4 * x - x**2 - 3) ** 2 + x**2, bounds=(0, 2)).x
    assert best(target=3).x == pytest.approx(nearest, abs=0.02)


def test_two_limits_share_the_risk_and_steps_and_levels_are_kept():
    factors = {"a": {"low": 0, "high": 6, "step": 0.05}, "b": [0, 6], "grade": {"levels": ["plain", "fine"]}}
    responses = {
        "first": {"formula": "a - u", "at_least": 0},
        "second": {"at_least": 0},
        "cost": {"formula": "a + 3 * b", "goal": "minimize"},
    }
    config = {"factors": factors | {"u": normal(0, 1), "v": normal(0, 1)}, "responses": responses}
    model = fitted(config, 24, second=lambda f: f.b - f.v + 0.5 * (f.grade == "fine"))
    row = designkit.best(model, chance=0.99).iloc[0]
    exact = optimize.minimize_scalar(
        lambda a: a + 3 * (stats.norm.ppf(0.99 / stats.norm.cdf(a)) - 0.5), bounds=(2.4, 6)
    )
    assert row.grade == "fine" and row.a / 0.05 == pytest.approx(round(row.a / 0.05))
    assert row.cost_mean == pytest.approx(exact.fun, rel=0.005)
    assert stats.norm.cdf(row.a) * stats.norm.cdf(row.b + 0.5) > 0.9895


def test_readings_count_the_noise():
    config = {"factors": {"x": [0, 10]}, "responses": {"y": {"goal": "maximize", "at_most": 8, "noise": 1}}}
    model = fitted(config, 60, y=lambda f: f.x + RNG.normal(size=60))
    plain, row = (designkit.best(model, chance=0.99, readings=each).iloc[0] for each in (False, True))
    assert plain.y_mean > 7.3
    assert row.y_mean == pytest.approx(8 - stats.norm.ppf(0.99) * np.hypot(1, row.y_model_sd), abs=0.05)
    assert row.p_outside_lower < stats.norm.sf(8 - row.x) < row.p_outside_upper


def test_a_window_is_the_largest_box_in_an_ellipse_and_moves_out_of_a_corner():
    config = {"factors": {"a": [-4, 4], "b": [-4, 4]}, "responses": ["y"]}
    model = fitted(config, 16, y=lambda f: (f.a / 3) ** 2 + f.b**2)

    def window(**responses):
        return designkit.best(model, study=config | {"responses": responses}, window=True)

    row = window(y={"goal": "minimize", "at_most": 1}).iloc[0]
    assert (row.a_high - row.a_low) * (row.b_high - row.b_low) == pytest.approx(6, rel=0.06)
    assert max(-row.a_low, row.a_high) ** 2 / 9 + max(-row.b_low, row.b_high) ** 2 <= 1
    wedge = {"p": {"formula": "2*a - b", "at_least": 0}, "q": {"formula": "2*b - a", "at_least": 0}}
    found = window(y={}, **wedge, cost={"formula": "a + b", "goal": "minimize"})
    row = found.iloc[0]
    assert row.a_high - row.a_low > 0.5 and row.b_high - row.b_low > 0.5
    assert 2 * row.a_low >= row.b_high and 2 * row.b_low >= row.a_high
    assert row.a_low <= row.a <= row.a_high and "hemmed in" in found.attrs["warnings"][0]
    with pytest.raises(designkit.InputError, match="--window needs a limit"):
        window(y={"goal": "minimize"})


def test_ei_sends_runs_to_the_loads_that_decide_the_answer():
    """At the optimum, a size of 4.66, the limit is reached at a load 3.1 sd up. A design has no run there."""
    factors = {"size": [1, 10], "load": normal(0, 1)}
    responses = {"margin": {"at_least": 0}, "cost": {"formula": "size", "goal": "minimize"}}
    config = {"factors": factors, "responses": responses, "seed": 0, "best": {"chance": 0.999}}

    def run(frame):
        return frame.assign(margin=frame["size"] - np.exp(frame.load / 2) - 0.3 * np.sin(2 * frame.load))

    runs = first = run(designkit.generate_lhd(config, 8))
    for _ in range(3):
        runs = pd.concat([runs, run(designkit.next_point("ei", config, runs, 3))])
    z = stats.norm.ppf(0.999)
    assert first.load.max() < 2.4 < runs.load[8:].median() < 3.8
    assert designkit.best(None, study=config, data=runs, chance=0.999)["size"][0] == pytest.approx(
        np.exp(z / 2) + 0.3 * np.sin(2 * z), rel=0.02
    )


def test_with_nothing_to_choose_best_works_on_the_random_factors_and_says_so(dk):
    dk.write("study.yaml", {"factors": {"x": normal(0, 1, low=-2, high=2)}, "responses": {"y": {"goal": "minimize"}}})
    dk.write("runs.csv", pd.DataFrame({"x": (x := np.linspace(-2, 2, 7)), "y": (x - 1) ** 2}))
    result = dk("best -c study.yaml -d runs.csv")
    assert "nothing to choose" in result.stderr
    assert float(result.stdout.splitlines()[1].split(",")[0]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("factor", "response", "cause"),
    [
        ({"wobble": -1}, {}, "cannot be negative"),
        ({"wobble": "lots"}, {}, "wobble"),
        ({"wobble": 1, "distribution": "uniform"}, {}, "only a factor that is chosen"),
        ({}, {"quantile": 5}, "between 0 and 1"),
    ],
)
def test_a_bad_wobble_or_quantile_is_refused(factor, response, cause):
    with pytest.raises(designkit.InputError, match=cause):
        designkit.load_study({"factors": {"x": {"low": 0, "high": 1} | factor}, "responses": {"y": response}})


def test_a_rare_loss_that_rules_the_mean_is_counted():
    """The newsvendor's problem: the best stock leaves a chance of one in the price of a shortfall."""
    factors = {"stock": [0, 10]} | {name: normal(0, 1) for name in "abcde"}
    loss = {"formula": "stock + 1000 * max(a + b + c + d + e - stock, 0)", "goal": "minimize"}
    model = fitted({"factors": factors, "responses": {"y": {}, "loss": loss}}, 4, y=lambda f: f.stock)

    def mean_loss(stock):
        z = stock / np.sqrt(5)
        return stock + 1000 * np.sqrt(5) * (stats.norm.pdf(z) - z * stats.norm.sf(z))

    stock = designkit.best(model, response="loss").stock[0]
    assert mean_loss(stock) == pytest.approx(mean_loss(np.sqrt(5) * stats.norm.isf(1e-3)), rel=0.02)
    assert designkit.predict(model, pd.DataFrame({"stock": [6.0]})).loss_mean[0] == pytest.approx(mean_loss(6), rel=0.1)


def test_the_steady_parts_of_a_mixture_make_up_for_a_wobbling_one():
    factors = {"a": {"low": 0, "high": 1, "wobble": 0.03}, "b": [0, 1], "c": [0, 1]}
    config = {
        "factors": factors,
        "constraints": ["a + b + c == 1"],
        "responses": {"y": {"at_most": 0.6, "goal": "maximize"}},
    }
    row = designkit.best(fitted(config, 15, y=lambda f: f.a), chance=0.9).iloc[0]
    assert row.y_variation_sd == pytest.approx(0.03, rel=0.03)
    assert row.a == pytest.approx(0.6 - 0.03 * stats.norm.ppf(0.9), abs=0.003)


def test_predict_averages_over_what_the_constraints_allow_and_follows_a_small_risk():
    factors = {"x": [0, 10], "u": normal(0, 1), "v": normal(0, 1)}
    responses = {"y": {}, "gap": {"formula": "v - u - x", "at_most": 0}}
    model = fitted({"factors": factors, "constraints": ["u <= v"], "responses": responses}, 4, y=lambda f: f.x)
    row = designkit.predict(model, pd.DataFrame({"x": [6.0]})).iloc[0]
    assert row.gap_mean == pytest.approx(stats.halfnorm(scale=np.sqrt(2)).mean() - 6, abs=0.02)
    assert 1 - row.p_feasible == pytest.approx(stats.halfnorm(scale=np.sqrt(2)).sf(6), rel=0.08)


def test_the_humidity_is_not_chosen(dk):
    row = dk.table(f"best {dk.case('humidity')}").iloc[0]
    assert np.isnan(row.humidity)
    assert row.Yield_mean == pytest.approx(84.4, abs=0.15)
