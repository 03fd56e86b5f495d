"""Replicates, centre points, run order and wells."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

RANGES = {"a": [0, 10], "b": [1, 3]}
LHD = "generate-lhd -c study.yaml --method random"


def study(dk, factors=RANGES, **rest):
    dk.write("study.yaml", {"factors": factors, "responses": {"y": {"goal": "maximize"}}, "seed": 1} | rest)


def test_replicates_stay_in_their_blocks_and_centre_points_are_shared(dk):
    study(dk, RANGES | {"day": {"role": "block"}})
    result = dk(f"{LHD} -n 8 --blocks 2 --replicates 3 --center-points 4 -o runs.csv")
    runs = pd.read_csv("runs.csv")
    counts = runs.groupby(["day", "a", "b"]).size()
    assert sorted(counts) == [2] * 2 + [3] * 8 and counts[1, 5, 2] == counts[2, 5, 2] == 2
    assert runs.day.is_monotonic_increasing and "Warning" not in result.stderr
    assert (runs.a.diff() == 0).sum() < 8 and runs.a[:4].tolist() != runs.a[4:8].tolist()
    assert "cannot share 3 centre points" in dk(f"{LHD} -n 8 --blocks 2 --center-points 3").stderr


def test_the_centre_of_each_kind_of_factor(dk):
    factors = {
        "log": {"low": 1, "high": 100, "scale": "log"},
        "step": {"low": 0, "high": 8, "step": 2},
        "listed": {"levels": [1, 4, 10]},
        "two": {"levels": [5, 9]},
        "text": {"levels": ["p", "q"]},
    }
    study(dk, factors)
    centres = dk.table(f"{LHD} -n 12 --center-points 4").query("log == 10")
    assert centres.step.tolist() == centres.listed.tolist() == [4] * 4
    assert sorted(centres.two) == [5, 5, 9, 9] and sorted(centres.text) == [*"ppqq"]
    study(dk, {name: factors[name] for name in ("two", "text")})
    assert "needs a factor with a middle" in dk.refusal(f"{LHD} -n 4 --center-points 1")


@pytest.mark.parametrize(
    ("constraint", "centre", "error"),
    [
        ("a + b + c == 1", [1 / 3] * 3, 1e-3),
        ("a + b <= 1.7", [0.5] * 3, 0),
        ("a + b <= 1", [1 / 3, 1 / 3, 0.5], 0.01),
        ("a >= 0.6", [0.8, 0.5, 0.5], 0.005),
    ],
)
def test_the_centre_under_constraints(dk, constraint, centre, error):
    study(dk, {name: [0, 1] for name in "abc"}, constraints=[constraint])
    runs = dk.table(f"{LHD} -n 4 --center-points 2")[[*"abc"]]
    assert runs[runs.duplicated()].to_numpy()[0] == pytest.approx(centre, abs=error)


def test_a_centre_that_is_ruled_out_gives_way_to_a_feasible_one(dk):
    study(dk, {name: [-1, 1] for name in "ab"}, constraints=["a*a + b*b >= 0.25"])
    runs = dk.table(f"{LHD} -n 4 --center-points 2")[[*"ab"]]
    assert 0.5 <= np.linalg.norm(runs[runs.duplicated()]) < 0.52


def test_whole_plots_keep_their_number_and_their_settings(dk):
    hard = {"low": 0, "high": 10, "hard_to_change": True}
    study(dk, RANGES | {"a": hard})
    runs = dk.table(f"{LHD} -n 8 --whole-plots 4 --blocks 2 --center-points 4 --replicates 2")
    assert runs.whole_plot.tolist() == np.repeat([1, 2, 3, 4], 5).tolist()
    assert (runs.groupby("whole_plot")[["a", "block"]].nunique() == 1).all(axis=None)
    assert runs.query("b == 2").whole_plot.tolist() == [1, 2, 3, 4]
    study(dk, {"a": hard, "b": {"levels": ["p", "q"]}})
    runs = dk.table(f"{LHD} -n 8 --whole-plots 4 --center-points 2")
    assert runs.query("a == 5").whole_plot.nunique() == 2 and runs.whole_plot.max() == 6


def test_blocks_do_not_straddle_plates(dk):
    study(dk)
    runs = dk.table(f"{LHD} -n 30 --blocks 3 --plate 24")
    assert runs.plate.tolist() == [1] * 20 + [2] * 10
    assert runs.well[[0, 5, 6, 19, 20]].tolist() == ["A1", "A6", "B1", "D2", "A1"]
    study(dk, RANGES | {"plate": {"role": "block"}})
    runs = dk.table(f"{LHD} -n 6 --blocks 2 --plate 96")
    assert runs.columns.tolist() == ["run", "a", "b", "plate", "well", "y"]
    assert runs.plate.tolist() == [1, 1, 1, 2, 2, 2] and runs.well.tolist() == ["A1", "A2", "A3"] * 2


def test_wells_go_on_through_augmenting_and_next_point(dk):
    study(dk)
    for _ in range(2):  # a sheet with nothing but wells may be made again
        dk(f"{LHD} -n 10 --replicates 2 --plate 24 -o runs.csv")
    dk("generate-lhd -c study.yaml --method random --augment runs.csv -n 3 -o more.csv")
    runs = pd.read_csv("more.csv")
    dk.write("more.csv", runs.assign(y=runs.a * runs.b + np.random.default_rng(0).normal(size=23)))
    dk("next-point maxpro -c study.yaml -d more.csv -n 2 --append")
    runs = pd.read_csv("more.csv")[19:]
    assert runs.well.tolist() == ["D2", "D3", "D4", "D5", "D6", "A1"] and runs.plate.tolist() == [1] * 5 + [2]


def test_replicates_do_not_spoil_a_latin_union(dk):
    study(dk)
    dk("generate-lhd -c study.yaml --method random --placement center -n 4 --replicates 2 -o runs.csv")
    assert "Warning" not in dk(f"{LHD} --augment runs.csv -n 8").stderr


def test_a_well_is_text_in_a_workbook(dk):
    study(dk)
    dk(f"{LHD} -n 50 --plate 96 -o runs.xlsx")
    assert [cell.value for cell in openpyxl.load_workbook("runs.xlsx").active[50]][3:5] == [1, "E1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--plate 100", "24, 48, 96, 384"),
        ("--replicates 0", "1 or more"),
        ("--center-points -1", "0 or more"),
        ("--replicates 2 --slices 2", "--replicates cannot be used with --slices"),
        ("--replicates 999999999", "too many"),
    ],
)
def test_refusals(dk, options, message):
    study(dk)
    assert message in dk.refusal(f"{LHD} -n 4 {options}")
