"""A calibrated curve keeps its measurements' noise apart from what the simulator misses."""

import numpy as np
import pandas as pd

import designkit
from designkit.modelling.fit_warnings import fit_warnings
from designkit.surrogates.reduction import Reduction

TIMES = np.linspace(0, 2, 101)


def curves(k):
    return 1 - np.exp(-3 * np.outer(k, TIMES))


def test_noise_is_no_direction_of_the_basis_but_a_discrepancy_is():
    rng, simulated = np.random.default_rng(0), curves(np.linspace(0.2, 1, 12))
    noisy, own = (
        curves([0.6] * 3) + 0.02 * rng.normal(size=(3, 101)),
        len(Reduction.for_calibration(simulated, simulated)),
    )
    assert len(Reduction.for_calibration(simulated, noisy)) == own
    for missed in (0.1 * np.sin(15 * TIMES), 0.2 * rng.normal(size=101)):  # the second is as on an unordered mesh
        assert len(Reduction.for_calibration(simulated, noisy + missed)) == own + 1


def test_a_misfit_that_would_pass_for_noise_is_named():
    k, noise = np.linspace(0.2, 1, 10), 0.01 * np.random.default_rng(0).normal(size=101)
    responses = {"v": {"times": TIMES.tolist(), "discrepancy": "none"}}
    study = {"factors": {"k": {"low": 0.2, "high": 1, "role": "calibration"}}, "responses": responses, "seed": 0}

    def warnings(gain):
        values = np.vstack([curves(k), gain * curves([0.63]) + noise])
        runs = pd.DataFrame(values, columns=[f"v@{t:.12g}" for t in TIMES]).assign(k=[*k, np.nan])
        return " ".join(fit_warnings(designkit.fit_gp(study, runs).fits["v"]))

    assert "cannot match" in warnings(0.85) and "cannot match" not in warnings(1.0)
