"""Designs and batches in blocks and whole plots."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers import is_even, is_latin
from scipy.spatial.distance import pdist

import designkit

OVEN = {"low": 0, "high": 1, "hard_to_change": True}


def study(oven=OVEN, **more):
    return {"factors": {"oven": oven, "a": [0, 1], "b": [0, 1]} | more, "seed": 1}


def design(config, runs, **options):
    return designkit.generate_lhd(config, runs, effort="quick", **options)


def assert_whole(frame, sizes, factor="oven"):
    """Each plot is one stretch of rows, at one setting, and they are numbered from 1."""
    assert frame.whole_plot.tolist() == np.repeat(np.arange(len(sizes)) + 1, sizes).tolist()
    assert (frame.groupby("whole_plot")[factor].nunique() == 1).all()


@pytest.mark.parametrize("method", ["maximin", "random"])
def test_plots_and_blocks_are_each_latin(method):
    frame = design(study(day={"role": "block"}), 24, blocks=2, whole_plots=6, method=method)
    assert [*frame] == ["run", "oven", "a", "b", "day", "whole_plot", "y"]
    assert_whole(frame, [4] * 6)
    assert frame.day.tolist() == [1] * 12 + [2] * 12
    plots = frame.groupby("whole_plot").first()
    assert is_latin(frame[["a", "b"]].to_numpy()) and is_latin(plots[["oven"]].to_numpy())
    assert all(is_latin(part[["a", "b"]].to_numpy()) for _, part in frame.groupby("whole_plot"))
    assert all(is_latin(part[["oven"]].to_numpy()) for _, part in plots.groupby("day"))


def test_optimising_spreads_the_runs():
    def gap(**options):
        return pdist(design(study(), 24, whole_plots=6, **options)[["oven", "a", "b"]]).min()

    assert gap() > max(gap(method="random", seed=seed) for seed in range(20))


def test_uneven_groups_and_levels():
    config = study({"levels": ["gas", "coal", "wood"], "hard_to_change": True}, c={"levels": [1, 2]})
    frame = design(config, 26, whole_plots=6, blocks=2)
    assert frame.groupby("block").size().tolist() == [13, 13]
    assert_whole(frame, frame.groupby("whole_plot").size())
    assert (frame.groupby("block").oven.nunique() == 3).all() and is_latin(frame[["a", "b"]].to_numpy())
    assert frame.groupby(["whole_plot", "c"]).size().between(2, 3).all()
    frame = design(study([0, 1]), 14, blocks=3)
    assert frame.groupby("block").size().tolist() == [5, 5, 4] and is_latin(frame[["oven", "a", "b"]].to_numpy())
    for _, part in frame.groupby("block"):
        assert np.abs(np.sort(part.a) - (np.arange(len(part)) + 0.5) / len(part)).max() < 1 / len(part)


@pytest.mark.parametrize("constraint", ["oven + a <= 1", "oven + a + b == 1"])
def test_constraints_hold_in_every_plot(constraint):
    frame = design(study(OVEN | {"step": 0.01}) | {"constraints": [constraint]}, 18, whole_plots=6, blocks=2)
    assert_whole(frame, [3] * 6)
    assert frame.eval(constraint.replace("== 1", "- 1")).pipe(np.allclose, "<" in constraint, atol=1e-8)
    assert frame.oven.nunique() == 6 and np.ptp(frame.oven) > 0.5 and pdist(frame[["oven", "a", "b"]]).min() > 0.05


def test_the_number_of_plots_is_chosen_and_told(dk):
    dk.write("s.json", study(day={"role": "block"}))
    assert "6 whole plots" in dk("generate-lhd -c s.json -n 24 --effort quick -o r.csv").stderr
    assert pd.read_csv("r.csv").day.isna().all()
    crowded = dk("generate-lhd -c s.json -n 8 --blocks 2 --whole-plots 2 --effort quick -o r.csv")
    assert "oven cannot be told from the block" in crowded.stderr
    dk("generate-lhd -c s.json -n 8 --effort quick -o r.csv")  # numbered groups can be made again
    dk.write("r.csv", pd.read_csv("r.csv").assign(day="Mon"))
    assert "holds results or notes" in dk.refusal("generate-lhd -c s.json -n 8 -o r.csv")


def test_augmenting_numbers_on():
    old = design(study(), 12, whole_plots=3).drop(columns="whole_plot")
    frame = design(study(), 12, whole_plots=3, blocks=1, augment=old)
    assert_whole(frame, [4] * 6)
    assert frame.block.tolist() == [1] * 12 + [2] * 12 and np.allclose(frame.a[:12], old.a)
    assert is_latin(frame[["a", "b"]].to_numpy()) and is_even(frame[["oven"]].to_numpy(), 6)


@pytest.mark.parametrize(
    ("oven", "options", "message"),
    [
        ([0, 1], "--whole-plots 2", "hard_to_change"),
        (OVEN, "--whole-plots 9", "more than the 8 runs"),
        (OVEN, "--whole-plots 2 --blocks 3", "Raise --whole-plots"),
        (OVEN, "--blocks 0", "--blocks"),
        (OVEN, "--blocks 2 --slices 2", "cannot be used with --slices"),
    ],
)
def test_refusals(dk, oven, options, message):
    dk.write("s.json", study(oven))
    assert message in dk.refusal(f"generate-lhd -c s.json -n 8 {options}")


@pytest.mark.parametrize(
    "command",
    [
        "generate-lhd -n 8 --slices 2 --effort quick",
        "generate-lhd -n 8 --nested 4 --effort quick",
        "sliced-u --slices 2",
        "anls --levels 4 --nested-levels 2",
        "combined-design --physical 3 --simulator 5 --method anlhd --effort quick",
    ],
)
def test_other_designs_write_empty_columns_and_say_what_they_cannot_do(dk, command):
    dk.write("s.json", study(rh={"role": "measured"}, day={"role": "block"}))
    assert "cannot keep to whole plots" in dk(f"{command} -c s.json -o r.csv").stderr
    frame = pd.read_csv("r.csv")
    assert frame[["rh", "day"]].isna().all(axis=None) and frame[["oven", "a", "b"]].notna().all(axis=None)


@pytest.mark.parametrize("name", ["r.csv", "r.xlsx"])
def test_a_batch_is_a_new_whole_plot(dk, name):
    dk.write("s.json", config := study(day={"role": "block"}))
    old = design(config, 9, whole_plots=3).drop(columns=["whole_plot", "day"])
    old.to_csv(name, index=False) if name.endswith("csv") else old.to_excel(name, index=False)
    dk(f"next-point maxpro -c s.json -d {name} -n 3 --append --hold day=Tue")
    dk(f"next-point maxpro -c s.json -d {name} -n 2 --append --hold oven=0.25")
    frame = pd.read_csv(name) if name.endswith("csv") else pd.read_excel(name)
    assert_whole(frame, [3, 3, 3, 3, 2])
    assert frame.day.fillna("").tolist() == [""] * 9 + ["Tue"] * 3 + [""] * 2 and frame.oven.iloc[-1] == 0.25


def test_a_batch_of_candidates_follows_the_sheets_own_labels():
    old = design(study(), 6, whole_plots=2).assign(whole_plot=["L08"] * 3 + ["L09"] * 3)
    listed = design(study(), 12, whole_plots=3, seed=5)
    new = designkit.next_point("maxpro", study(), old, 3, candidates=listed)
    assert new.whole_plot.tolist() == ["L10"] * 3 and new.oven.nunique() == 1 and new.a.isin(listed.a).all()


def test_only_physical_runs_are_in_the_plot():
    config = study() | {"model": {"effort": "quick"}}
    old = design(study([0, 1]), 12, nested=4)
    old["y"] = np.sin(4 * old.oven) + old.a * old.b + (old.source == "high") * np.sin(5 * old.a) / 3
    new = designkit.next_point("imspe", config, old, 5, source="auto", cost=2)
    physical = new.source == "high"
    assert 1 < physical.sum() < 5 and new.oven[physical].nunique() == 1 and new.oven.nunique() > 1
    assert new.whole_plot.notna().tolist() == physical.tolist()


@pytest.mark.parametrize("options", ["--jobs 2", "--hold day=Tue"])
def test_a_loop_keeps_plots_whole(dk, options):
    pinned = {"model": {"kernel": "gaussian", "lengthscales": [1, 1, 1], "variance": 1}}
    dk.write("s.json", study(day={"role": "block"}) | pinned | {"responses": {"y": {"noise": 0.1}}})
    giver = ["--command", f"{sys.executable} -S -c print({{a}})"] if "jobs" in options else ["--function", "ishigami"]
    dk([*f"loop -c s.json -d r.csv --criterion maxpro --budget 11 --batch 3 {options}".split(), *giver])
    frame = pd.read_csv("r.csv")
    assert_whole(frame, [3, 3, 3, 2])
    assert frame.y.notna().all() and (frame.day == "Tue" if "Tue" in options else frame.day.isna()).all()
