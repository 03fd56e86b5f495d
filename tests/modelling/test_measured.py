"""Factors that nobody sets, and whose values are typed in with the results."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers import latin

import designkit
from designkit.study.variation import Variation

MEASURED = {"role": "measured"}


def study(rh=MEASURED, response=None, **more):
    factors = {"x": [0, 1], "rh": rh} | more
    return {"factors": factors, "responses": {"y": response or {}}, "model": {"effort": "quick"}, "seed": 0}


def pinned(config):
    """Such a model is validated without fitting it again, which saves time."""
    model = {"kernel": "gaussian", "lengthscales": [1] * len(config["factors"]), "variance": 10}
    return config | {"model": model, "responses": {"y": config["responses"]["y"] | {"noise": 1e-3}}}


def truth(x, rh):
    return np.sin(3 * x) + ((rh - 30) / 30) ** 2


def runs(n=24):
    u = latin(n, 2)
    x, rh = u[:, 0].round(3), (30 + 40 * u[:, 1] ** 2).round(1)
    return pd.DataFrame({"run": np.arange(n) + 1, "x": x, "rh": rh, "y": truth(x, rh)})


@pytest.fixture(scope="module")
def model():
    return designkit.fit_gp(pinned(study()), runs())


def test_a_prediction_averages_over_the_recorded_values(model):
    at = pd.DataFrame({"x": [0.3, 0.3], "rh": [np.nan, 40]})
    found, each = designkit.predict(model, at), truth(0.3, runs().rh.to_numpy())
    assert found.y_mean.tolist() == pytest.approx([each.mean(), truth(0.3, 40)], abs=0.01)
    assert found.y_sd[0] == pytest.approx(each.std(), rel=0.02) and found.y_sd[1] < 0.02
    assert [found.y_lower[0], found.y_upper[0]] == pytest.approx([each.min(), each.max()], abs=0.02)
    assert designkit.predict(model, at[["x"]]).y_mean[0] == pytest.approx(found.y_mean[0])
    assert designkit.predict(model, at[["x"]], hold="rh=40").y_mean[0] == pytest.approx(found.y_mean[1])
    assert designkit.predict(model, grid=11, hold="rh=40").y_mean[3] == pytest.approx(found.y_mean[1])
    with pytest.raises(designkit.InputError, match="outside what was recorded"):
        designkit.predict(model, grid=2, hold="rh=90")


@pytest.mark.parametrize("response", [{}, {"transform": "log"}])
def test_a_distribution_takes_the_place_of_the_recorded_values(response):
    config = study(MEASURED | {"distribution": "normal", "mean": 50, "sd": 5}, response)
    scale = np.exp if response else np.positive
    data = runs().assign(y=lambda frame: scale(frame.y))
    found = designkit.predict(None, pd.DataFrame({"x": [0.3]}), study=config, data=data).iloc[0]
    each = scale(truth(0.3, np.random.default_rng(0).normal(50, 5, 200_000)))
    wanted = [each.mean(), each.std(), *np.quantile(each, [0.025, 0.975])]
    assert found[["y_mean", "y_sd", "y_lower", "y_upper"]].tolist() == pytest.approx(wanted, rel=0.025)


def test_measured_factors_keep_their_dependence():
    data = runs().assign(dew=lambda d: d.rh + 8 * np.random.default_rng(0).normal(size=len(d)))
    data["y"] = data.x + (data.rh - data.dew) / 10
    found = designkit.predict(None, pd.DataFrame({"x": [0.5]}), study=study(dew=MEASURED), data=data)
    assert found.y_sd[0] == pytest.approx(np.std(data.rh - data.dew) / 10, rel=0.05)


def test_propagate_sensitivity_and_variation_use_the_recorded_values(model):
    rh, x = runs().rh.to_numpy(), np.linspace(0, 1, 1001)
    of_x, of_rh = np.var(np.sin(3 * x)), np.var(truth(0, rh))
    found = designkit.propagate(model)["responses"]["y"]
    assert [found["mean"], found["sd"] ** 2] == pytest.approx([truth(x[:, None], rh).mean(), of_x + of_rh], rel=0.02)
    assert designkit.propagate(model, hold="rh=40")["responses"]["y"]["sd"] ** 2 == pytest.approx(of_x, rel=0.03)
    share = designkit.sensitivity(model)["responses"]["y"]["first_order"]["rh"]
    assert share == pytest.approx(of_rh / (of_x + of_rh), abs=0.02)
    drawn = Variation(model.study).values(np.zeros((2000, 2)), np.random.default_rng(0).normal(size=(2000, 1)))
    assert np.unique(drawn[:, 1]) == pytest.approx(np.unique(rh))


def test_a_formula_may_use_it(model):
    config = pinned(study()) | {"responses": {"y": {"noise": 1e-3}, "water": {"formula": "rh * y"}}}
    found, rh = designkit.predict(model, pd.DataFrame({"x": [0.3]}), study=config), runs().rh
    assert found.water_mean[0] == pytest.approx(np.mean(rh * truth(0.3, rh)), rel=0.01)


def test_levels_weigh_as_they_were_recorded():
    data = runs().assign(rh=["dry"] * 18 + ["wet"] * 5 + ["-"])
    data["y"] = data.x + 4 * (data.rh == "wet")
    config, share = pinned(study(MEASURED | {"levels": ["dry", "wet", "icy"]})), 5 / 23
    fitted = designkit.fit_gp(config, data)
    assert designkit.predict(fitted, grid=1).y_mean[0] == pytest.approx(0.5 + 4 * share, abs=0.02)
    assert designkit.propagate(fitted)["responses"]["y"]["mean"] == pytest.approx(0.5 + 4 * share, abs=0.02)
    assert designkit.sensitivity(fitted)["responses"]["y"]["variance"] == pytest.approx(
        1 / 12 + 16 * share * (1 - share), rel=0.03
    )
    assert designkit.generate_lhd(config, 2).rh.tolist() == ["", ""]


def test_a_stored_model_stays_current_while_rows_are_only_planned(dk):
    dk.write("s.json", study(order=MEASURED | {"column": "run"})), dk.write("r.csv", runs(12))
    dk("fit-gp -c s.json -d r.csv -o m.json")
    dk("next-point maxpro -c s.json -d r.csv -n 2 --append")
    assert dk.table("next-point maxpro -c s.json -d r.csv").columns.tolist() == ["run", "x", "rh", "y"]
    stored = dk("predict -m m.json -c s.json -d r.csv --grid 3")
    assert "fitted again" not in stored.stderr and stored.stdout == dk("predict -m m.json --grid 3").stdout
    data = pd.read_csv("r.csv")
    data.loc[12, "y"] = 1.0
    lacking = dk(f"predict -m m.json -d {dk.write('r.csv', data)} --grid 3")
    assert "for want of a value of 'rh': r.csv, row 14" in lacking.stderr and lacking.stdout == stored.stdout
    dk.write("r.csv", data.fillna({"rh": 80}))
    assert "The sheet has changed" in dk("predict -m m.json -c s.json -d r.csv --grid 3").stderr


@pytest.mark.parametrize("criterion", ["imspe", "icmse", "contour", "maxpro", "smmd", "ei"])
def test_every_criterion_leaves_it_empty(dk, criterion):
    data = runs(10)
    data.loc[9, ["rh", "y"]] = np.nan
    dk.write("s.json", pinned(study(response={"goal": "maximize", "at_most": 1.5}))), dk.write("r.csv", data)
    new = dk.table(f"next-point {criterion} -c s.json -d r.csv -n 2 --scores scores.csv")
    assert new.rh.isna().all() and new.x.between(0, 1).all() and new.x.nunique() == 2
    assert np.isfinite(pd.read_csv("scores.csv").criterion).all()


def test_a_new_run_is_worth_its_average_over_the_measured_factor(dk):
    fixed = {"model": {"kernel": "gaussian", "lengthscales": [0.3, 0.7], "variance": 1}}
    ranged, x, data = {"low": 30, "high": 70, "distribution": "uniform"}, np.linspace(0.05, 0.95, 7), runs(8)

    def scores(role, listed, **options):
        config = study(ranged | {"role": role}, {"noise": 0.1}) | fixed
        designkit.next_point("imspe", config, data, candidates=listed, scores="scores.csv", force=True, **options)
        return pd.read_csv("scores.csv").groupby("x").criterion.mean().to_numpy()

    grid = pd.DataFrame([(a, b) for a in x for b in np.arange(30.25, 70, 0.5)], columns=["x", "rh"])
    wanted = scores("control", grid)
    assert np.abs(scores("measured", grid[["x"]].drop_duplicates()) - wanted).max() < 0.02 * np.ptp(wanted)
    assert scores("measured", pd.DataFrame({"x": x}), hold="rh=40.25") == pytest.approx(
        scores("control", grid[grid.rh == 40.25])
    )


def test_the_run_order_takes_up_a_drift(dk):
    data, config = runs().drop(columns="rh"), study(MEASURED | {"column": "run"})
    data = data.assign(y=np.sin(3 * data.x) + 0.1 * data.run, run=[f"R{k:03d}" for k in data.run])
    fitted, at = designkit.fit_gp(config, data), pd.DataFrame({"run": [1], "x": [0.5]})
    assert designkit.predict(fitted, at).y_mean[0] == pytest.approx(np.sin(1.5) + 1.25, abs=0.01)
    assert designkit.predict(fitted, at, hold="rh=24").y_mean[0] == pytest.approx(np.sin(1.5) + 2.4, abs=0.02)
    dk.write("s.json", pinned(config))
    assert "no column" not in dk("loop -c s.json -d r.csv --budget 6 --initial 5 --function chen-1d").stderr
    assert pd.read_csv("r.csv").dropna().run.tolist() == [*range(1, 7)]


def test_a_value_that_never_changed_is_named(dk):
    dk.write("s.json", pinned(study())), dk.write("r.csv", runs(8).assign(rh=45))
    assert "rh was never varied" in dk("fit-gp -c s.json -d r.csv -o m.json").stderr
    assert dk.json("sensitivity -m m.json")["responses"]["y"]["undetermined"] == ["rh"]
    assert np.isfinite(dk.table("predict -m m.json --grid 2").y_upper).all()


def test_one_that_the_settings_cause_is_named(dk):
    dk.write("s.json", study()), dk.write("r.csv", data := runs())
    assert "follows" not in dk("fit-gp -c s.json -d r.csv -o m.json").stderr
    dk.write("r.csv", data := data.assign(rh=data.rh + 60 * data.x))
    told = f"rh follows x: the settings explain {data.rh.corr(data.x) ** 2:.0%}"
    assert told in dk("fit-gp -c s.json -d r.csv -o m.json").stderr


def test_the_humidity_case_is_evaluated(dk):
    options = dk.case("humidity")
    dk("fit-gp --effort quick -o m.json " + options)
    found = dk.json(f"evaluate {options} -m m.json")
    assert (found["design"]["runs"], found["responses"]["Yield"]["runs"]) == (21, 20)
    assert [name for name, value in found["best"]["settings"][0]["factors"].items() if value] == ["Time", "Temp"]


def test_a_simulator_run_has_the_median(dk):
    data = pd.concat([runs(12).assign(source="physical"), runs(8).assign(source="simulator", rh=np.nan)])
    data["y"] = truth(data.x, data.rh.fillna(45))
    dk.write("s.json", study()), dk.write("r.csv", data)
    assert "8 simulator runs" in dk("fit-gp -c s.json -d r.csv -o m.json").stderr
    assert dk.table("predict -m m.json --grid 1 --hold rh=60").y_mean[0] == pytest.approx(truth(0.5, 60), abs=0.05)
    assert dk.table("next-point imspe -m m.json -d r.csv --source auto --cost 3 -n 2").rh.isna().all()


def test_measurements_are_not_overwritten_and_mistakes_are_refused(dk):
    dk.write("s.json", study()), dk.write("r.csv", runs(4).assign(y=np.nan))
    assert "column 'rh'" in dk.refusal("generate-lhd -c s.json -n 4 -o r.csv")
    assert "nobody sets it" in dk.refusal("next-point maxpro -c s.json -d r.csv --shared rh")
    dk.write("r.csv", runs(4).drop(columns="rh"))
    assert "its value in 'rh'" in dk.refusal("fit-gp -c s.json -d r.csv")
    dk.write("s.json", study() | {"constraints": ["x < rh"]})
    assert "cannot be constrained" in dk.refusal("generate-lhd -c s.json -n 4")
    dk.write("s.json", study(MEASURED | {"step": 5}))
    assert "needs low and high" in dk.refusal("generate-lhd -c s.json -n 4")


def test_a_loop_reads_it_from_the_simulators_output(dk):
    dk.write("s.json", config := pinned(study(MEASURED | {"column": "humidity"})))
    assert "simulator's outputs" in dk.refusal("loop -c s.json -d r.csv --function chen-1d")
    code = "rh = 40 + 7 * {run} % 5; print('rh', rh, 'y', {x} + rh)"
    outputs = {name: {"pattern": name + r" (\S+)"} for name in ("rh", "y")}
    dk.write("s.json", config | {"simulator": {"command": [sys.executable, "-S", "-c", code], "outputs": outputs}})
    dk.write("r.csv", "run,x,y\n1,0.5,42.5\n2,0.1,\n3,0.9,\n4,0.3,\n")
    assert "no column" not in dk("loop -c s.json -d r.csv --budget 5").stderr.split("\n", 1)[1]
    data = pd.read_csv("r.csv")
    assert data.humidity.fillna(0).tolist() == [0, 44, 41, 43, 40]  # a finished row is not run again for it
    assert data.y[1:].tolist() == pytest.approx((data.x + data.humidity)[1:].tolist())


def test_a_simulator_is_told_only_a_value_that_was_typed_in(dk):
    dk.write("s.json", study()), dk.write("r.csv", "x,rh,y\n0.5,,\n")
    told = ["run", "-c", "s.json", "-d", "r.csv", "--command", f"{sys.executable} -S -c print({{rh}})"]
    assert "Type it in first" in dk.refusal(told)
    dk.write("r.csv", "x,rh,y\n0.5,41,\n"), dk(told)
    assert pd.read_csv("r.csv").y.tolist() == [41]
