"""Shapley effects (Owen and Prieur, 2017): shares of the variance that add up to 1, whatever ties the factors.

Half the squared gap between a chain's setting k and its last estimates E Var(y | the first k factors), and a factor is
credited with the fall in that when it joins them. That converges slowly, so it is done on many chains for a polynomial
copy of the fitted mean, and on fewer for the difference between the two.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from designkit.diagnostics.chains import Chains, draw_chains
from designkit.modelling.model import Fit
from designkit.numerics import Z95, Array, Rng, blocks, halton
from designkit.points import Points
from designkit.study.study import Study
from designkit.surrogates.surrogate import Surrogate

Function = Callable[[Array], Array]  # from (n, d) encoded settings to (n, components)

_COPY_WORK, _MOST_CHAINS, _FEWEST_CHAINS = 1e7, 65_536, 256  # the first is chains × factors²
_MODEL_WORK, _MOST_SETTINGS = 3e6, 40_000  # the first is settings × runs
_PAIRS, _COMPONENTS = 200, 8  # of factors, whose products the copy has; the leading shapes of a curve
_DRAWN_CHAINS, _DRAWS, _MEMBERS = 160, 200, 8
_FIRST_CHAINS = 1024  # to which the copy is fitted


class Shapley(NamedTuple):
    effects: Array  # (d,)
    intervals: Array  # (d, 2): 95%, for the model's uncertainty and the sampling error


def shapley_effects(study: Study, fit: Fit) -> Shapley:
    """The study gives the dependence. A curve's times are weighted by their variances."""
    rng, d, surrogate = np.random.default_rng(0), len(study.factors), fit.surrogate.condensed().thinned(_MEMBERS)
    u = halton(int(np.clip(_COPY_WORK / d**2, _FIRST_CHAINS, _MOST_CHAINS)), 2 * d, rng)
    u = np.hstack([u[:, :d], rng.permutation(u[:, d:])])
    first = draw_chains(study, u[:_FIRST_CHAINS], rng)
    probes = np.vstack([first.settings[:, 0], first.settings[:, -1]])
    mean = _leading_components(surrogate, probes)
    copy = _polynomial_copy(probes, mean(probes))
    count = max(int(min(_MODEL_WORK / max(len(fit.training), 1), _MOST_SETTINGS) / (d + 1)), _FEWEST_CHAINS)
    of_copy, differences = [], []
    for rows in blocks(len(u), max(d * d, 256)):
        chains = draw_chains(study, u[rows], rng)
        of_copy.append(_credits(copy, chains))
        if (left := count - rows.start) > 0:
            differences.append(_credits(mean, Chains(*(each[:left] for each in chains))) - of_copy[-1][:left])
    effects, errors = _shares(np.vstack(of_copy), np.vstack(differences))
    shifts = _shifts(surrogate.thinned(1) if fit.response.has_many_outputs else surrogate, first, rng)
    return Shapley(effects, np.clip(effects[:, None] + shifts + Z95 * errors[:, None] * [-1, 1], 0, 1))


def _leading_components(surrogate: Surrogate, probes: Array) -> Function:
    def means(settings: Array) -> Array:
        return np.vstack([surrogate.predict(Points.of(settings[rows])).mean for rows in blocks(len(settings), 1, 4096)])

    few = means(probes[:256])
    shapes = np.linalg.svd(few - few.mean(axis=0), full_matrices=False)[2][:_COMPONENTS].T
    return lambda settings: means(settings) @ shapes


def _credits(function: Function, chains: Chains) -> Array:
    """(chains, d): each factor's, in units of variance."""
    n, stages, d = chains.settings.shape
    values = function(chains.settings.reshape(-1, d)).reshape(n, stages, -1)
    return np.take_along_axis(-np.diff(np.sum((values - values[:, -1:]) ** 2, axis=2) / 2), chains.places, axis=1)


def _shares(*parts: Array) -> tuple[Array, Array]:
    """Of the sum of these samples' mean credits, and their standard errors."""
    variances = np.maximum(sum(part.mean(axis=0) for part in parts), 0)
    total = variances.sum() + 1e-300
    shares = variances / total
    errors = sum(np.var(part - part.sum(axis=1, keepdims=True) * shares, axis=0) / len(part) for part in parts)
    return shares, np.sqrt(errors) / total


def _shifts(surrogate: Surrogate, chains: Chains, rng: Rng) -> Array:
    """(d, 2): how far down and up each effect moves, for responses that are drawn from the model."""
    settings, rows, found = chains.settings[:_DRAWN_CHAINS], np.arange(_DRAWN_CHAINS), []
    for place in chains.places[:_DRAWN_CHAINS].T:
        points = Points.of(np.vstack([settings[rows, place], settings[rows, place + 1], settings[:, -1]]))
        values = np.vstack([surrogate.predict(points).mean[None], surrogate.draws(points, _DRAWS, rng)])
        before, after, last = np.split(values - values.mean(axis=1, keepdims=True), 3, axis=1)
        credit = np.mean((before - last) ** 2 - (after - last) ** 2, axis=(1, 2)) / 2
        shares = credit / (np.mean(before**2 + last**2, axis=(1, 2)) / 2 + 1e-300)
        low, high = np.quantile(shares[1:] - shares[0], [0.025, 0.975])
        found.append([min(low, 0), max(high, 0)])
    return np.array(found)


def _polynomial_copy(settings: Array, values: Array) -> Function:
    """A cubic in each factor and the products of pairs, by least squares. A poor copy costs only precision."""
    centre, sds = np.nan_to_num(settings).mean(axis=0), np.nan_to_num(settings).std(axis=0) + 1e-12
    x, values = (np.nan_to_num(settings) - centre) / sds, values - values.mean(axis=0)
    d, additive = len(centre), np.hstack([x, x * x, x * x * x, np.ones((len(x), 1))])
    rest = values - additive @ np.linalg.lstsq(additive, values, rcond=1e-8)[0]
    promise = sum((x.T * column @ x) ** 2 for column in rest.T)
    j, k = (each[np.argsort(-np.asarray(promise)[np.triu_indices(d, 1)])[:_PAIRS]] for each in np.triu_indices(d, 1))
    fitted = np.linalg.lstsq(np.hstack([x[:, j] * x[:, k], additive]), values, rcond=1e-8)[0]
    linear, squares, cubes = np.split(fitted[len(j) : -1], 3)
    quadratic = np.zeros((values.shape[1], d, d))
    quadratic[:, j, k], quadratic[:, range(d), range(d)] = fitted[: len(j)].T, squares.T

    def copy(at: Array) -> Array:
        x = (np.nan_to_num(at) - centre) / sds
        return x @ linear + (x * x * x) @ cubes + np.column_stack([np.einsum("ij,ij->i", x @ q, x) for q in quadratic])

    return copy
