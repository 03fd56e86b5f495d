"""Sequential mixed-distance design for two-layer simulators (Wang et al., Algorithm 1).

It spreads the inner simulator's outputs, which are the outer simulator's inputs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from designkit import capacity
from designkit.errors import InputError, counted, listing
from designkit.messages import log
from designkit.modelling.blind_spots import blind_spots
from designkit.modelling.fitting import TooFewResults
from designkit.modelling.inner_outputs import FEWEST_SETTINGS, InnerOutputs
from designkit.modelling.unused_settings import unused_settings
from designkit.numerics import Array, squared_distances
from designkit.planning.criterion import Criterion
from designkit.planning.plan import CriterionOptions, Plan
from designkit.points import TARGET, Points
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.surrogates.surrogate import Surrogate

_RUNS_PER_FACTOR, _RUNS_PER_OUTPUT = 10, 3  # the paper's advice for the first design


@dataclass
class MixedDistance(Criterion):
    """Of the options, `weight` goes to the distance between outputs and the rest to that between settings (eq. 2)."""

    surrogates: list[Surrogate]  # one per component
    runs: Points  # done or planned
    outputs: Array  # (runs, components): observed, or predicted for a planned run
    nominal: Array
    options: CriterionOptions

    uses_the_model = False
    polishes = False  # the paper picks among candidates, which keeps the runs spread in the factors too

    @staticmethod
    def default_source(runs: Runs) -> int:
        return int(runs.sources.max(initial=TARGET))

    @classmethod
    def build(cls, plan: Plan) -> "MixedDistance":
        study, options, responses = plan.study, plan.options, plan.study.inner_responses(plan.response)
        cls.refuse(plan, responses)
        inner = InnerOutputs.of(study, plan.runs, responses)
        capacity.check(len(inner.values), capacity.DENSE_RUNS, "runs to fit", "Use next-point imspe or maxpro.")
        if not inner.can_be_modelled:
            raise TooFewResults(f"smmd needs every output of at least {FEWEST_SETTINGS} runs.")
        _advise(plan, responses, inner)
        components = inner.components(study, options.variance_kept if options.pca else None)
        if not len(shares := components.shares):
            raise TooFewResults("no output varies, so there is no output space to fill.")
        log.info(f"{counted(len(shares), 'component')} modelled, with {shares.sum():.0%} of the outputs' variance.")
        found = cls(components.surrogates, inner.points, components.scores, study.space.nominal, options)
        return found.informed(replace(plan, study=replace(study, responses=responses), response=None))

    @staticmethod
    def refuse(plan: Plan, responses: Sequence[Response]) -> None:
        if plan.given_model is not None:
            log.warning("smmd fits its own models of the components, so those in -m are not used.")
        if len(set(plan.runs.sources)) > 1 or plan.study.calibration.any():
            sources = "several" if plan.study.sources else "two"
            raise InputError(f"smmd is for one simulator's outputs; this study has {sources} sources.")
        if fields := [response.name for response in responses if response.is_field]:
            raise InputError(f"smmd cannot fill the outputs of a field, as {fields[0]} is. Use imspe or maxpro.")
        if any(plan.runs.results[response.name].side.any() for response in responses):
            raise InputError("smmd measures distances between outputs, so it cannot use censored results.")

    def score(self, points: Points) -> Array:
        """φ_q (eq. 8), with d² = Σ (μ² + s²) over the components (eq. 4)."""
        weight, q = self.options.weight, self.options.q
        squared = np.zeros((len(points), len(self.runs)))
        for surrogate, outputs in zip(self.surrogates, self.outputs.T, strict=True):
            forecast = surrogate.predict(points)
            squared += (forecast.mean - outputs) ** 2 + (0 if self.options.deterministic else forecast.variance)
        apart = np.sqrt(squared_distances(points.settings, self.runs.settings, self.nominal))
        distance = weight * np.sqrt(squared) + (1 - weight) * apart
        return np.exp(logsumexp(-q * np.log(np.maximum(distance, 1e-12)), axis=1) / q)

    def log_worth(self, scores: Array) -> Array:
        return -np.log(scores)

    def pooled(self, scores: Array) -> Array:
        return scores.mean(axis=0)

    def condition_on(self, points: Points, failed: bool = False) -> "MixedDistance":
        """A failed run leaves no output behind, so other runs may still aim at the output expected of it."""
        later = replace(self, surrogates=[surrogate.condition_on(points) for surrogate in self.surrogates])
        if failed:
            return later
        believed = np.hstack([surrogate.predict(points).mean for surrogate in self.surrogates])
        return replace(later, runs=self.runs.followed_by(points), outputs=np.vstack([self.outputs, believed]))


def _advise(plan: Plan, responses: Sequence[Response], inner: InnerOutputs) -> None:
    model, (runs, outputs) = plan.study.model, inner.values.shape
    if model.mean is not None or model.variance:
        log.warning("smmd models components, so the config's pinned values do not apply.")
    elif model.trend != "constant":
        log.warning("smmd models components, so the config's trend does not apply.")
    if plan.options.pca and np.isnan(inner.sd).any() and not np.isnan(inner.sd).all():
        log.warning("A component's noise is estimated unless every output's is given. Give all, or use --no-pca.")
    for warning in (*blind_spots(plan.study, inner.points).warnings, *unused_settings(plan.study)):
        log.warning(warning)
    if any(each.censor_above is not None or each.censor_below is not None for each in responses):
        log.warning("smmd takes no account of censoring limits.")
    if any(each.varying_noise or np.isfinite(each.range).any() for each in responses):
        log.warning("smmd models components, so a response's range and noise: varying do not apply.")
    advised = _RUNS_PER_FACTOR * len(plan.study.factors)
    if plan.options.pca:
        advised = max(advised, _RUNS_PER_OUTPUT * outputs)
    if runs < advised:
        log.warning(
            f"Only {runs} runs have results; the method advises {advised} to begin with "
            f"({_RUNS_PER_FACTOR} per factor, {_RUNS_PER_OUTPUT} per output)."
        )
    results = {response.name: plan.runs.results[response.name] for response in responses}
    if constant := [name for name, each in results.items() if not np.ptp(each.values[each.done], axis=0).any()]:
        log.warning(f"Constant, and so left out: {listing(constant)}.")
