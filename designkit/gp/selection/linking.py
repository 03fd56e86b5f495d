"""Joint models of the target and a set of other sources, judged by how well they predict the target from those.

That is the evidence for all the runs less the evidence for the other sources' alone. So sets can be compared with each
other and with the empty one, and a model gains nothing by explaining a source that is of no use.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import log_softmax

from designkit.gp import tuning
from designkit.gp.features.main_kernel import Variance
from designkit.gp.features.parameters import Bases, Parameters, Spec
from designkit.gp.features.relation import Links, Relation, SourceNoises
from designkit.gp.observations import Sample
from designkit.gp.random_field import RandomField
from designkit.gp.selection import moves, search
from designkit.gp.selection.candidates import REFIT_STEPS, SCREENING_RUNS
from designkit.gp.selection.cautious import CAUTIOUS
from designkit.gp.selection.fitter import Candidate, Fitter
from designkit.gp.selection.lone_source import LoneSource, for_part
from designkit.gp.selection.thinning import informative_rows
from designkit.gp.selection.weighing import overshoot_penalty
from designkit.numerics import Array
from designkit.points import TARGET

_STEPS = 40
_RIDGE = 1.0  # runs' worth of weight on the prior's centre, in a first guess at the ρ
_RUNS_FOR_A_GUESS = 200
_REFIT_RUNS = 800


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
        bases = Bases(self.donor.donor.estimate.parameters.bases.amplitude if self.donor else None, noise)
        rows = informative_rows(data.points, SCREENING_RUNS)
        self.joint = Fitter(self.spec, self.sample, rows, bases)
        self.without_target = Fitter(self.spec, self.sample, rows[~data.points.is_target[rows]], bases)
        self.cautious: Linked | None = None
        self.flexible: list[Linked] = []

    def fit_cautious(self) -> None:
        log_axes = self.donor is not None and self.donor.donor.structure.log_axes
        structure = replace(CAUTIOUS, log_axes=log_axes, relation=Relation(self.order))
        self.cautious = self._judged(self.joint.fit(structure, adjust=self._guess_links, steps=_STEPS))

    def fit_flexible(self) -> None:
        """With the main term that suits the source with the most runs, and each kind of difference."""
        if self.donor is None:
            return
        known, first = self.donor.donor, self.lone.get(self.order[0], self.donor)
        base = replace(known.structure, warp=None, polynomial=False, noisy=first.is_noisy or self.spec.varying_noise)
        for smooth in (False, True):
            structure = replace(base, relation=Relation(self.order, smooth))
            found = self.joint.fit(structure, known, partial(self._start_from, known), _STEPS)
            if found and known.structure.warp and not base.warp:
                search.climb(self.joint, found, [moves.other_warp], np.inf)
                found = self.joint.ranked(lambda each: not each.cautious)[0]
                base, known = replace(base, warp=found.structure.warp), found
            self.flexible += filter(None, [self._judged(found)])

    def _judged(self, candidate: Candidate | None) -> Linked | None:
        if not candidate or not (rest := self.without_target.fit(candidate.structure, candidate, steps=REFIT_STEPS)):
            return None
        cost = overshoot_penalty(candidate.process()) if candidate.structure.warp else 0.0
        return Linked(candidate, rest.log_evidence, candidate.log_evidence - rest.log_evidence - cost)

    def _start_from(self, known: Candidate, parameters: Parameters, start: Array) -> None:
        variance = known.estimate.hyper.prior.main.core.variance
        if not known.structure.warp:
            variance *= (known.data.scale.size / self.joint.data(None).scale.size) ** 2
        start[parameters.slot(Variance)] = np.log(variance)
        self._guess_links(parameters, start)

    def _guess_links(self, parameters: Parameters, start: Array) -> None:
        """Each source's results are regressed on what the earlier sources' own models predict at its runs."""
        links = next(feature for feature in parameters.features if isinstance(feature, Links))
        data, ratios = self.joint.data(None), links.centres.copy()
        for position, source in enumerate(self.order):
            rows, earlier = np.flatnonzero(data.points.source == source)[:_RUNS_FOR_A_GUESS], self.order[:position]
            if position and len(rows) > 1 and all(each in self.lone for each in earlier):
                x = np.transpose([self.lone[each].mean(data.points.settings[rows]) for each in earlier])
                x, own = (x - x.mean(axis=0)) / data.scale.size, links.later == position
                left = data.y[rows] - x @ ratios[own]
                ratios[own] += np.linalg.solve(x.T @ x + _RIDGE * np.eye(position), x.T @ left)
        start[parameters.slot(Links)] = links.start(ratios)

    @property
    def models(self) -> list[Linked]:
        return [*filter(None, [self.cautious]), *self.flexible]

    def log_weights(self) -> Array:
        """Of each flexible model: its chance given the other sources' runs, times its evidence for the target's."""
        of_others = np.array([each.of_others for each in self.flexible]) / tuning.TEMPERING
        return log_softmax(of_others) + [each.of_target for each in self.flexible] if self.flexible else np.zeros(0)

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


def of_the_target(parameters: Parameters) -> Array:
    """A mask of the parameters that only the target's runs tell of."""
    mask = np.zeros(len(parameters.start), bool)
    for feature, slot in parameters.parts:
        mask[slot] = feature.of_target if isinstance(feature, Links | SourceNoises) else False
    return mask
