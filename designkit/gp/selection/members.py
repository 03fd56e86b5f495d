"""From the models that were tried to the members of an ensemble, with their variances corrected."""

from dataclasses import dataclass, replace

import numpy as np

from designkit.gp import tuning
from designkit.gp.features.parameters import Parameters, Spec, Structure
from designkit.gp.kernels import FAMILIES, MATERN52
from designkit.gp.observations import Observations, Sample, Scale
from designkit.gp.prior import Hyperparameters
from designkit.gp.selection.candidates import Effort
from designkit.gp.selection.extremes import scale_reaching_extremes
from designkit.gp.selection.fitter import Candidate
from designkit.gp.selection.sampling import posterior_draws
from designkit.gp.selection.shift_sizes import inflated_once, over_shift_sizes
from designkit.gp.selection.weighing import representatives
from designkit.gp.solvers.dense.posterior import DenseProcess
from designkit.gp.ties import NO_PLATEAUS
from designkit.gp.units import Units


@dataclass(frozen=True)
class MemberEstimate:
    """One member of an ensemble, before it is given the runs."""

    hyper: Hyperparameters
    scale: Scale
    weight: float = 1.0
    source: int | None = None  # if it is fitted to one source alone
    plateaus: tuple[float, float] = NO_PLATEAUS  # the floor and ceiling that its readings cannot pass
    # With named sources: those whose runs it is fitted to, and how each source's results were brought into line.
    sources: tuple[int, ...] = ()
    units: Units | None = None

    def in_groups(self, held: tuple[int, ...]) -> "MemberEstimate":
        """With its predictions for these groups, in place of average ones."""
        if (prior := self.hyper.prior).shifts is None:
            return self
        return replace(self, hyper=replace(self.hyper, prior=replace(prior, shifts=replace(prior.shifts, held=held))))


def members_from(ranked: list[Candidate], effort: Effort | None) -> list[MemberEstimate]:
    if effort is None:
        found = [(ranked[0], _plain(ranked[0]))]
    else:
        found = [(each, flexible_member(each, weight)) for each, weight in representatives(ranked, effort.members)]
    return [
        replace(member, hyper=hyper, weight=weight)
        for candidate, member in found
        for hyper, weight in over_shift_sizes(candidate, inflated_once(candidate, member.hyper), member.weight)
    ]


def constant_member(spec: Spec, sample: Sample) -> MemberEstimate:
    """For results that are all the same. Its parameters stay near the prior's own."""
    data = sample.standardised()
    parameters = Parameters(spec, data, Structure(FAMILIES.get(spec.kernel, MATERN52)))
    hyper = parameters.unpack(parameters.start - 1)
    return MemberEstimate(replace(hyper, noises=(0.0, *hyper.noises[1:])), data.scale)


def _determined_share(candidate: Candidate) -> float:
    """The effective number of parameters that the results determine, per run."""
    estimate = candidate.estimate
    undetermined = np.trace(np.linalg.solve(estimate.curvature, estimate.parameters.precision))
    return tuning.INFLATION * float(max(len(estimate.vector) - undetermined, 0) / len(candidate.data))


def _plain(candidate: Candidate) -> MemberEstimate:
    """A member with its variance inflated by 1 + 4s, for s effective parameters per run.

    Kriging treats the hyperparameters as known. Each adds about 2/n of the variance to the error at a left-out run,
    and the estimated variance is low by as much again (Kackar and Harville's correction, averaged over the runs).
    """
    hyper, data = candidate.estimate.hyper, candidate.data
    if not len(candidate.estimate.vector) and not data.indirect.any():
        hyper = _without_jitter(hyper, data)
    elif candidate.estimate.parameters.spec.lengthscales is None:
        hyper = replace(hyper, inflation=1 + 4 * _determined_share(candidate))
    return MemberEstimate(hyper, data.scale)


def _without_jitter(hyper: Hyperparameters, data: Observations) -> Hyperparameters:
    """`hyper` with no jitter if the matrix is well conditioned, so that a pinned model gives exact kriging."""
    exact, nugget = DenseProcess(replace(hyper, jitter=0.0), data), hyper.jitter * hyper.prior.main.core.variance
    return exact.hyper if exact.system.factor.diagonal().min() ** 2 > 10 * nugget else hyper


def flexible_member(candidate: Candidate, weight: float = 1.0) -> MemberEstimate:
    """A member with its variance inflated by 1 + 4s + 8s², for s effective parameters per run. See `_plain`."""
    hyper, data, share = candidate.estimate.hyper, candidate.data, _determined_share(candidate)
    measured = data.repeats.any() or (data.side.any() and candidate.structure.noisy) or hyper.noise_field is not None
    misfit = 0.0 if measured else misfit_share(hyper.noise)
    hyper = replace(hyper, inflation=1 + 4 * share + 8 * share**2, misfit=misfit)
    scale = scale_reaching_extremes(candidate.process(), hyper.inflation) if data.scale.warp else data.scale
    return MemberEstimate(hyper, scale, weight)


def misfit_share(noise: float) -> float:
    """Of a fitted noise variance, the share that is more likely to be detail which the model cannot follow."""
    return 1 / (1 + (noise / tuning.MISFIT_SD**2) ** 2)


def drawn_members(candidate: Candidate, count: int) -> list[MemberEstimate]:
    """Posterior draws of an unwarped model. They carry the first of the two errors that `_plain` allows for."""
    inflation, scale = 1 + 2 * _determined_share(candidate), candidate.data.scale
    draws = posterior_draws(candidate, count)
    return [MemberEstimate(inflated_once(candidate, replace(h, inflation=inflation)), scale, 1 / count) for h in draws]
