from dataclasses import replace

import numpy as np
import pytest
from helpers import kernel
from scipy import integrate, stats

from designkit.gp import kernels
from designkit.gp.calibration.convergence import effective_size, r_hat
from designkit.gp.features.parameters import Bases, Parameters, Spec, Structure
from designkit.gp.features.source_ratio import Link
from designkit.gp.likelihoods.gaussian import Intervals
from designkit.gp.observations import Sample
from designkit.gp.random_field import RandomField
from designkit.gp.solvers import solver_for
from designkit.points import SIMULATOR, Points

FAMILIES = ["gaussian", "matern52", "matern32"]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("p", "q"), [(0.3, 0.3), (0.02, 0.7), (0.5, 0.5000001), (900, 0.2), (300, 300)])
@pytest.mark.parametrize(("a", "b"), [(0.2, 0.7), (0.9, 0.1), (0, 1), (0.4, 0.4)])
def test_closed_form_integrals_match_quadrature(family, p, q, a, b):
    def k(u, centre, scale):
        return kernel(family, np.array([[u]]), np.array([[centre]]), scale).item()

    def integral(f):
        return pytest.approx(integrate.quad(f, 0, 1, points=[a, b], epsabs=1e-13, epsrel=1e-12)[0], abs=1e-11)

    assert kernels.FAMILIES[family].product(np.array([a]), p, np.array([b]), q)[0] == integral(
        lambda u: k(u, a, p) * k(u, b, q)
    )
    assert kernels.FAMILIES[family].moment(np.array([a]), p, 2)[0] == integral(lambda u: u * u * k(u, a, p))


STRUCTURES = {
    "plain": {},
    "weighted": {"weighted": True},
    "one factor ignored": {"weighted": True, "input_warped": True, "ignored": (0,)},
    "radial": {"rank": 0},
    "log axes": {"input_warped": True, "log_axes": True},
    "cautious": {"rank": 0, "cautious": True},
    "directions": {"rank": 2, "input_warped": True},
    "everything, product": {"weighted": True, "input_warped": True, "scaled": True, "polynomial": True},
    "everything, radial": {"rank": 1, "input_warped": True, "scaled": True, "polynomial": True},
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(
    "case", ["plain", "replicates", "varying noise", "known noise", "two sources", "scaled", "censored", "groups"]
)
def test_the_gradient_matches_finite_differences(family, structure, case):
    rng = np.random.default_rng(0)
    points = Points.of(np.c_[rng.random((30, 2)), rng.integers(3, size=30) / 2])
    side, sd, field = np.zeros(30, int), np.full(30, np.nan), RandomField.over(points.settings[:8], np.ones(3))
    if case in ("replicates", "varying noise"):
        points.settings[22:] = points.settings[:8]
    elif case == "known noise":
        sd[:12] = 0.2
    elif case == "two sources":
        points.source[::2], sd[::2] = SIMULATOR, 0.01
    elif case == "scaled":  # with both sources' noise estimated, from repeats too
        points.source[::2], points.settings[22:] = SIMULATOR, points.settings[:8]
    elif case == "censored":
        side[:4], side[4] = 1, -1
    elif case == "groups":
        points.settings[22:] = points.settings[:8]
        points = replace(points, groups=np.c_[rng.integers(3, size=30), np.arange(30) % 2 + 1])
    y = np.sin(4 * points.settings[:, 0]) + 0.2 * rng.normal(size=30)
    data = Sample(points, y, side, sd, upper=np.where(np.arange(30) < 2, y + 0.5, np.nan)).standardised()
    spec = Spec(family, np.array([[0, 0, 0], [1, 0, 0]]), np.arange(3) == 2, case in ("two sources", "scaled"))
    spec = replace(spec, growths=np.array([9.0, 0, 0]))
    bases = Bases(field, field if case == "varying noise" else None)
    parameters = Parameters(
        spec,
        data,
        Structure(
            kernels.FAMILIES[family], link=Link("scaled", 1) if case == "scaled" else Link(), **STRUCTURES[structure]
        ),
        bases,
    )
    likelihood, vector = (
        solver_for(data).marginal_likelihood(parameters, data),
        rng.normal(-1, 0.3, len(parameters.start)),
    )
    steps = 1e-4 * np.eye(len(vector))
    expected = [(likelihood(vector + step).value - likelihood(vector - step).value) / 2e-4 for step in steps]
    assert likelihood(vector).slopes()[0] == pytest.approx(expected, rel=2e-3, abs=2e-3)


def test_orthant_probability_and_draws_match_rejection_sampling():
    centre, covariance = np.array([-0.5, 0.3, -1.0]), np.array([[1, 0.8, 0.3], [0.8, 1, -0.1], [0.3, -0.1, 2.0]])
    sample = np.random.default_rng(0).multivariate_normal(centre, covariance, 2_000_000)
    kept = sample[(sample > 0).all(axis=1)]
    bounds = Intervals(np.ones(3), np.full(3, np.inf))
    draws, weights = bounds.draws(sites := bounds.sites(centre, np.linalg.inv(covariance)), 8192)
    assert np.exp(sites.log_probability) == pytest.approx(len(kept) / len(sample), rel=0.02)
    assert weights @ draws == pytest.approx(kept.mean(axis=0), abs=0.006)
    assert np.cov(draws.T, aweights=weights) == pytest.approx(np.cov(kept.T), abs=0.008)


@pytest.mark.parametrize("centre", [3.0, 0.0, -8.0, -200.0])
def test_one_bound_is_exact_far_into_the_tail(centre):
    sites = Intervals(np.ones(1), np.full(1, np.inf)).sites(np.array([centre]), np.eye(1))
    assert sites.log_probability == pytest.approx(stats.norm.logcdf(centre), rel=1e-4, abs=1e-6)
    assert sites.mean[0] == pytest.approx(stats.truncnorm.mean(-centre, np.inf, centre), rel=1e-3)


@pytest.mark.parametrize("centre", [0.3, -8.0, 40.0])
@pytest.mark.parametrize("width", [1e-3, 1.0, 30.0])
def test_one_interval_is_exact_too(centre, width):
    interval, truth = Intervals(np.ones(1), np.array([width])), stats.truncnorm(-centre, width - centre, centre)
    draws, weights = interval.draws(sites := interval.sites(np.array([centre]), np.eye(1)), 4096)
    assert sites.log_probability == pytest.approx(
        stats.norm.logpdf(width / 2, centre) - truth.logpdf(width / 2), abs=1e-3
    )
    assert [sites.mean[0], weights @ draws[:, 0]] == pytest.approx([truth.mean()] * 2, rel=3e-3)


def test_chain_diagnostics_tell_good_chains_from_bad():
    draws = np.random.default_rng(0).normal(size=(4, 2000))
    assert r_hat(draws) < 1.005 and effective_size(draws) == pytest.approx(8000, rel=0.15)
    assert r_hat(draws + np.arange(4)[:, None] / 2) > 1.1
    assert effective_size(np.repeat(draws[:, :200], 10, axis=1)) == pytest.approx(800, rel=0.3)
