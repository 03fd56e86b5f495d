"""Blocks and whole plots: reading them, the model's shifts, and what validation and sensitivity make of them."""

import datetime
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import kernel, kriging
from scipy.optimize import minimize

import designkit
from designkit.diagnostics.cross_validation import cross_validate
from designkit.errors import InputError
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.opening import open_runs
from designkit.study.groups import group_numbers

DAYS = {"factors": {"x": [0, 1], "day": {"role": "block"}}, "model": {"effort": "quick"}, "seed": 0}
OVEN = {"factors": {"oven": {"low": 0, "high": 1, "hard_to_change": True}, "x": [0, 1]}, "model": {"effort": "quick"}}
SHIFTS = {"Mon": -1.0, "Tue": 1.2, "Wed": 0.3, "Thu": -0.5}
AT = pd.DataFrame({"x": [0.2, 0.7]})


def days(each=6, noise=0.03):
    rng = np.random.default_rng(0)
    day, x = np.repeat(list(SHIFTS), each), rng.random(4 * each).round(3)
    y = 10 + np.sin(3 * x) + [SHIFTS[label] for label in day] + noise * rng.normal(size=len(x))
    return pd.DataFrame({"x": x, "day": day, "y": y})


def plots(count, size, effect, shift_sd=1.0):
    rng = np.random.default_rng(1)
    plot, x = np.repeat(np.arange(count), size), rng.random(count * size)
    y = effect * (plot % 2) + 2 * x + shift_sd * rng.normal(size=count)[plot] + 0.3 * rng.normal(size=len(x))
    return pd.DataFrame({"whole_plot": plot + 1, "oven": plot % 2, "x": x, "y": y})


def groups_of(config, *sheets):
    """For each grouping, each run's group by first appearance."""
    numbers = group_numbers(load_runs(open_runs(list(sheets), designkit.load_study(config))).groups)
    return [pd.factorize(column)[0].tolist() for column in numbers.T]


def rows(**columns):
    n = len(next(iter(columns.values())))
    return pd.DataFrame({"x": np.linspace(0, 1, n), "y": np.arange(n) ** 2} | columns)


def test_labels_are_read_as_people_type_them():
    typed = ["Mon", " mon ", "1", "1.0", "01", "Day 2", "day2", "1.1", "1.10", "2024-03-01", "2024-03-01 00:00:00"]
    assert groups_of(DAYS, rows(day=typed)) == [[0, 0, 1, 1, 1, 2, 2, 3, 4, 5, 5]]


def test_a_workbooks_dates_are_labels(dk):
    first, second = datetime.datetime(2024, 3, 1), datetime.datetime(2024, 3, 2)
    rows(day=[first, second, "2024-03-01", second]).to_excel("runs.xlsx", index=False)
    assert groups_of(DAYS, "runs.xlsx") == [[0, 1, 0, 1]]


@pytest.mark.parametrize(
    ("labels", "warned"),
    [
        (["Mon", "Monday"], True),
        (["lot-1", "lot 1"], True),
        (["2024-03-01", "1/3/2024"], True),
        (["2024-03-01", "2024-01-03"], False),
        (["B1", "B11"], False),
    ],
)
def test_labels_that_look_alike_are_pointed_out(caplog, labels, warned):
    assert groups_of(DAYS, rows(day=labels)) == [[0, 1]]
    assert ("type them alike" in caplog.text) == warned


def test_empty_labels_and_a_missing_column(caplog):
    assert groups_of(DAYS, rows(day=["a", "", "", "a", ""])) == [[0, 1, 1, 0, 2]]
    assert "day is empty in" in caplog.text
    with pytest.raises(InputError, match="has no column 'day'"):
        groups_of(DAYS, rows(other=[1, 2]))
    assert groups_of(DAYS, rows(y=[None, None])) == [[0, 0]]


def test_whole_plots_come_from_their_column_or_from_stretches():
    assert groups_of(OVEN, rows(oven=[0, 0.001, 1, 1, 0, 0])) == [[0, 0, 1, 1, 2, 2]]
    sheet = rows(oven=[0, 0, 0, 0, 1], whole_plot=["1", "", "2", "2", ""])
    assert groups_of(OVEN, sheet) == [[0, 0, 1, 1, 2]]
    assert groups_of(OVEN, sheet, sheet.assign(oven=1 - sheet.oven)) == [[0, 0, 1, 1, 2, 3, 3, 4, 4, 5]]
    with pytest.raises(InputError, match="both in whole plot 1, but differ in oven"):
        groups_of(OVEN, rows(oven=[0, 1], whole_plot=[1, 1]))
    both = {"factors": OVEN["factors"] | {"day": {"role": "block"}}}
    sheet = rows(oven=[0, 1, 1, 0], whole_plot=[1, 2, 1, 2], day=[*"aabb"])
    assert groups_of(both, sheet) == [[0, 0, 1, 1], [0, 1, 2, 3]]


@pytest.mark.parametrize("block", [{"y": {}}, {"run": {}}, {"day": {"column": "x"}}, {"whole_plot": {}}])
def test_a_block_cannot_take_another_column(block):
    with pytest.raises(InputError, match=r"Rename one|Choose another name"):
        designkit.load_study({"factors": {"x": [0, 1]} | {k: v | {"role": "block"} for k, v in block.items()}})


def test_the_variance_components_and_predictions_match_a_textbook_mixed_model():
    """Two crossed blocks, with restricted maximum likelihood and generalised least squares written out."""
    rng = np.random.default_rng(2)
    day, rig, x = np.repeat(np.arange(30), 5), rng.integers(30, size=150), rng.random(150)
    y = 3 * x + rng.normal(size=30)[day] + 0.6 * rng.normal(size=30)[rig] + 0.3 * rng.normal(size=150)
    parts, f = [day[:, None] == day, rig[:, None] == rig, np.eye(150)], np.c_[np.ones(150), x]

    def deviance(log_sds):
        inverse = np.linalg.inv(np.tensordot(np.exp(2 * log_sds), parts, 1))
        rest = y - f @ np.linalg.solve(information := f.T @ inverse @ f, f.T @ inverse @ y)
        return np.linalg.slogdet(information)[1] - np.linalg.slogdet(inverse)[1] + rest @ inverse @ rest

    expected = np.exp(minimize(deviance, np.zeros(3)).x)
    factors = {"x": [0, 1], "day": {"role": "block"}, "rig": {"role": "block"}}
    pinned = {"kernel": "gaussian", "lengthscales": [1], "variance": 1e-9, "trend": "linear"}
    model = designkit.fit_gp(
        {"factors": factors, "model": pinned}, pd.DataFrame({"x": x, "day": day, "rig": rig, "y": y})
    )
    found = model.describe()["y"]
    sds = [found["groups"]["day"]["sd"], found["groups"]["rig"]["sd"], found["noise_sd"]]
    assert sds == pytest.approx(expected, rel=0.04)
    covariance, new = np.tensordot(expected**2, parts, 1), np.c_[np.ones(2), AT.x]
    mean, variance = kriging(covariance, np.zeros((2, 150)), 0, f, new, y)
    table = designkit.predict(model, AT)
    assert table.y_mean.to_numpy() == pytest.approx(mean, abs=0.01)
    assert table.y_sd.to_numpy() == pytest.approx(np.sqrt(variance), rel=0.05)
    assert table.y_noise_sd.to_numpy() == pytest.approx(np.linalg.norm(expected), rel=0.04)
    mean, variance = kriging(covariance, np.tile(expected[0] ** 2 * (day == 7), (2, 1)), expected[0] ** 2, f, new, y)
    table = designkit.predict(model, AT, hold={"day": 7})
    assert table.y_mean.to_numpy() == pytest.approx(mean, abs=0.01)
    assert table.y_sd.to_numpy() == pytest.approx(np.sqrt(variance), rel=0.05)
    assert table.y_noise_sd.to_numpy() == pytest.approx(np.linalg.norm(expected[1:]), rel=0.04)


def test_four_blocks_give_about_students_interval():
    means = np.array(list(SHIFTS.values()))
    table = designkit.predict(designkit.fit_gp(DAYS, days()), AT)
    assert table.y_mean.to_numpy() == pytest.approx(10 + np.sin(3 * AT.x) + means.mean(), abs=0.05)
    half = (table.y_upper - table.y_lower).to_numpy() / 2
    assert half == pytest.approx(3.182 * means.std(ddof=1) / 2, rel=0.2)  # the normal's would be 38% less


def test_hold_gives_one_block_in_every_command(dk):
    dk.write("study.yaml", DAYS | {"responses": {"y": {"goal": "maximize"}, "twice": {"formula": "2 * y"}}})
    dk.write("runs.csv", days())
    assert "Each day shifts all its results" in dk("fit-gp -c study.yaml -d runs.csv -o model.json").stderr
    for given in ("-m model.json", "-c study.yaml -d runs.csv"):
        table = dk.table(f"predict {given} --grid 3 --hold day=tue")
        assert table.y_mean.to_numpy() == pytest.approx(11.2 + np.sin(3 * table.x), abs=0.1)
        assert table.twice_mean.to_numpy() == pytest.approx(2 * table.y_mean, abs=0.01)
    best = dk.table("best -m model.json --hold day=Mon")
    assert (best.x[0], best.y_mean[0]) == pytest.approx((np.pi / 6, 10), abs=0.05) and "day" not in best
    spread = dk.json("propagate -m model.json --hold day=Mon")["responses"]["y"]
    assert spread["mean"] == pytest.approx(9 + (1 - np.cos(3)) / 3, abs=0.05)
    assert dk.table("next-point ei -m model.json -d runs.csv --hold day=Mon").x[0] == pytest.approx(np.pi / 6, abs=0.15)
    assert "Did you mean 'Mon'" in dk("predict -m model.json --grid 2 --hold day=Mom").stderr
    assert "two values" in dk.refusal("predict -m model.json --grid 2 --hold day=Mon --hold day=Tue")
    dk.write("runs.csv", days().replace("Thu", "Wed"))
    assert "sheet has changed" in dk("predict -m model.json -d runs.csv --grid 2").stderr
    damaged = json.loads(Path("model.json").read_text())
    damaged["responses"]["y"]["averages"][0][0]["shifts"].append(1)
    assert "damaged" in dk.refusal(f"predict -m {dk.write('bad.json', damaged)} --grid 2")


def test_slices_can_be_blocks_and_exact_repeats_may_differ_between_them():
    x, shift = np.tile(np.linspace(0, 1, 7), 3), np.repeat([0.0, 1.0, -1.0], 7)
    runs = pd.DataFrame({"x": x, "slice": np.repeat([1, 2, 3], 7), "y": np.sin(3 * x) + shift})
    factors = {"x": [0, 1], "day": {"role": "block", "column": "slice"}}
    model = designkit.fit_gp(DAYS | {"factors": factors, "responses": {"y": {"noise": "none"}}}, runs)
    assert designkit.predict(model, AT, hold="day=2").y_mean.to_numpy() == pytest.approx(np.sin(3 * AT.x) + 1, abs=0.01)
    assert designkit.predict(model, AT).y_noise_sd.to_numpy() == pytest.approx(1, rel=0.4)


def test_a_block_that_is_confounded_with_a_factor_is_named(caplog):
    runs = days()[:12].assign(temp=np.repeat([0, 1], 6))
    model = designkit.fit_gp({"factors": DAYS["factors"] | {"temp": [0, 1]}}, runs)
    assert "temp is confounded with day" in caplog.text
    fit = model.fits["y"]
    ends = fit.study.points(np.array([[0.5, 0], [0.5, 1]]))
    rises = np.diff(fit.surrogate.draws(ends, 2000, np.random.default_rng(0))[..., 0])
    low, high = np.quantile(rises, [0.025, 0.975])
    assert low < 0 and high > SHIFTS["Tue"] - SHIFTS["Mon"]
    quick = DAYS | {"factors": DAYS["factors"] | {"temp": [0, 1]}}
    found = designkit.sensitivity(None, study=quick, data=runs)["responses"]["y"]
    assert (
        found["undetermined"] == ["temp"] and found["total_interval"]["x"][0] < 0.07
    )  # its share if temp is the cause


def test_explaining_the_shifts_between_blocks_is_no_skill():
    runs = days(each=5)
    runs["y"] = runs.day.map(SHIFTS) + 0.05 * np.random.default_rng(3).normal(size=len(runs))
    found = designkit.evaluate(DAYS, runs)["responses"]["y"]
    assert found["loo"]["nse"] < 0.3 and found["loo"]["rmse"] < 0.1 and not found["trusted"]


def test_whole_plots_are_left_out_whole():
    runs = plots(6, 4, effect=0)
    pinned = {"kernel": "gaussian", "lengthscales": [1, 1], "variance": 1}
    fit = designkit.fit_gp(OVEN | {"model": pinned, "responses": {"y": {"noise": 0.3}}}, runs).fits["y"]
    (check,) = cross_validate([fit])
    x, plot, expected = runs[["oven", "x"]].to_numpy(), runs.whole_plot.to_numpy(), np.zeros(24)
    for member in fit.estimates.ensembles[0]:
        shift = member.hyper.prior.shifts.variances[0] * member.scale.size**2
        k = kernel("gaussian", x, x, 1) + shift * (plot[:, None] == plot) + 0.09 * np.eye(24)
        for out in plot == np.unique(plot)[:, None]:
            parts = k[~out][:, ~out], k[out][:, ~out], 0, np.ones((20, 1)), np.ones((4, 1)), runs.y[~out].to_numpy()
            expected[out] += member.weight * kriging(*parts)[0]
    assert check.predicted.mean[:, 0] == pytest.approx(expected, abs=1e-6)


def test_four_loads_cannot_show_that_the_oven_matters(dk):
    dk.case("split-plot")
    factors = {"oven": {"levels": [150, 200], "hard_to_change": True}, "x": [0, 1]}
    dk.write("study.yaml", {"factors": factors, "seed": 1})
    dk.write("runs.csv", pd.read_csv("runs.csv").rename(columns={"load": "whole_plot"}))
    found = dk.json("sensitivity -c study.yaml -d runs.csv")["responses"]["y"]
    assert found["total_interval"]["oven"][0] == 0 < found["total_interval"]["x"][0]
    assert found["within_plot_noise"] == ["oven"] and "4 whole plots cannot show that oven" in str(found["warnings"])


def test_enough_whole_plots_show_an_effect_and_the_advice_is_for_more_of_them():
    model = designkit.fit_gp(OVEN, plots(10, 3, effect=3))
    found = designkit.sensitivity(model)["responses"]["y"]
    assert found["within_plot_noise"] == [] and found["total_interval"]["oven"][0] > 0.1
    reasons = str(designkit.evaluate(OVEN, plots(4, 6, effect=0, shift_sd=2))["responses"]["y"]["verdict"]["reasons"])
    assert "More whole plots should help" in reasons and "With 4 whole plots" in reasons


def test_curves_censored_results_and_two_sources_have_shifts_too():
    runs, truth = days(), 11.2 + np.sin(3 * AT.x.to_numpy())

    def tuesday(response, runs):
        return designkit.predict(designkit.fit_gp(DAYS | {"responses": {"y": response}}, runs), AT, hold="day=Tue")

    curves = runs[["x", "day"]].assign(**{f"y@{t}": runs.y + t for t in range(3)})
    assert tuesday({"times": [0, 1, 2], "noise": 0.03}, curves)["y@2_mean"].to_numpy() == pytest.approx(
        truth + 2, abs=0.1
    )
    clipped = runs.assign(y=runs.y.clip(lower=9.6))
    assert tuesday({"censor_below": 9.6}, clipped).y_mean.to_numpy() == pytest.approx(truth, abs=0.1)
    x = np.linspace(0, 1, 8)
    both = pd.concat([runs.assign(source="high"), pd.DataFrame({"x": x, "y": 10 + np.sin(3 * x), "source": "low"})])
    assert tuesday({}, both).y_mean.to_numpy() == pytest.approx(truth, abs=0.1)


def test_counts_have_shifts_too():
    runs = days()
    runs["y"] = np.random.default_rng(0).poisson(30 * np.exp(runs.day.map(SHIFTS)))
    model = designkit.fit_gp(DAYS | {"responses": {"y": {"kind": "count"}}}, runs)
    assert designkit.predict(model, AT, hold="day=Tue").y_mean.to_numpy() == pytest.approx(30 * np.exp(1.2), rel=0.15)
    average = designkit.predict(model, AT)
    assert (average.y_lower < 20).all() and (average.y_upper > 45).all()


def test_a_model_that_cannot_allow_for_groups_says_so(caplog):
    runs = days(each=3).assign(inner=lambda runs: runs.x**2)
    designkit.fit_gp(DAYS | {"responses": {"inner": {}, "y": {"inputs": ["inner"]}}}, runs)
    assert "y has inputs, and such a model cannot allow for shifts by day" in caplog.text
