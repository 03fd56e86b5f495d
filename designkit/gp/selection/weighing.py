"""The weights of the models that were tried, and a few that represent them all."""

import numpy as np
from scipy.special import softmax

from designkit.gp import tuning
from designkit.gp.process import Process
from designkit.gp.selection.fitter import Candidate
from designkit.numerics import Array
from designkit.points import Points

_MOST_WEIGHED, _LEAST_WEIGHT = 24, 0.001
_PROBES = 128


def representatives(ranked: list[Candidate], most: int) -> list[tuple[Candidate, float]]:
    """Up to `most` models that predict differently, each with the summed weight of the models nearest to it."""
    if len(ranked) == 1:
        return [(ranked[0], 1.0)]
    probes, ranked = between_runs(ranked[0].data.points), ranked[:_MOST_WEIGHED]
    processes = [each.process() for each in ranked]
    bands = np.array([_band(process, probes) for process in processes])
    costs = np.array([overshoot_penalty(process) for process in processes]) - [each.log_evidence for each in ranked]
    weights = _shared_by_link(ranked, costs, softmax(-costs / tuning.TEMPERING))
    order = np.argsort(-weights, kind="stable")
    order = order[weights[order] > _LEAST_WEIGHT]
    weights, distances = weights[order], np.mean((bands[order, None] - bands[order]) ** 2, axis=2)
    kept = [0]
    while len(kept) < min(most, len(weights)):
        nearest = distances[:, kept].min(axis=1)
        kept.append(int(np.argmin(weights @ np.minimum(nearest[:, None], distances))))
    shares = np.bincount(distances[:, kept].argmin(axis=1), weights, len(kept))
    return [(ranked[order[k]], float(share / shares.sum())) for k, share in zip(kept, shares, strict=True) if share]


def _shared_by_link(ranked: list[Candidate], costs: Array, weights: Array) -> Array:
    """The weights, rescaled so that the links between sources are weighed by their untempered evidence.

    Each link gets the share that its best structure earns, however many of its structures the search happened to try.
    """
    links = list(dict.fromkeys(each.structure.link for each in ranked))
    if len(links) == 1:
        return weights
    link_of = np.array([links.index(each.structure.link) for each in ranked])
    best = np.array([costs[link_of == k].min() for k in range(len(links))])
    return weights * (softmax(-best) / np.maximum(np.bincount(link_of, weights), 1e-300))[link_of]


def overshoot_penalty(process: Process) -> float:
    """A penalty in log evidence for a warp whose intervals near the most extreme run exceed the results' range."""
    scale, y, settings = process.data.scale, process.data.y, process.points.settings
    if scale.warp is None:
        return 0.0
    extreme = settings[np.argmax(np.abs(scale.modelled(y) - np.median(scale.modelled(y))))]
    others = between_runs(process.points).settings
    from_extreme = np.random.default_rng(1).random(others.shape) < 0.5
    mean, variance = process.predict(Points.of(np.where(from_extreme, extreme, others)))
    widths = scale.modelled(mean + np.sqrt(variance)) - scale.modelled(mean - np.sqrt(variance))
    return tuning.OVERSHOOT_COST * float(np.log(max(widths.max() / np.ptp(scale.modelled(y)), 1)))


def between_runs(runs: Points) -> Points:
    """Probe points, made by resampling each factor's values from the runs, so that levels stay levels."""
    rows = np.random.default_rng(0).integers(len(runs), size=(_PROBES, runs.settings.shape[1]))
    return Points.of(np.take_along_axis(runs.settings, rows, axis=0))


def _band(process: Process, probes: Points) -> Array:
    """The mean less and plus one standard deviation at the probes, on the modelled scale."""
    mean, variance = process.predict(probes)
    return process.data.scale.modelled(np.r_[mean - np.sqrt(variance), mean + np.sqrt(variance)])
