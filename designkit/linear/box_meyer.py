"""Each factor's chance of being active, after Box and Meyer (1993).

A model is a set of active factors, with their main effects, squares and interactions. Its coefficients are normal with
a standard deviation of γ times the noise's, so its evidence is |I + γ²XXᵀ|^−½ × Q^−(n−1)/2, Q = yᵀ(I + γ²XXᵀ)⁻¹y.
A factor's chance is the posterior weight of the models that hold it.

Their one prior misleads where effects are far larger than it expects, or many factors act without interacting. So a
wider family of priors decides which factors are active. Some of them allow only squares, or only one term of second
order: with every interaction, four factors fill a small screen, which then has no runs left to speak for them.

For a two-level design, the chances are by their prior if that names the same factors and explains the results about as
well, so that they can be compared with published ones.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from designkit.linear.mixed import span, without
from designkit.linear.screen import Screen
from designkit.linear.terms import Term
from designkit.numerics import Array, blocks
from designkit.study.groups import WHOLE_PLOT

ACTIVE = 0.5  # a factor with a greater chance is called active
PRIOR_CHANCE, GAMMA = 0.25, 1.6  # Box and Meyer's
_GAMMAS = GAMMA * 2.0 ** np.arange(-1, 10)
_GAMMA_WEIGHTS = np.minimum(1, (2 * GAMMA / _GAMMAS) ** 0.5)
_CHANCES = {0.1: 0.2, 0.25: 0.4, 0.5: 0.4}  # that a factor is active, with the weight of each
_SECOND_ORDER = (0.3, 1.0)  # the size of interactions and squares against that of main effects
_RATIOS = 4.0 ** np.arange(-2, 7)  # of the whole plots' variance to the noise's
_AS_GOOD = math.log(3)  # their prior is kept unless the family's evidence is so much greater
# Evidence that any factor is active. On nine designs of 4 to 16 runs, noise gave it and a factor in 4 to 7% of screens;
# with 1.25, in up to 10%.
_CONVINCING = math.log(1.5)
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
    found = [_search(evidence, _CHANCES) for evidence in _wide_family(screen)]
    family = _Weighed(
        np.vstack([each.models for each in found]),
        np.concatenate([each.log_weights for each in found]) - math.log(len(found)),
    )
    chances = family.chances()
    if family.evidence < _CONVINCING:
        most = PRIOR_CHANCE + (ACTIVE - PRIOR_CHANCE) * math.exp(family.evidence - _CONVINCING)
        return Activity(chances * most / max(chances.max(), most), False)
    if len(screen.factors) <= _MOST_FOR_TRIPLES and all(len(np.unique(u)) == 2 for u in screen.points.T):
        sizes = dict.fromkeys(screen.mains + screen.interactions + screen.squares + screen.triples(), 1.0)
        theirs = _search(_Evidence(screen, sizes, np.array([GAMMA]), np.zeros(1)), {PRIOR_CHANCE: 1.0})
        agrees = np.array_equal(theirs.chances() > ACTIVE, chances > ACTIVE)
        if agrees and theirs.evidence > family.evidence - _AS_GOOD:
            return Activity(theirs.chances(), True)
    return Activity(chances, False)


def _wide_family(screen: Screen) -> Iterator["_Evidence"]:
    weights = np.log(_GAMMA_WEIGHTS / _GAMMA_WEIGHTS.sum())
    mains, second = dict.fromkeys(screen.mains, 1.0), screen.interactions + screen.squares
    yield _Evidence(screen, mains, _GAMMAS, weights)
    yield _Evidence(screen, mains, _GAMMAS, weights, one_of=second)
    for size in _SECOND_ORDER:
        yield _Evidence(screen, mains | dict.fromkeys(second, size), _GAMMAS, weights)
    if screen.squares and not screen.is_centre.any():
        yield _Evidence(screen, mains | dict.fromkeys(screen.squares, 1.0), _GAMMAS, weights)


class _Evidence:
    """Of sets of factors, averaged over γ and the whole plots' variance. Blocks are taken out, as the mean is."""

    def __init__(
        self, screen: Screen, sizes: dict[Term, float], gammas: Array, log_weights: Array, one_of: Sequence[Term] = ()
    ) -> None:
        """A set has all its terms that have `sizes`, and any single column of its terms in `one_of`."""
        self.screen, self.gammas, self.log_weights = screen, gammas, log_weights
        terms = [*sizes, *one_of]
        parts = [sizes.get(term, 1) * (1 + term.is_square) * screen.column(term) for term in terms]
        parts = [part / math.sqrt(part.shape[1]) for part in parts]  # more levels make a term no larger
        widths = [part.shape[1] for part in parts]
        self.owners = np.repeat([(term.factors * 3)[:3] for term in terms], widths, axis=0)
        self.is_optional = np.repeat([term not in sizes for term in terms], widths)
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

    def columns_of(self, models: Array, optional: bool = False) -> Array:
        owned = models[:, self.owners[:, 0]] & models[:, self.owners[:, 1]] & models[:, self.owners[:, 2]]
        return np.asarray(owned & (self.is_optional == optional))

    def __call__(self, models: Array) -> Array:
        masks, found = (self.columns_of(models), self.columns_of(models, optional=True)), np.empty(len(models))
        counts = np.column_stack([mask.sum(axis=1) for mask in masks])
        for count, options in np.unique(counts, axis=0):
            alike = np.flatnonzero((counts == (count, options)).all(axis=1))
            room = (count + options + 1) * max(self.cases[0][0].shape[1], len(self.gammas))
            for rows in (alike[part] for part in blocks(len(alike), room)):
                own, extra = (np.nonzero(mask[rows])[1].reshape(len(rows), -1) for mask in masks)
                each = [self._given(t[own], t[extra], t[-1], total) - size / 2 for t, size, total in self.cases]
                found[rows] = np.logaddexp.reduce(np.hstack(each), axis=1)
        return found

    def _given(self, columns: Array, options: Array, y: Array, total: float) -> Array:
        """(models, γ), from (models, columns, n). One decomposition serves every γ, and each option updates it."""
        targets = np.concatenate([np.broadcast_to(y, (len(columns), 1, len(y))), options], axis=1)
        if columns.shape[1] < len(y):
            values, vectors = np.linalg.eigh(columns @ columns.transpose(0, 2, 1))
            along = vectors.transpose(0, 2, 1) @ (columns @ targets.transpose(0, 2, 1))
        else:
            values, vectors = np.linalg.eigh(columns.transpose(0, 2, 1) @ columns)
            along = np.sqrt(np.maximum(values, 0))[:, :, None] * (targets @ vectors).transpose(0, 2, 1)
        variances = total * self.gammas[:, None] ** 2
        stretch = 1 + variances * np.maximum(values, 0)[:, None]
        with_y = (targets @ y)[:, None] - variances / stretch @ (along * along[:, :, :1])
        left, log_size = with_y[:, :, :1], np.log(stretch).sum(axis=2, keepdims=True)
        if options.shape[1]:
            own = np.sum(options**2, axis=2)[:, None] - variances / stretch @ along[:, :, 1:] ** 2
            more = 1 + variances * np.maximum(own, 0)
            left, log_size = left - variances * with_y[:, :, 1:] ** 2 / more, log_size + np.log(more)
        each = self._log_density(np.maximum(left, 0), log_size)
        top = each.max(axis=2)
        return np.asarray(self.log_weights + top + np.log(np.exp(each - top[:, :, None]).mean(axis=2)))

    def _log_density(self, left: Array, log_size: Array) -> Array:
        """From Q and the log determinant."""
        stated = _STATED_FREEDOM * self.screen.is_known
        left, freedom = left + stated, self.freedom + stated
        noise = np.maximum(left / max(freedom, 1), self.screen.least_noise**2)
        return np.asarray(-(log_size + freedom * np.log(noise) + left / noise) / 2)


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
