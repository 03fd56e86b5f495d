"""One named source fitted by itself, and what a joint model can take from that."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from designkit.gp.features.parameters import Spec
from designkit.gp.features.relation import LEVEL_VARIANCE
from designkit.gp.observations import Sample
from designkit.gp.process import Process
from designkit.gp.selection.candidates import EFFORTS, Effort, effort_for, find_candidates
from designkit.gp.selection.cautious import CAUTIOUS, with_cautious_members, with_unseen_curvature
from designkit.gp.selection.fitter import Candidate, Fitter
from designkit.gp.selection.members import MemberEstimate, members_from
from designkit.gp.selection.sources import alone
from designkit.gp.selection.swings import steadied
from designkit.gp.selection.weighing import overshoot_penalty
from designkit.numerics import Array
from designkit.points import TARGET, Points

_LOG_VARIANCE_SD = 4.0  # of the main term's prior, which a profiled variance does without
_NOISY = 1e-3  # of the results' variance
_RIVALS = 5


class Evidence(NamedTuple):
    """The log evidence for the target's runs, by each kind of model."""

    cautious: float = -np.inf
    flexible: float = -np.inf


@dataclass(frozen=True)
class LoneSource:
    spec: Spec
    sample: Sample
    effort: Effort | None
    ranked: list[Candidate]

    @classmethod
    def of(cls, spec: Spec, sample: Sample, source: int) -> "LoneSource":
        """The target gets the fit that it would have with no other source, and the others a briefer one."""
        spec, own = alone(for_part(spec, sample, sample.of_source(source)), sample, source)
        if source != TARGET:
            spec = replace(spec, noise_to_come=False, bounds=(-np.inf, np.inf), has_blind_spots=False, curved=None)
            spec, own = (
                replace(spec, effort="brief" if spec.effort == "normal" else spec.effort),
                replace(own, resolution=0),
            )
        effort = effort_for(spec, own)
        return cls(spec, own, effort, find_candidates(spec, own, effort))

    def members(self, most: int | None = None) -> list[MemberEstimate]:
        if self.effort is None:
            members = members_from([steadied(self.spec, self.sample, self.ranked[0])], None)
        else:
            members = members_from(self.ranked, replace(self.effort, members=most or self.effort.members))
        if self.effort is not EFFORTS["brief"] and self.spec.effort != "brief":
            members = with_cautious_members(members, self.spec, self.sample, self.ranked)
        return with_unseen_curvature(members, self.spec, self.sample)

    @cached_property
    def donors(self) -> list[Candidate]:
        """Its best unwarped model; and a warped one, if that is better."""
        plain = next((each for each in self.ranked if not each.structure.warp), self.ranked[0])
        return [plain] if plain is self.ranked[0] else [plain, self.ranked[0]]

    @property
    def is_noisy(self) -> bool:
        return self.ranked[0].estimate.hyper.noise > _NOISY

    @cached_property
    def _process(self) -> Process:
        return self.ranked[0].process()

    def mean(self, settings: Array) -> Array:
        return self._process.data.scale.modelled(self._process.mean(Points.of(settings)))

    def evidence(self, spread: float) -> Evidence:
        """For its results, in the terms of a joint model whose results have this `spread`."""
        fitter = Fitter(self.spec, self.sample, bases=self.ranked[0].estimate.parameters.bases)
        cautious = None if self.spec.effort == "quick" else fitter.fit(CAUTIOUS)
        costs = [overshoot_penalty(each.process()) if each.structure.warp else 0.0 for each in self.ranked[:_RIVALS]]
        flexible = max(self._with_proper_priors(c, spread) - cost for c, cost in zip(self.ranked, costs, strict=False))
        return Evidence(self._with_proper_priors(cautious, spread) if cautious else -np.inf, flexible)

    def _with_proper_priors(self, candidate: Candidate, spread: float) -> float:
        """A flat prior on the trend, and a variance that is worked out, cost nothing. In a joint model they do."""
        slope = float(np.median(candidate.data.scale.slope(self.sample.y)))
        cost = len(self.spec.powers) * np.log(2 * LEVEL_VARIANCE * (spread * slope) ** 2) / 2
        if candidate.estimate.parameters.profiled:
            freedom = max(len(candidate.data) - len(self.spec.powers), 1)
            cost += np.log(_LOG_VARIANCE_SD * np.sqrt(freedom / 2))
        return float(candidate.log_evidence - cost)


def for_part(spec: Spec, whole: Sample, part: Sample) -> Spec:
    """With a pinned variance, which is in standardised units, in those of a part of the runs."""
    if not spec.variance:
        return spec
    return replace(
        spec, variance=spec.variance * (whole.standardised().scale.size / part.standardised().scale.size) ** 2
    )
