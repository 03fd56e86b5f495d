"""Joint models of the target and a set of other sources, judged by how well they predict the target from those.

That is the evidence for all the runs less the evidence for the other sources' alone. So sets can be compared with each
other and with the empty one, and a model gains nothing by explaining a source that is of no use.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import log_softmax, logsumexp

from designkit.gp import tuning
from designkit.gp.features.main_kernel import Variance
from designkit.gp.features.parameters import Bases, Parameters, Spec
from designkit.gp.features.polynomial import PolynomialTrend
from designkit.gp.features.relation import CHAIN, LEVEL_VARIANCE, SIBLINGS, VERSIONS, Links, Relation, SourceNoises
from designkit.gp.observations import Observations, Sample
from designkit.gp.output_warps import Warp
from designkit.gp.random_field import RandomField
from designkit.gp.selection import moves, search
from designkit.gp.selection.candidates import REFIT_STEPS, SCREENING_RUNS
from designkit.gp.selection.cautious import CAUTIOUS, cautious_share
from designkit.gp.selection.fitter import Candidate, Fitter
from designkit.gp.selection.lone_source import LoneSource, for_part
from designkit.gp.selection.thinning import informative_rows
from designkit.gp.selection.weighing import overshoot_penalty
from designkit.numerics import Array
from designkit.points import TARGET

_STEPS = 40
_RIDGE, _USUAL_DIFFERENCE = 2.0, 0.05  # in a first guess: one over the variance of a ρ, and a difference's variance
_LOG_SPREAD_VARIANCE, _MOST_SURPRISE = 0.35, 3.0  # the first is about what the priors on c and the differences allow
_FAR = 0.5  # a change in a parameter
_RUNS_FOR_A_GUESS = 200
_REFIT_RUNS = 800
_MOVES = (moves.other_warp, moves.other_weights, moves.other_kernel)
_IN_THE_RACE = 0.15  # a share of the weight
_SIBLING_MODELS, _SIBLING_ODDS = 3, 2.0  # where results look measured; the second is a logarithm
_MOST_BEHIND = 2.0  # log odds. How ill a model suits the other sources counts again in its evidence for the target


@dataclass(frozen=True)
class Linked:
    candidate: Candidate
    of_others: float  # the log evidence for the other sources' runs alone
    of_target: float  # and for the target's, given those


class Linker:
    """The models of one set of sources."""

    def __init__(self, spec: Spec, sample: Sample, others: tuple[int, ...], lone: Mapping[int, LoneSource]) -> None:
        self.sample = sample[np.isin(sample.points.source, (*others, TARGET))]
        self.spec, self.lone = for_part(spec, sample, self.sample), lone
        data = self.sample.standardised()
        runs = np.bincount(data.points.source, minlength=max(others) + 1)
        self.order = (*sorted(others, key=lambda source: (-runs[source], -source)), TARGET)
        known = [source for source in self.order if source in lone]
        self.donor = lone[max(known, key=lambda source: runs[source])] if known else None
        noise = RandomField.over(data.points.settings, np.ones(len(spec.nominal))) if spec.varying_noise else None
        bases = Bases(self.donor.ranked[0].estimate.parameters.bases.amplitude if self.donor else None, noise)
        rows = informative_rows(data.points, SCREENING_RUNS)
        self.joint = Fitter(self.spec, self.sample, rows, bases)
        self.without_target = Fitter(self.spec, self.sample, rows[~data.points.is_target[rows]], bases)
        self.cautious: Linked | None = None
        self.flexible: list[Linked] = []

    def fit_cautious(self) -> None:
        log_axes = self.donor is not None and self.donor.ranked[0].structure.log_axes
        structure = replace(CAUTIOUS, log_axes=log_axes, relation=Relation(self.order))
        self.cautious = self._judged(self.joint.fit(structure, adjust=self._guess_links, steps=_STEPS))

    def fit_flexible(self) -> None:
        """With main terms that suit the source with the most runs, and each kind of relation."""
        if self.donor is None:
            return
        plain, *warped = self.donor.donors
        for kind in (VERSIONS, CHAIN):
            self._keep(found := self._fit_like(plain, kind))
            if found and warped and (warp := self._warp_like(found)):  # which may not suit the differences
                self._keep(self._fit_like(warped[0], kind, warp))
        if self._looks_measured() and (found := self._fit_like(plain, SIBLINGS)):
            if self.spec.effort not in ("quick", "brief"):
                search.climb(self.joint, found, _MOVES, np.inf)
            siblings = self.joint.ranked(lambda each: each.relation == found.structure.relation and not each.cautious)
            for candidate in siblings[:_SIBLING_MODELS]:
                self._keep(candidate)

    def _keep(self, candidate: Candidate | None) -> None:
        self.flexible += filter(None, [self._judged(candidate)])

    def _fit_like(self, known: Candidate, kind: str, warp: Warp | None = None) -> Candidate | None:
        first = self.lone.get(self.order[0], self.donor)
        noisy = self.spec.varying_noise or (first is not None and first.is_noisy)
        structure = replace(known.structure, warp=warp, noisy=noisy, relation=Relation(self.order, kind))
        return self.joint.fit(structure, known, partial(self._start_from, known), _STEPS)

    def _warp_like(self, unwarped: Candidate) -> Warp | None:
        """The likeliest for all the sources together."""
        return next((warp for warp, _ in self.joint.scan.best(unwarped.process()) if warp), None)

    def _looks_measured(self) -> bool:
        """Whether the other sources' runs leave the cautious model in the race."""
        if self.cautious is None:
            return self.donor is not None and self.donor.is_noisy
        return (
            cautious_share(self.evidence_of_others - self.cautious.of_others, len(self.without_target)) > _IN_THE_RACE
        )

    def _judged(self, candidate: Candidate | None) -> Linked | None:
        """Each fit starts from the other, so that their difference is not that between two modes."""
        if not candidate or not (rest := self.without_target.fit(candidate.structure, candidate, steps=REFIT_STEPS)):
            return None
        own = of_the_target(candidate.estimate.parameters)
        before, after = candidate.estimate.vector, rest.estimate.vector
        if len(after) == len(before) and np.abs(after - before)[~own].max(initial=0) > _FAR:
            keep = partial(_set, own, before[own])
            candidate = self.joint.fit(candidate.structure, rest, keep, REFIT_STEPS) or candidate
        cost = overshoot_penalty(candidate.process()) if candidate.structure.warp else 0.0
        gain = candidate.log_evidence - rest.log_evidence + _surprise(candidate.data)
        return Linked(candidate, rest.log_evidence, gain - cost)

    def _start_from(self, known: Candidate, parameters: Parameters, start: Array) -> None:
        unit = 1.0 if known.structure.warp else (known.data.scale.size / self.joint.data(None).scale.size) ** 2
        variance = unit * known.estimate.hyper.prior.main.core.variance
        start[parameters.slot(Variance)] = np.log(variance)
        start[parameters.slot(PolynomialTrend)] += np.log(variance if known.estimate.parameters.profiled else unit)
        self._guess_links(parameters, start)

    def _guess_links(self, parameters: Parameters, start: Array) -> None:
        """Each source's results are regressed on what the earlier sources' own models predict at its runs."""
        links = next(feature for feature in parameters.features if isinstance(feature, Links))
        data, ratios = self.joint.data(parameters.structure.warp), links.centres.copy()
        differences = np.full(len(self.order) - 1, _USUAL_DIFFERENCE)
        for position, source in enumerate(self.order):
            rows, earlier = np.flatnonzero(data.points.source == source)[:_RUNS_FOR_A_GUESS], self.order[:position]
            if position and len(rows) > 2 and all(each in self.lone for each in earlier):
                x = np.transpose([data.scale.latent(self.lone[k].mean(data.points.settings[rows])) for k in earlier])
                own = links.later == position
                change, differences[position - 1] = _regression(x, data.y[rows] - x @ ratios[own])
                ratios[own] += change
        start[parameters.slot(Links)] = links.start(ratios, differences)

    @property
    def models(self) -> list[Linked]:
        return [*filter(None, [self.cautious]), *self.flexible]

    def log_weights(self) -> Array:
        """Of each flexible model: its chance given the other sources' runs, times its evidence for the target's."""
        if not self.flexible:
            return np.zeros(0)
        behind = np.array([each.of_others for each in self.flexible]) / tuning.TEMPERING
        behind = behind.max() - behind
        relations = [each.candidate.structure.relation for each in self.flexible]
        are_siblings = np.array([each is not None and each.kind == SIBLINGS for each in relations])
        chances = log_softmax(_SIBLING_ODDS * are_siblings - np.minimum(behind, _MOST_BEHIND))
        logs = chances + [each.of_target for each in self.flexible]
        # What the cautious model shows of the set holds, even if these have done worse for want of runs.
        return logs + max((self.cautious.of_target if self.cautious else -np.inf) - 1 - logsumexp(logs), 0)

    @property
    def log_evidence(self) -> float:
        """For the target's runs, by the best of its models."""
        return max((each.of_target for each in self.models), default=-np.inf)

    @property
    def evidence_of_others(self) -> float:
        return max(each.of_others for each in self.models)

    def refitted(self, candidate: Candidate) -> Candidate:
        """To more of the runs, if it was fitted to only some."""
        points = self.sample.standardised().points
        if len(points) <= len(self.joint):
            return candidate
        larger = Fitter(self.spec, self.sample, informative_rows(points, _REFIT_RUNS), self.joint.bases)
        return larger.fit(candidate.structure, candidate, steps=REFIT_STEPS // 2) or candidate


def _surprise(data: Observations) -> float:
    """What a joint model pays in log evidence for the target's level and spread being unlike the other sources'.

    It is given back, since the target's own model has priors that are centred on its results, and pays nothing.
    """
    own, others = data.y[data.points.is_target], data.y[~data.points.is_target]
    if len(own) < 2 or not np.ptp(own) or not np.ptp(others):
        return 0.0
    of_level = (own.mean() - others.mean()) ** 2 / (2 * LEVEL_VARIANCE + own.var())
    of_spread = np.log(own.std(ddof=1) / others.std()) ** 2 / _LOG_SPREAD_VARIANCE
    return float(np.clip((of_level + of_spread) / 2 - 1, 0, _MOST_SURPRISE))  # 1 is what chance alone gives


def _regression(x: Array, y: Array) -> tuple[Array, float]:
    """Ridge coefficients, and the variance that is left. The less that is, the less they are shrunk."""
    x, y = x - x.mean(axis=0), y - y.mean()
    left = 0.0 if len(y) > x.shape[1] + 2 else float(y.var())
    for _ in range(3):
        coefficients = np.linalg.solve(x.T @ x + (_RIDGE * left + 1e-9) * np.eye(x.shape[1]), x.T @ y)
        left = float(np.sum((y - x @ coefficients) ** 2) / max(len(y) - 1 - x.shape[1], 1))
    return coefficients, left + 1e-8


def _set(mask: Array, values: Array, parameters: Parameters, start: Array) -> None:
    start[mask] = values


def of_the_target(parameters: Parameters) -> Array:
    """A mask of the parameters that only the target's runs tell of."""
    mask = np.zeros(len(parameters.start), bool)
    for feature, slot in parameters.parts:
        mask[slot] = feature.of_target if isinstance(feature, Links | SourceNoises) else False
    return mask
