"""A flexible model must not rule out a limit that no run has come near."""

from helpers import cube, sheet

import designkit
from designkit.testbed.formulas import four_branch


def test_a_log_scale_that_fits_the_runs_is_no_proof_that_the_margin_stays_positive():
    normal = {"distribution": "normal", "mean": 0, "sd": 1}
    study = {"factors": {"x1": normal, "x2": normal}, "responses": {"y": {"at_least": 0}}, "seed": 0}
    x = cube(designkit.generate_lhd(study, 60))
    found = designkit.propagate(None, study=study, data=sheet(x, y=four_branch(x)))["responses"]["y"]
    assert four_branch(x).min() > 0 and "no run has reached the limit" in found["warnings"][-1]
    assert found["p_outside_upper"] > 4.457e-3 / 10
