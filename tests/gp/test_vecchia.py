"""The solver for very many runs, against textbook kriging."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import kernel, kriging
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from designkit.gp.approximation import SMOOTHNESSES, LocalModel
from designkit.gp.conditioned import ConditionedProcess
from designkit.gp.kernels import FAMILIES
from designkit.gp.kernels.input_warped import InputWarpedKernel
from designkit.gp.kernels.polynomial import PolynomialKernel
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.observations import Sample, Scale
from designkit.gp.prior import Hyperparameters, Prior
from designkit.gp.solvers.dense.posterior import DenseProcess
from designkit.gp.solvers.vecchia.local import LocalKriging, Residuals
from designkit.gp.solvers.vecchia.loops import farthest_first
from designkit.gp.solvers.vecchia.projected import ProjectedProcess
from designkit.gp.solvers.vecchia.tiled_prior import for_many_runs
from designkit.points import Points
from designkit.scaled_space import ScaledSpace, nearest_distances

NOMINAL, LENGTHSCALES = np.array([False, False, True]), np.array([0.4, 0.9, 1.3])


def settings(n, seed):
    rng = np.random.default_rng(seed)
    return np.c_[rng.random((n, 2)), (rng.integers(3, size=n) + 0.5) / 3]


def distances(a, b, lengthscales):
    gaps = np.abs(a[:, None] - b)
    return np.linalg.norm(np.where(NOMINAL, gaps > 0, gaps) / lengthscales, axis=2)


def matern(nu, a, b, lengthscales):
    s = np.sqrt(2 * nu) * distances(a, b, lengthscales) + 1e-12
    return 2 ** (1 - nu) / gamma(nu) * s**nu * kv(nu, s)


def local(nu, vector, n=60):
    rng = np.random.default_rng(1)
    x, y, known = settings(n, 0), rng.normal(size=n), rng.uniform(0, 0.02, n)
    runs = Residuals(x, y, known, np.full(n, np.exp(vector[3])))
    return LocalKriging(LocalModel(0, nu, np.exp(vector[:3]), np.exp(vector[4])), ScaledSpace(x, NOMINAL), runs)


def prior_of(*terms):
    return Prior(terms, np.zeros((1, 3), int), np.full(3, np.nan))


@pytest.mark.parametrize("nu", SMOOTHNESSES)
def test_with_every_run_as_a_neighbour_it_is_kriging(nu):
    own, new = local(nu, np.log([*LENGTHSCALES, 0.05, 2.0])), settings(7, 2)
    x, y, known, noise = own.runs
    k, cross = 2 * matern(nu, x, x, LENGTHSCALES) + np.diag(known + noise), 2 * matern(nu, new, x, LENGTHSCALES)
    mean, variance = kriging(k, cross, 2.0, np.zeros((len(x), 0)), np.zeros((7, 0)), y)
    found = own.predict(new)
    assert found.mean == pytest.approx(mean, abs=1e-7) and 2 * found.left == pytest.approx(variance, rel=1e-6)


@pytest.mark.parametrize("nu", SMOOTHNESSES)
def test_the_likelihood_is_that_of_each_run_given_its_neighbours_and_has_the_right_gradient(nu):
    vector, rows = np.log([*LENGTHSCALES, 0.05, 2.0]), np.arange(9)
    own = local(nu, vector)
    neighbours = own.neighbours(own.coordinates[rows], 12, left_out=True)
    assert not (neighbours == rows[:, None]).any()

    def textbook(vector):
        x, y, known, noise = local(nu, vector).runs
        k = np.exp(vector[4]) * matern(nu, x, x, np.exp(vector[:3])) + np.diag(known + noise)

        def cost(at):
            return (np.linalg.slogdet(k[np.ix_(at, at)])[1] + y[at] @ np.linalg.solve(k[np.ix_(at, at)], y[at])) / 2

        return sum(cost(np.r_[near, row]) - cost(near) for row, near in zip(rows, neighbours, strict=True))

    found = own.likelihood(rows, neighbours)
    slopes = [(textbook(vector + step) - textbook(vector - step)) / 2e-4 for step in 1e-4 * np.eye(5)]
    assert found.value == pytest.approx(textbook(vector), rel=1e-7)
    assert found.slopes()[0] == pytest.approx(slopes, rel=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_tiled_prior_is_the_prior(family):
    product = ProductKernel(FAMILIES[family], 2.0, LENGTHSCALES / 20, np.array([0.3, 1.0, 0.8]), NOMINAL)
    prior = prior_of(InputWarpedKernel(product, np.array([1.0, -2, 0])), PolynomialKernel(np.arange(1.0, 6), ~NOMINAL))
    a, b = Points.of(settings(330, 0)), Points.of(settings(340, 1))
    np.testing.assert_allclose(for_many_runs(prior).covariance(a, b), prior.covariance(a, b), rtol=0, atol=1e-12)


def test_each_point_of_the_maximin_order_is_the_furthest_from_those_before():
    x = np.random.default_rng(0).random((200, 3)).astype(np.float32)
    order = farthest_first(np.ascontiguousarray(x.T), 30)
    assert order[1:].tolist() == [np.argmax(cdist(x, x[order[:k]]).min(axis=1)) for k in range(1, 30)]


def test_the_tree_finds_the_nearest_run():
    runs, new = settings(5100, 0), settings(20, 1)
    assert nearest_distances(new, runs, NOMINAL) == pytest.approx(distances(new, runs, 1).min(axis=1))


def noisy_model(n):
    x, ordered = settings(n, 0), np.zeros(3, bool)
    y = np.sin(4 * x[:, 0]) + x[:, 1] + 0.1 * np.random.default_rng(3).normal(size=n)
    hyper = Hyperparameters(
        prior_of(ProductKernel(FAMILIES["matern52"], 1.0, LENGTHSCALES, np.ones(3), ordered)), (0.01,), 1e-12
    )
    return hyper, Sample(Points.of(x), y, np.zeros(n, int), np.full(n, np.nan)).on(Scale())


def test_a_projection_is_the_sparse_process_of_snelson_and_ghahramani():
    (hyper, data), new = noisy_model(80), settings(6, 5)
    x, inducing = data.points.settings, data.points[slice(15)]
    root = np.linalg.cholesky(kernel("matern52", x[:15], x[:15], LENGTHSCALES))
    at_runs, at_new = (np.linalg.solve(root, kernel("matern52", x[:15], each, LENGTHSCALES)) for each in (x, new))
    k = at_runs.T @ at_runs
    np.fill_diagonal(k, 1.01)
    expected = kriging(k, at_new.T @ at_runs, 1.0, np.ones((80, 1)), np.ones((6, 1)), data.y)
    process = ProjectedProcess(hyper, data, inducing, root)
    np.testing.assert_allclose(process.predict(Points.of(new)), expected, atol=1e-6)
    assert process.mean(Points.of(new)) == pytest.approx(expected[0], abs=1e-6)
    without = ProjectedProcess(hyper, replace(data.subset(np.arange(79)), row_of_run=np.arange(79)), inducing, root)
    np.testing.assert_allclose(process.leave_out([np.array([79])]), without.predict(data.points[[79]]), atol=1e-7)


def test_conditioning_on_further_runs_is_the_same_as_factorising_again():
    (hyper, data), further, new = noisy_model(30), Points.of(settings(4, 6)), Points.of(settings(5, 7))
    dense, noise, y = DenseProcess(hyper, data), np.full(4, 0.02), np.arange(4.0)
    found = ConditionedProcess(dense, further[:2], noise[:2], y[:2]).condition_on(further[2:], noise[2:], y[2:])
    np.testing.assert_allclose(found.predict(new), dense.condition_on(further, noise, y).predict(new), atol=1e-6)
