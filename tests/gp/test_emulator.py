"""The emulator of a calibration: its shortcuts against the plain posterior, and its doubt."""

import numpy as np
import pytest
from helpers import latin

from designkit.gp.calibration.emulator import fit_emulator
from designkit.gp.calibration.output import Channel
from designkit.gp.calibration.shared import emulator_of
from designkit.gp.features.parameters import Spec
from designkit.gp.kernels import MATERN52
from designkit.gp.kernels.beyond import BeyondKernel
from designkit.gp.kernels.input_warped import InputWarpedKernel
from designkit.gp.kernels.log_axes import LogAxesKernel
from designkit.gp.kernels.polynomial import PolynomialKernel
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.kernels.radial import RadialKernel
from designkit.gp.kernels.scaled import ScaledKernel
from designkit.gp.observations import Sample
from designkit.gp.prior import Hyperparameters, Prior
from designkit.gp.random_field import RandomField
from designkit.gp.trend import polynomial_powers
from designkit.points import SIMULATOR, TARGET, Points

NOMINAL, CALIBRATION = np.zeros(3, bool), np.array([False, True, True])
RUNS, AT = 0.25 + latin(20, 3) / 2, np.array([0.1, 0.4, 0.9])
PRODUCT = ProductKernel(MATERN52, 2.0, np.array([0.5, 0.7, 1.1]), np.array([1, 0.4, 0.8]), NOMINAL)
RADIAL = RadialKernel(MATERN52, 2.0, np.array([0.5, 0.7, 1.1]), np.array([[1.0], [-2], [0.5]]), NOMINAL)


def sample_of(simulated, measured):
    settings = np.vstack([RUNS, np.c_[AT, np.full((3, 2), np.nan)]])
    points = Points.of(settings, np.repeat([SIMULATOR, TARGET], [20, 3]))
    return Sample(points, np.r_[simulated, measured], np.zeros(23, int), np.zeros(23))


@pytest.mark.parametrize("core", [PRODUCT, RADIAL])
def test_many_values_of_theta_at_once_give_what_each_does_alone(core):
    field = RandomField(RUNS[:2], np.ones(3), np.array([0.8, -0.5]))
    main = LogAxesKernel(ScaledKernel(InputWarpedKernel(core, np.array([1.0, -2, 0.5])), field), np.array([9.0, 0, 20]))
    terms = (main, PolynomialKernel(np.full(5, 0.3), ~NOMINAL), BeyondKernel.of_runs(PRODUCT, RUNS))
    hyper = Hyperparameters(Prior(terms, polynomial_powers(1, ~NOMINAL), np.full(3, np.nan)), (0, 0), 1e-10)
    data, theta = sample_of(np.sin(RUNS @ [3, 2, 1]), AT).standardised(), latin(4, 2)
    emulator = emulator_of(hyper, data)
    channel = Channel(emulator, data.of_source(TARGET), CALIBRATION)
    means, covariances = channel.at(theta)
    assert channel.at(theta, exact=False)[0] == pytest.approx(means, abs=1e-7)
    for one, mean, covariance in zip(theta, means, covariances, strict=True):
        at = emulator.locate(Points.of(np.c_[AT, np.tile(one, (3, 1))]))
        widening = np.sqrt(main.variance_factor(at.points))
        assert mean == pytest.approx(at.mean, abs=1e-7)
        assert covariance == pytest.approx(np.outer(widening, widening) * emulator.covariance(at, at), abs=1e-6)


def test_runs_in_the_middle_do_not_vouch_for_the_edges():
    def simulator(w):
        return np.sin(w @ [3, 2, 1]) + np.abs(w[:, 1] - 0.5) ** 3 * 8

    sample, test = sample_of(simulator(RUNS), np.zeros(3)), latin(200, 3)
    spec = Spec("auto", polynomial_powers(0, ~NOMINAL), NOMINAL, effort="brief")
    member = fit_emulator(spec, sample, sample.standardised().scale)
    mean, variance = emulator_of(member.hyper, sample.on(member.scale)).predict(Points.of(test))
    assert np.mean((member.scale.latent(simulator(test)) - mean) ** 2 < 1.96**2 * variance) > 0.88
