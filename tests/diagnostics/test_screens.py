"""evaluate, sensitivity and best on screens, and on the runs that follow one."""

from itertools import product

import numpy as np
import pytest
from helpers import config, sheet
from scipy.linalg import hadamard

import designkit
from designkit.modelling.screens import follow_up, is_classical, is_screen
from designkit.study.study import Study

OPTIONS = "-c study.yaml -d runs.csv"
QUICK = {"effort": "quick"}


def fraction(columns):
    return np.random.default_rng(0).permutation((hadamard(16)[:, columns] + 1) / 2)


RESOLUTION_IV = fraction([1, 2, 4, 8, 7, 11, 13, 14])
TWELVE = fraction([1, 2, 4, 8, 7, 11, 13, 14, 3, 5, 9, 6])


def noise(count, sd=0.1):
    return np.random.default_rng(1).normal(0, sd, count)


def test_what_counts_as_a_screen():
    factors, rng = Study.unit_cube(8).factors, np.random.default_rng(0)
    centred = np.vstack([RESOLUTION_IV, np.full((3, 8), 0.5)])
    assert is_screen(factors, centred) and is_screen(factors, RESOLUTION_IV[1:] + 0.003 * rng.normal(size=(15, 8)))
    assert not is_screen(factors, np.vstack([np.eye(8), np.zeros(8)]))
    assert not any(is_classical(factors, rng.random((runs, 8))) for runs in (4, 5, 16, 900))
    later = np.column_stack([rng.random((4, 2)), np.full((4, 6), 0.5)])
    assert follow_up(factors, np.vstack([centred, later])) == (4, dict.fromkeys(range(2, 8), 0.5))
    assert follow_up(factors, centred) is None and follow_up(factors, np.unique(RESOLUTION_IV, axis=0)) is None


def test_terms_are_measured_before_any_result_and_can_be_required(dk):
    dk.write("study.yaml", config(8))
    dk.write("runs.csv", sheet(RESOLUTION_IV, y=""))
    design = dk.json(f"evaluate {OPTIONS}")["design"]
    assert (design["terms"], design["d_efficiency"], design["error_df"]) == ("main", 1, {"run": 7})
    assert design["i_criterion"] == pytest.approx((1 + 8 / 3) / 16) and len(design["aliases"]["x1:x2"]) == 3
    dk(f"evaluate {OPTIONS} --require power>=0.9,design.power.x1>0.9,d_efficiency>=1")
    assert "design.power.x8 is 0.9" in dk(f"evaluate {OPTIONS} --require power>=0.95", status=1).stderr
    assert "undefined" in dk(f"evaluate {OPTIONS} --terms interactions --require power.x1:x2>0", status=1).stderr
    dk.write("runs.csv", sheet(RESOLUTION_IV, y=["failed"] + [""] * 15))
    assert dk.json(f"evaluate {OPTIONS}")["design"]["error_df"] == {"run": 6}
    dk.write("runs.csv", sheet(np.random.default_rng(0).random((16, 8))))
    assert "power" not in dk.json(f"evaluate {OPTIONS}")["design"]
    assert "d_efficiency is 0." in dk(f"evaluate {OPTIONS} --require d_efficiency>0.9", status=1).stderr


def test_evaluate_takes_blocks_and_whole_plots_from_the_sheet(dk):
    x = np.tile(list(product([0, 1], repeat=2)), (4, 1))
    factors = {"x1": {"low": 0, "high": 1, "hard_to_change": True}, "x2": [0, 1], "day": {"role": "block"}}
    dk.write("study.yaml", {"factors": factors})
    dk.write("runs.csv", sheet(x, day=np.repeat(["Mon", "Tue"], 8), whole_plot=np.arange(16) // 2 + 1))
    design = dk.json(f"evaluate {OPTIONS} --terms main")["design"]
    assert design["error_df"] == {"run": 7, "whole_plot": 5, "block": 1}
    assert design["stratum"] == {"x1": "whole_plot", "x2": "run"}


def test_a_screen_is_judged_as_one(dk):
    dk.write("study.yaml", config(12, model=QUICK))
    dk.write("runs.csv", sheet(TWELVE, y=TWELVE[:, 0] + noise(16, 0.5)))
    text = " ".join(dk(f"evaluate {OPTIONS}").stdout.split())
    assert "These runs are a screen" in text and "designkit effects" in text and "only two levels" in text
    assert "aim for" not in text and "More runs" not in text


def test_sensitivity_does_not_choose_among_aliases(dk):
    signs = 2 * RESOLUTION_IV - 1
    dk.write("study.yaml", config(8, model=QUICK))
    dk.write("runs.csv", sheet(RESOLUTION_IV, y=signs[:, 0] + signs[:, 1] + signs[:, 2] * signs[:, 4] + noise(16)))
    found = dk.json(f"sensitivity {OPTIONS}")["responses"]["y"]
    assert found["aliases"]["x1:x2"] == ["x3:x5", "x4:x6", "x7:x8"] and "x1:x2" not in found["interaction_effects"]
    assert all(found["total_interval"][name][1] > 1 / 7 for name in ("x3", "x5", "x7"))  # (1/9) / (2/3 + 1/9)
    result = dk(f"sensitivity {OPTIONS}")
    assert "Largest interactions: one or more of (" in result.stdout and "aliased" in result.stderr


def test_a_two_level_model_is_wide_between_the_levels_and_sure_at_them(dk):
    corners = np.array(list(product([0.0, 1.0], repeat=4)))

    def truth(x):
        return 50 + 8 * x[:, 0] + 6 * x[:, 1] - 24 * (x[:, 1] - 0.5) ** 2

    designkit.fit_gp(config(4), sheet(corners, y=truth(corners) + noise(16, 0.05)), output="model.json")
    at = np.vstack([corners[:2], np.random.default_rng(0).random((50, 4))])
    found = designkit.predict("model.json", sheet(at))
    assert found.y_sd[:2].max() < 0.5 and ((found.y_lower < truth(at)) & (truth(at) < found.y_upper)).mean() > 0.9


@pytest.mark.parametrize("missed", [0, 6])
def test_best_keeps_held_factors_unless_they_matter(missed):
    later = np.column_stack([np.ones(6), np.linspace(0.1, 0.9, 6), np.full((6, 6), 0.5)])
    x = np.vstack([RESOLUTION_IV, later])
    y = 4 * x[:, 0] - 12 * (x[:, 1] - 0.6) ** 2 + missed * x[:, 7] + noise(22, 0.3)
    found = designkit.best(None, study=config(8, {"goal": "maximize"}, model=QUICK), data=sheet(x, y=y)).iloc[0]
    assert found.x2 == pytest.approx(0.6, abs=0.1)
    assert found.x8 > 0.9 if missed else found.filter(regex="x[3-8]").tolist() == [0.5] * 6
