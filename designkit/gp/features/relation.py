"""How named sources are related: each is a weighted sum of those before it, plus a difference of its own.

    f_s = c_s g_s, where g_s = Σ_t ρ_st g_t + δ_s

With one ρ for each source that is Kennedy and O'Hagan's chain (2000). With them all, and differences that have the
main kernel, it is any matrix of correlations between the sources (Bonilla et al., 2008), whatever their order.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from designkit.gp.features.feature import Differentiator, Draft, Feature, NormalPrior
from designkit.gp.kernels.by_source import OwnTrendKernel, SharedKernel
from designkit.gp.kernels.family import Family
from designkit.gp.kernels.kernel import Derivatives
from designkit.gp.kernels.product import ProductKernel
from designkit.gp.observations import Observations
from designkit.numerics import Array
from designkit.points import TARGET

# Campaigns that differ by a good part of their variation; versions that may differ very little, in the manner of the
# response itself; and a chain of fidelities, whose differences have lengthscales of their own.
SIBLINGS, VERSIONS, CHAIN = "siblings", "versions", "chain"
LEVEL_VARIANCE = 1.0  # of each source's own level, over the results' variance

# ρ is its centre plus a width times sinh(v), for a normal v. Most sources are much alike, but any scale or sign can be.
_WIDTH = 0.25
_V = NormalPrior(centre=0.0, sd=1.3, start=0.0, least=-4.5, greatest=4.5)
_SIBLING_V = NormalPrior(centre=0.0, sd=0.7, start=0.0, least=-4.5, greatest=4.5)
_LOG_SCALE = NormalPrior(centre=0.0, sd=0.3, start=0.0, least=-4.0, greatest=4.0)
_SIBLING_LOG_SCALE = NormalPrior(centre=0.0, sd=0.5, start=0.0, least=-4.0, greatest=4.0)
_SIBLING_CORRELATION = 0.8  # at the centre of their prior
# Log variances of a difference: over the main term's if it has that kernel, and otherwise over the results'.
_DIFFERENCE = NormalPrior(centre=-3.0, sd=2.5, start=-3.0, least=-22.0, greatest=12.0)
_SIBLING_DIFFERENCE = NormalPrior(centre=-1.4, sd=1.1, start=-1.4, least=-12.0, greatest=5.0)
_SIBLINGS_PRIORS = _SIBLING_V, _SIBLING_LOG_SCALE, _SIBLING_DIFFERENCE
# A difference's log lengthscales are one that they share, about this times the root of the factors, plus one each.
_LENGTHSCALE, _SHARED_SD = 0.55, 1.0
_EACH = NormalPrior(centre=0.0, sd=0.8, start=0.0, least=-4.0, greatest=5.0)
# Log variances of the noise.
_CAUTIOUS_NOISE, _CAUTIOUS_SHARED_SD = NormalPrior(centre=-3.0, sd=1.0, start=-3.0, least=-14.0, greatest=3.0), 1.2
_SIBLINGS_SHARED_SD = 2.5
_BESIDE_NOISY = NormalPrior(centre=-3.5, sd=3.0, start=-3.0, least=-20.0, greatest=7.0)
_BESIDE_EXACT = NormalPrior(centre=-10.0, sd=5.0, start=-9.0, least=-30.0, greatest=7.0)
_EXACT = NormalPrior(centre=-20.0, sd=10.0, start=-12.0, least=-34.0, greatest=7.0)


class Relation(NamedTuple):
    order: tuple[int, ...]  # the sources, the best known first and the target last
    kind: str = SIBLINGS

    @property
    def smooth(self) -> bool:
        return self.kind == CHAIN


class Links(Feature):
    """Its parameters are each ρ's v, row by row; each later source's ln c; their log variances; any lengthscales."""

    def __init__(self, relation: Relation, family: Family, nominal: Array, powers: Array, cautious: bool) -> None:
        self.relation, self.family, self.nominal = relation, family, nominal
        self.powers = powers if len(powers) else np.zeros((1, len(nominal)), int)
        count, d = len(relation.order), len(nominal)
        self.later, self.earlier = np.tril_indices(count, -1)
        self.widths = np.full(len(self.later), _WIDTH) / (1 if relation.smooth else np.sqrt(self.later))
        alike = _SIBLING_CORRELATION if relation.kind == SIBLINGS else 1.0
        self.centres = (
            1.0 * (self.later - self.earlier == 1) if relation.smooth else alike / (1 + (self.later - 1) * alike)
        )
        ratio, scale, difference = _SIBLINGS_PRIORS if relation.kind == SIBLINGS else (_V, _LOG_SCALE, _DIFFERENCE)
        ratio = _V if cautious else ratio  # it ranks the sets of sources, so it has to see a link of any sign
        self.priors = [ratio] * len(self.later) + [scale] * (count - 1) + [difference] * (count - 1)
        positions = [self.later, np.arange(1, count), np.arange(1, count)]
        if relation.smooth:
            centre = float(np.log(_LENGTHSCALE * np.sqrt(d)))
            self.priors += [NormalPrior(centre, _SHARED_SD, centre, -4.0, 6.0), *[_EACH] * d] * (count - 1)
            positions.append(np.repeat(np.arange(1, count), d + 1))
        self.of_target = np.concatenate(positions) == count - 1  # a mask of the parameters

    def start(self, ratios: Array, differences: Array) -> Array:
        """The parameters for these ρ, and variances of the differences."""
        values, later = np.array([prior.start for prior in self.priors]), len(differences)
        values[: len(ratios)] = np.arcsinh((ratios - self.centres) / self.widths)
        if self.relation.kind != SIBLINGS:
            values[len(ratios) + later : len(ratios) + 2 * later] = np.log(differences)
        return values

    def _loadings(self, v: Array) -> tuple[Array, Array]:
        """(source numbers, differences): diag(c) (I − R)⁻¹ for the matrix R of the ρ; and its slopes by v and ln c."""
        order, (of_ratios, of_scales) = list(self.relation.order), np.split(v, [len(self.later)])
        ratios = np.zeros((len(order), len(order)))
        ratios[self.later, self.earlier] = self.centres + self.widths * np.sinh(of_ratios)
        inverse = np.linalg.inv(np.eye(len(order)) - ratios)
        loadings = np.zeros((max(order) + 1, len(order)))
        loadings[order] = np.exp(np.r_[0, of_scales])[:, None] * inverse
        by_ratios = (self.widths * np.cosh(of_ratios) * loadings[:, self.later]).T[..., None] * inverse[
            self.earlier, None
        ]
        by_scales = np.eye(len(loadings))[order[1:], :, None] * loadings
        return loadings, np.concatenate([by_ratios, by_scales])

    def _shares(self, values: Array) -> list[tuple[Array, Array]]:
        """For each term: its B, and the slopes of that, (parameters, entries)."""
        later = len(self.relation.order) - 1
        v, log_variances, _ = np.split(values, len(self.later) + later * np.array([1, 2]))
        (loadings, slopes), variances, found = self._loadings(v), np.exp(np.r_[0, log_variances]), []
        for own in np.diag(variances) if self.relation.smooth else [variances]:
            half = slopes * own @ loadings.T
            parts = own[:, None, None] * loadings.T[:, :, None] * loadings.T[:, None, :]
            by_each = np.concatenate([half + half.swapaxes(1, 2), parts[1:]])
            found.append((parts.sum(axis=0), by_each.reshape(len(by_each), -1)))
        return found

    def apply(self, values: Array, draft: Draft) -> None:
        main, *others = (between for between, _ in self._shares(values))
        draft.wrappers.insert(0, partial(SharedKernel, between=main))
        d = len(self.nominal)
        lengths = values[len(values) - len(others) * (d + 1) :].reshape(-1, d + 1)
        polynomial, draft.further_terms = [SharedKernel(term, main) for term in draft.further_terms], []
        for between, (shared, *each) in zip(others, lengths, strict=True):
            inner = ProductKernel(self.family, 1.0, np.exp(shared + np.array(each)), np.ones(d), self.nominal)
            draft.further_terms.append(SharedKernel(inner, between))
        draft.further_terms += [OwnTrendKernel(LEVEL_VARIANCE, self.powers), *polynomial]

    def derivatives(self, by: Differentiator) -> Derivatives:
        traces, times_alpha = 0.0, 0.0
        shares = self._shares(by.values[self])
        for index, (_, slopes) in [*enumerate(shares), *([(-1, shares[0])] if "between" in by.term(-1) else [])]:
            own = by.term(index)["between"]
            traces, times_alpha = traces + slopes @ own.traces, times_alpha + slopes @ own.times_alpha
        found = Derivatives(np.asarray(traces), np.asarray(times_alpha))
        for index in range(1, len(shares)):
            each = by.term(index)["lengthscales"]
            shared = Derivatives(each.traces.sum(keepdims=True), each.times_alpha.sum(axis=0, keepdims=True))
            found = found.followed_by(shared).followed_by(each)
        return found


class SourceNoises(Feature):
    """The log noise variance of each source, in the relation's order. It is 0 where every run's noise is given."""

    def __init__(self, relation: Relation, data: Observations, noisy: bool, cautious: bool) -> None:
        self.order, count = relation.order, len(relation.order)
        self.noise_slopes = is_of = data.points.source[:, None] == self.order
        self.is_estimated = is_of[np.isnan(data.known_noise)].any(axis=0) | ~is_of.any(axis=0)
        self.of_target = np.array(self.order) == TARGET
        if cautious:
            self.priors, self.shared_sd = [_CAUTIOUS_NOISE] * count, _CAUTIOUS_SHARED_SD
        elif relation.kind == SIBLINGS:
            self.priors, self.shared_sd = [_CAUTIOUS_NOISE] * count, _SIBLINGS_SHARED_SD
        else:
            self.priors = [_BESIDE_NOISY] * count if noisy else [_EXACT, *[_BESIDE_EXACT] * (count - 1)]

    def apply(self, values: Array, draft: Draft) -> None:
        noises = np.zeros(max(self.order) + 1)
        noises[list(self.order)] = np.exp(values) * self.is_estimated
        draft.noises = noises.tolist()
