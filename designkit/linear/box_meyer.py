"""Each factor's chance of being active, after Box and Meyer (1993).

A model is a set of active factors, with their main effects, squares and interactions. Its coefficients are normal with
a standard deviation of γ times the noise's, so its evidence is |I + γ²XXᵀ|^−½ × Q^−(n−1)/2, Q = yᵀ(I + γ²XXᵀ)⁻¹y.
A factor's chance is the posterior weight of the models that hold it.

Their one prior misleads where effects are far larger than it expects, or many factors act without interacting. So a
wider family of priors decides which factors are active. For a two-level design, the chances are by their prior if that
names the same factors and explains the results about as well, so that they can be compared with published ones.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from designkit.linear.mixed import span, without
from designkit.linear.screen import Screen
from designkit.numerics import Array, blocks
from designkit.study.groups import WHOLE_PLOT

ACTIVE = 0.5  # a factor with a greater chance is called active
PRIOR_CHANCE, GAMMA = 0.25, 1.6  # Box and Meyer's
_GAMMAS = GAMMA * 2.0 ** np.arange(-1, 10)
_GAMMA_WEIGHTS = np.minimum(1, (2 * GAMMA / _GAMMAS) ** 0.5)
_CHANCES = {0.1: 0.3, 0.25: 0.5, 0.5: 0.2}  # that a factor is active, with the weight of each
_SECOND_ORDER = (0.0, 0.3, 1.0)  # the size of interactions and squares against that of main effects
_RATIOS = 4.0 ** np.arange(-2, 7)  # of the whole plots' variance to the noise's
_AS_GOOD = math.log(3)  # their prior is kept unless the family's evidence is so much greater
_CONVINCING = math.log(
    2
)  # evidence that any factor is active. Noise gave it, and a factor, in at most 6% on 17 designs
_STATED_FREEDOM = 30  # that a stated noise counts for
_MOST_FOR_TRIPLES, _MOST_FOR_ALL = 16, 8  # factors: for Box and Meyer's prior, and to weigh every model
_CHILDREN = 250  # models of each size that a search weighs
_HOPELESS = 12.0  # in log weight, below the best so far


@dataclass(frozen=True)
class Activity:
    chances: Array
    is_box_meyer: bool  # whether the chances are by their prior


@dataclass(frozen=True)
class _Weighed:
    models: Array  # (count, d) masks
    log_weights: Array  # prior chance times the Bayes factor against no factor

    def chances(self) -> Array:
        return np.minimum(np.exp(self.log_weights - logsumexp(self.log_weights)) @ self.models, 1)

    @property
    def evidence(self) -> float:
        """The log Bayes factor of some factors being active, against none."""
        is_null = ~self.models.any(axis=1)
        prior = np.exp(logsumexp(self.log_weights[is_null]))
        return float(logsumexp(self.log_weights[~is_null]) - math.log1p(-prior))


def activity(screen: Screen) -> Activity:
    """Until the evidence for any factor is convincing, the chances are scaled down to keep them all under a half."""
    weights = np.log(_GAMMA_WEIGHTS / _GAMMA_WEIGHTS.sum())
    found = [_search(_Evidence(screen, (1, size), _GAMMAS, weights), _CHANCES) for size in _SECOND_ORDER]
    family = _Weighed(
        np.vstack([each.models for each in found]),
        np.concatenate([each.log_weights for each in found]) - math.log(len(found)),
    )
    chances = family.chances()
    if family.evidence < _CONVINCING:
        most = PRIOR_CHANCE + (ACTIVE - PRIOR_CHANCE) * math.exp(family.evidence - _CONVINCING)
        return Activity(chances * most / max(chances.max(), most), False)
    if len(screen.factors) <= _MOST_FOR_TRIPLES and all(len(np.unique(u)) == 2 for u in screen.points.T):
        theirs = _search(_Evidence(screen, (1, 1, 1), np.array([GAMMA]), np.zeros(1)), {PRIOR_CHANCE: 1.0})
        agrees = np.array_equal(theirs.chances() > ACTIVE, chances > ACTIVE)
        if agrees and theirs.evidence > family.evidence - _AS_GOOD:
            return Activity(theirs.chances(), True)
    return Activity(chances, False)


class _Evidence:
    """Of sets of factors, averaged over γ and the whole plots' variance. Blocks are taken out, as the mean is."""

    def __init__(self, screen: Screen, sizes: tuple[float, ...], gammas: Array, log_weights: Array) -> None:
        """`sizes` are those of the terms of each order."""
        self.screen, self.gammas, self.log_weights = screen, gammas, log_weights
        orders = [screen.mains, screen.interactions + screen.squares, screen.triples() if len(sizes) > 2 else []]
        terms = [(term, size) for order, size in zip(orders, sizes, strict=False) if size for term in order]
        parts = [size * (1 + term.is_square) * screen.column(term) for term, size in terms]
        parts = [part / math.sqrt(part.shape[1]) for part in parts]  # more levels make a term no larger
        owners = [(term.factors * 3)[:3] for term, _ in terms]
        self.owners = np.repeat(owners, [part.shape[1] for part in parts], axis=0)
        fixed = span(np.hstack([screen.matrix([]), *screen.block_shifts]))
        self.freedom = len(screen) - fixed.shape[1]
        columns = screen.weighted(np.hstack(parts)) * math.sqrt(np.mean(screen.spread**2))
        table = without(fixed, np.c_[columns, screen.weighted(screen.y)])
        self.cases = list(self._whitened(table, fixed))

    def _whitened(self, table: Array, fixed: Array) -> Iterator[tuple[Array, float, float]]:
        """For each variance ratio: the table's columns as rows, log |V|, and a run's variance over the noise's."""
        if (z := self.screen.shifts.get(WHOLE_PLOT)) is None:
            yield _shortened(table).T.copy(), 0.0, 1.0
            return
        basis, sizes, _ = np.linalg.svd(without(fixed, z) / math.sqrt(np.mean(np.sum(z**2, axis=1))), False)
        for ratio in _RATIOS:
            stretch = 1 + ratio * sizes**2
            whitened = table - basis * (1 - stretch**-0.5) @ (basis.T @ table)
            yield _shortened(whitened).T.copy(), float(np.log(stretch).sum()), 1 + ratio

    def columns_of(self, models: Array) -> Array:
        return np.asarray(models[:, self.owners[:, 0]] & models[:, self.owners[:, 1]] & models[:, self.owners[:, 2]])

    def __call__(self, models: Array) -> Array:
        taken, found = self.columns_of(models), np.empty(len(models))
        counts = taken.sum(axis=1)
        for count in np.unique(counts):
            alike = np.flatnonzero(counts == count)
            for rows in (alike[part] for part in blocks(len(alike), (count + 1) * self.cases[0][0].shape[1])):
                index = np.nonzero(taken[rows])[1].reshape(len(rows), count)
                each = [self._given(table[index], table[-1], total) - size / 2 for table, size, total in self.cases]
                found[rows] = np.logaddexp.reduce(np.hstack(each), axis=1)
        return found

    def _given(self, columns: Array, y: Array, total: float) -> Array:
        """(models, γ), from (models, columns, n). One decomposition serves every γ."""
        if columns.shape[1] < len(y):
            values, vectors = np.linalg.eigh(columns @ columns.transpose(0, 2, 1))
            along = ((columns @ y)[:, None] @ vectors)[:, 0] ** 2
        else:
            values, vectors = np.linalg.eigh(columns.transpose(0, 2, 1) @ columns)
            along = values * (y @ vectors) ** 2
        variances = total * self.gammas[:, None] ** 2
        stretch = 1 + variances * np.maximum(values, 0)[:, None]
        left = np.maximum(y @ y - np.sum(along[:, None] * variances / stretch, axis=2), 0)
        stated = _STATED_FREEDOM * self.screen.is_known
        left, freedom = left + stated, self.freedom + stated
        noise = np.maximum(left / max(freedom, 1), self.screen.least_noise**2)
        return np.asarray(self.log_weights - (np.log(stretch).sum(axis=2) + freedom * np.log(noise) + left / noise) / 2)


def _shortened(table: Array) -> Array:
    """With the same products of columns, and no more rows than columns."""
    return np.asarray(np.linalg.qr(table, mode="r")) if len(table) > table.shape[1] else table


def _search(evidence: _Evidence, chances: dict[float, float]) -> _Weighed:
    """Size by size, adding a factor to the best models; then without each factor of the best of all."""
    d = len(evidence.screen.factors)
    size, level = np.arange(d + 1), np.zeros((1, d), bool)
    prior = np.log(sum(weight * p**size * (1 - p) ** (d - size) for p, weight in chances.items()))
    null = evidence(level)[0]
    seen = {level.tobytes(): prior[0]}

    def weigh(models: Array) -> Array:
        """The best of them first."""
        keys = list(dict.fromkeys(model.tobytes() for model in models))
        if new := [key for key in keys if key not in seen]:
            seen.update(zip(new, evidence(_masks(new)) - null + prior[_masks(new).sum(axis=1)], strict=True))
        return _masks(sorted(keys, key=lambda key: -seen[key]))

    width = 2**d if d <= _MOST_FOR_ALL else max(_CHILDREN // d, 2)
    for _ in range(min(d, max(evidence.freedom - 1, _MOST_FOR_ALL))):
        level = weigh(_neighbours(level[:width], adding=True))
        is_full = evidence.columns_of(level[:1]).sum() >= min(evidence.freedom, 200)
        if d > _MOST_FOR_ALL and is_full and seen[level[0].tobytes()] < max(seen.values()) - _HOPELESS / 3:
            break
    for adding in (False, True, False) * (d > _MOST_FOR_ALL):
        best = sorted(seen, key=lambda key: -seen[key])[:width]
        if len(others := _neighbours(_masks([key for key in best if seen[key] > seen[best[0]] - _HOPELESS]), adding)):
            weigh(others)
    return _Weighed(_masks(list(seen)), np.array(list(seen.values())))


def _masks(keys: list[bytes]) -> Array:
    return np.frombuffer(b"".join(keys), bool).reshape(len(keys), -1)


def _neighbours(models: Array, adding: bool) -> Array:
    return np.asarray((models[:, None] ^ np.eye(models.shape[1], dtype=bool))[models != adding])
