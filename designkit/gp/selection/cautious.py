"""The cautious model: one radial Matérn 5/2 kernel with firm priors, averaged over its hyperparameters.

The best of many flexible models has followed some accidents of the runs, and its evidence does not show how many. So
this one keeps a share of the ensemble, unless the flexible ones explain the results far better.
"""

from dataclasses import replace

import numpy as np

from designkit.gp import tuning
from designkit.gp.features.parameters import Spec, Structure
from designkit.gp.kernels import MATERN52
from designkit.gp.kernels.curvature import CurvatureKernel
from designkit.gp.observations import Sample
from designkit.gp.selection.candidates import SCREENING_RUNS
from designkit.gp.selection.fitter import Candidate, Fitter
from designkit.gp.selection.members import MemberEstimate, drawn_members, flexible_member

CAUTIOUS = Structure(MATERN52, rank=0, noisy=True, cautious=True)
_LEAST_SHARE, _LEAST_SHARE_TO_DRAW = 0.02, 0.15
_MOST_RUNS_COUNTED = 50  # beyond these, a steady lag per run adds up to real evidence


def with_cautious_members(
    members: list[MemberEstimate], spec: Spec, sample: Sample, ranked: list[Candidate]
) -> list[MemberEstimate]:
    """The `members`, which are of the `ranked` models, and after them any that the runs cannot rule out."""
    best = ranked[0]
    if spec.effort == "quick" or spec.two_sources or len(best.data) > SCREENING_RUNS or not tuning.CAUTIOUS_SHARE:
        return members
    fitter = Fitter(spec, sample, bases=best.estimate.parameters.bases)
    if (cautious := fitter.fit(replace(CAUTIOUS, log_axes=best.structure.log_axes))) is None:
        return members
    share = cautious_share(best.log_evidence - cautious.log_evidence, len(best.data))
    if spec.has_blind_spots:  # an exact fit is no evidence about what the runs never tried
        members = _joined(members, _on_a_log_scale(fitter), (tuning.CAUTIOUS_SHARE - share) * 2 / 3)
        share = max(share, tuning.CAUTIOUS_SHARE / 2)
    if share < _LEAST_SHARE:
        return members
    draws = tuning.CAUTIOUS_DRAWS if share > _LEAST_SHARE_TO_DRAW else 0
    return _joined(members, drawn_members(cautious, draws) if draws else [flexible_member(cautious)], share)


def cautious_share(behind: float, runs: int) -> float:
    """Of the weight, if its log evidence on so many runs is this far `behind` the best model's."""
    lag = max(behind, 0) / min(runs, _MOST_RUNS_COUNTED)
    return tuning.CAUTIOUS_SHARE * float(np.exp(-((lag / tuning.CAUTIOUS_LAG) ** 2)))


def with_unseen_curvature(members: list[MemberEstimate], spec: Spec, sample: Sample) -> list[MemberEstimate]:
    """Two levels fit a straight line exactly, and a centre point cannot say which factor curves."""
    if spec.curved is None or not spec.curved.any() or spec.effort == "quick" or sample.is_constant:
        return members
    sd = tuning.UNSEEN_CURVATURE * min(1.0, np.sqrt(tuning.CURVING_FACTORS / spec.curved.sum()))

    def widened(member: MemberEstimate) -> MemberEstimate:
        assert spec.curved is not None
        hyper = member.hyper
        term = CurvatureKernel.unseen_by(sample.points.settings, spec.curved, sd / np.sqrt(hyper.inflation))
        if term is None or member.scale.warp is not None:  # through a warp, the doubt would move the mean
            return member
        return replace(member, hyper=replace(hyper, prior=replace(hyper.prior, terms=(*hyper.prior.terms, term))))

    return [widened(member) for member in members] if sd else members


def _on_a_log_scale(fitter: Fitter) -> list[MemberEstimate]:
    """A model whose effects multiply, if the results allow one. One-at-a-time runs cannot tell it from a sum."""
    warp = fitter.scan.logarithm() if fitter.spec.may_warp and len(fitter.spec.nominal) > 1 else None
    found = warp and fitter.fit(Structure(MATERN52, weighted=True, warp=warp))
    return [flexible_member(found)] if found else []


def _joined(members: list[MemberEstimate], added: list[MemberEstimate], share: float) -> list[MemberEstimate]:
    """The `added` ones get this share of the weight."""
    if not added or share < _LEAST_SHARE:
        return members
    parts = ((members, 1 - share), (added, share))
    return [replace(member, weight=part * member.weight) for group, part in parts for member in group]
