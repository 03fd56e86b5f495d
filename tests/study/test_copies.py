import numpy as np
import pandas as pd
import pytest
from helpers import latin, sheet

from designkit.api.arguments import as_study, optional_runs
from designkit.study.response import FAILED, PENDING

X, RNG = latin(12, 2), np.random.default_rng(0)
RUNS = sheet(X, y=1 + X.sum(axis=1) + 0.1 * RNG.normal(size=12))
GRID = sheet(X.round(1), y=RUNS["y"])


def counted(*sheets):
    return optional_runs(list(sheets), as_study(2)).results["y"].done.sum()


def test_an_export_changes_nothing(dk):
    command = f"predict {dk.case('rounded-copy')} --grid 3"
    both = dk(f"{command} -d export.csv")
    assert both.stdout == dk(command).stdout and "counted once: 20 runs" in both.stderr


@pytest.mark.parametrize("runs", [RUNS, GRID])
@pytest.mark.parametrize("digits", [2, 4])
def test_copies_count_once(runs, digits):
    copy = runs.round(digits)
    assert counted(runs, copy) == counted(copy, runs) == counted(pd.concat([copy, runs])) == 12
    assert counted(pd.concat([runs, copy[:1]])) == counted(runs, copy, runs.round(6)) == counted(runs, runs) == 12


@pytest.mark.parametrize("digits", [0, 1, 2, 6])
def test_replicates_stay(digits):
    noise = 0.1 * np.random.default_rng(digits).normal(size=(4, 12))
    days = [GRID.assign(y=(GRID["y"] + each).round(digits)) for each in noise]
    assert counted(*days) == counted(pd.concat(days)) == 48


def test_close_runs_of_a_fine_grid_stay():
    x = np.linspace(0, 1, 1001).round(3)
    assert counted(sheet(np.c_[x, x], y=1 + x**2)) == 1001


COARSE = GRID.assign(y=np.arange(12) % 2)


@pytest.mark.parametrize("numbered", [False, True])
def test_a_sheet_that_is_all_in_another_counts_once_however_coarse(numbered):
    more = pd.concat([COARSE, COARSE[:3]], ignore_index=True)
    more = more.assign(run=np.arange(15) + 1) if numbered else more
    old = more[:12].assign(y=[*COARSE["y"][:10], "failed", ""])[:: -1 if numbered else 1]
    more = more.assign(y=[*more["y"][:10], "failed", *more["y"][11:]])
    assert counted(old, more) == counted(more, old) == counted(old, more, more) == 14
    status = optional_runs([old, more], as_study(2)).results["y"].status
    assert (np.sum(status == FAILED), np.sum(status == PENDING)) == (1, 0)


def test_coarse_sheets_that_differ_in_a_number_a_block_or_a_result_are_replicates():
    first = COARSE.assign(run=np.arange(12), block=1)
    for change in ({"run": np.arange(12) + 12}, {"block": 2}, {"y": [1, *COARSE["y"][1:]]}):
        assert counted(first, first.assign(**change)) == 24
    assert counted(COARSE[:1], COARSE[:1]) == 2
