"""Constraints that can be met in several ways."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import designkit

UNIT = [0, 1]
AB, ABC, ABCD = (dict.fromkeys(names, UNIT) for names in ("ab", "abc", "abcd"))
TOTAL, TWO_OF_FOUR = "a + b + c + d == 1", "(a>0) + (b>0) + (c>0) + (d>0) <= 2"
PAIRS = [f"{p} > 0 and {q} > 0" for p, q in combinations("abcd", 2)]
AXES = ["a == 0 and b > 0", "b == 0 and a > 0"]
GAS = {"gas": {"levels": ["N", "Ar"]}, "flow": [0, 10], "t": UNIT}

# Factors, constraints, and a query for each branch.
CASES = {
    "off or on": (AB, ["a == 0 or a >= 0.3"], ["a == 0", "a >= 0.3"]),
    "off as an inequality": (AB, ["a <= 0 or a >= 0.3"], ["a == 0", "a >= 0.3"]),
    "a narrow interval": (AB, ["0.41 <= a <= 0.4101 or a > 0.7"], ["a < 0.5", "a > 0.7"]),
    "roots": (AB, ["a * (a - 0.37) == 0"], ["a == 0", "a == 0.37"]),
    "product": (AB, ["a*b == 0"], AXES),
    "least": (AB, ["min(a, b) == 0"], AXES),
    "not both": (AB, ["not (a*b > 0)"], AXES),
    "a value inside": (AB, ["a == 0.55 or b >= 0.8"], ["a == 0.55 and b < 0.8", "b >= 0.8"]),
    "diagonal": (AB, ["a == b or a + b <= 0.4"], ["a == b and a > 0.2", "a != b"]),
    "level": (GAS, ["gas == 'N' or flow == 0"], ["gas == 'Ar' and flow == 0", "gas == 'N' and flow > 0"]),
    "count": (ABC, ["(a>0) + (b>0) + (c>0) <= 2"], [pair for pair in PAIRS if "d >" not in pair]),
    "weighted count": (ABC, ["2*(a>0) + (b>0) + (c>0) <= 2"], ["a > 0", "b > 0 and c > 0"]),
    "count with fine steps": ({name: {"low": 0, "high": 1, "step": 0.001} for name in "abcd"}, [TWO_OF_FOUR], PAIRS),
    "count in a mixture": (ABCD, [TOTAL, TWO_OF_FOUR], PAIRS),
    "count in a stepped mixture": (
        {name: {"low": 0, "high": 1, "step": 0.1} for name in "abcd"},
        [TOTAL, TWO_OF_FOUR],
        PAIRS,
    ),
    "two totals": (AB, ["a + b == 1 or a + b == 0.5"], ["a + b > 0.9", "a + b < 0.6"]),
}


def assert_in_every_branch(frame, study, queries):
    study = designkit.load_study(study)
    values = frame.replace({"N": "0", "Ar": "1"})[[factor.name for factor in study.factors]].to_numpy(float)
    assert not study.space.violation(values).any()
    assert [query for query in queries if frame.query(query).empty] == []


@pytest.mark.parametrize("case", CASES)
def test_every_method_puts_runs_in_every_branch(case):
    factors, constraints, queries = CASES[case]
    study = {"factors": factors, "constraints": constraints, "seed": 1}
    for method in ("maximin", "maxpro", "discrepancy", "random"):
        assert_in_every_branch(designkit.generate_lhd(study, 20, method=method, effort="quick"), study, queries)


@pytest.mark.parametrize("case", ["off or on", "a narrow interval", "a value inside", "level", "count in a mixture"])
def test_a_grid_includes_every_branch(case):
    factors, constraints, queries = CASES[case]
    study = {"factors": factors, "constraints": constraints, "seed": 1}
    runs = designkit.generate_lhd(study, 12, method="random").assign(y=np.arange(12))
    assert_in_every_branch(designkit.predict(None, grid=4, study=study, data=runs), study, queries)


@pytest.mark.parametrize("options", [{"slices": 2}, {"nested": 4}])
def test_structured_designs_have_runs_in_every_branch(options):
    study = {"factors": AB, "constraints": ["a*b == 0"], "seed": 1}
    assert_in_every_branch(designkit.generate_lhd(study, 8, effort="quick", **options), study, AXES)


def test_a_study_gives_the_same_design_twice():
    study = designkit.load_study({"factors": ABC, "constraints": ["a + b + c <= 0.01 or a == 1"], "seed": 1})
    first, second = (designkit.generate_lhd(study, 8, effort="quick") for _ in range(2))
    assert first.equals(second) and first["a"].min() <= 0.01


def test_a_value_inside_another_branch_adds_no_weight():
    study = designkit.load_study({"factors": AB, "constraints": ["a == 0.5 or a + b >= 0.4"]})
    assert not (study.domain.sample[:, 0] == 0.5).any()


@pytest.fixture
def either_or():
    """No run has a = 0, where y is least."""
    runs = designkit.generate_lhd({"factors": {"a": [0.3, 1], "b": UNIT}}, 20, method="random", seed=1)
    return {"factors": AB, "constraints": ["a == 0 or a >= 0.3"], "seed": 1}, runs.eval("y = a + (b - 0.5)**2")


def test_ei_finds_the_optimum_in_a_branch_with_no_runs(either_or):
    proposed = designkit.next_point("ei", *either_or, runs=3)[["a", "b"]].to_numpy()[-3:]
    assert proposed[0] == pytest.approx([0, 0.5], abs=0.01) and pdist(proposed).min() > 0.01


@pytest.mark.parametrize("criterion", ["imspe", "icmse", "maxpro"])
def test_other_criteria_reach_a_branch_with_no_runs(either_or, criterion):
    assert (designkit.next_point(criterion, *either_or, runs=6)["a"] == 0).sum() >= 2


@pytest.mark.parametrize(
    ("factors", "constraints", "best"),
    [
        (ABCD, [TOTAL, TWO_OF_FOUR], [0, 0.37, 0, 0.63]),
        (AB, ["a == b or a + b <= 0.4"], [0.73, 0.73]),
        (ABC, ["a == 0.55 or b >= 0.8"], [0.55, 0.31, 0.62]),
    ],
)
def test_a_proposal_is_polished_along_a_thin_branch(factors, constraints, best):
    study, names = {"factors": factors, "constraints": constraints, "seed": 1}, list(factors)
    runs = designkit.generate_lhd(study, 30, effort="quick")
    runs["y"] = np.sum((runs[names] - best) ** 2, axis=1)
    assert designkit.next_point("ei", study, runs)[names].to_numpy()[-1] == pytest.approx(best, abs=0.003)


@pytest.mark.parametrize(
    ("total", "row", "flagged"),
    [
        (1, [0.33, 0.33, 0.33], False),
        (1, [0.667, 0.167, 0.167], False),
        (1, [0.38, 0.63, 0], False),
        (100, [33.3, 33.3, 33.3], False),
        (100, [85.7, 7.14, 7.14], False),
        (1, [0.5, 0.3, 0.1], True),
        (1, [0.5, 0.25, 0.22], True),
        (1, [0.331, 0.331, 0.331], True),
        (100, [33.3, 33.3, 32.3], True),
        (100, [50, 30, 10], True),
    ],
)
def test_a_total_missed_by_rounding_is_not_flagged(dk, total, row, flagged):
    study = {"factors": {name: [0, total] for name in "abc"}, "constraints": [f"a + b + c == {total}"], "seed": 1}
    dk.write("study.yaml", study)
    runs = designkit.generate_lhd(study, 8, method="random")[["a", "b", "c"]].assign(y=lambda r: r["a"])
    given = pd.DataFrame([row, [total, 0, 0]], columns=["a", "b", "c"])
    dk.write("given.csv", given)
    dk.write("runs.csv", runs)
    dk.write("old.csv", pd.concat([runs, given.assign(y=given["a"])]))
    assert ("constraints" in dk("next-point maxpro -c study.yaml -d old.csv").stderr) == flagged
    assert ("constraints" in dk("predict -c study.yaml -d runs.csv --at given.csv").stderr) == flagged
    command = "next-point maxpro -c study.yaml -d runs.csv --candidates given.csv -n 2"
    assert ("constraints" in dk(command).stderr) == flagged
    proposed = dk.table(command)[["a", "b", "c"]]
    assert len(proposed) == 2 - flagged and proposed.sum(axis=1).to_numpy() == pytest.approx(total, rel=1e-9)


def test_rounding_does_not_excuse_other_constraints():
    for constraint, row in (("a*b == 0", [0.01, 0.01]), ("a == b", [0.33, 0.34]), ("a + b <= 1", [0.51, 0.5])):
        assert designkit.load_study({"factors": AB, "constraints": [constraint]}).is_outside(np.array([row]))[0]
