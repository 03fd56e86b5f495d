"""Centre points: every factor that has a middle is there, and the others are as in some run of the design."""

import numpy as np

from designkit.designs.grouping import Grouping
from designkit.errors import InputError, listing
from designkit.linear.terms import can_curve
from designkit.messages import log
from designkit.numerics import Array, squared_distances
from designkit.study.space import Space

_SAMPLE = 4096
_CENTRAL = 0.1  # of each range: the middle serves under constraints if it is so near to the region's centroid
_ALIKE = 0.015  # centroids of factors that differ by less are equal but for the sample's error
_DIGITS = (2, 3, 6)  # of a range; the fewest that keep a centroid as good as central, and feasible
_ROUNDED_BY = 0.002


def centre_points(space: Space, values: Array, grouping: Grouping, count: int) -> tuple[Array, Grouping]:
    """So many in all, shared evenly among the blocks, the whole plots, and the levels of factors with no middle.

    In a whole plot the hard-to-change factors stay as they are set. If only they have a middle, each centre point is a
    whole plot of its own.
    """
    curved = np.array([can_curve(factor) for factor in space.factors])
    if not curved.any():
        raise InputError(
            "--center-points needs a factor with a middle, and these have two levels or unordered ones. "
            "Give a factor a range, or use --replicates to measure the noise."
        )
    hard = np.array([factor.hard_to_change and grouping.plot is not None for factor in space.factors])
    kept = ~curved | (hard & (curved & ~hard).any())
    if kept.any():
        names = listing([factor.name for factor, is_kept in zip(space.factors, kept, strict=True) if is_kept])
        log.info(f"The centre points are shared among the design's values of {names}, and central in the rest.")
    hosts = _hosts(values[:, kept], grouping, count)
    distinct, which = np.unique(np.where(kept, values[hosts], 0), axis=0, return_inverse=True)
    centres = np.array([_centre(space, {int(k): row[k] for k in np.flatnonzero(kept)}) for row in distinct])
    own = grouping[hosts]
    if grouping.plot is not None and (hard & ~kept).any():
        own = Grouping(own.block, grouping.plot.max() + 1 + np.arange(count))
        log.info("Each centre point is a further whole plot.")
    return centres[which.ravel()], own


def _hosts(kept: Array, grouping: Grouping, count: int) -> Array:
    """The runs whose groups and `kept` values the centre points take, each where the earlier ones are fewest."""
    n = len(kept)
    block, plot = (np.zeros(n, int) if each is None else each for each in (grouping.block, grouping.plot))
    in_block, in_plot, at_levels, in_both = np.zeros((4, n))
    hosts = []
    for _ in range(count):
        hosts.append(host := np.lexsort((in_both, at_levels, in_plot, in_block))[0])
        shared = np.sum(kept == kept[host], axis=1)
        in_block += block == block[host]
        in_plot += plot == plot[host]
        at_levels += shared
        in_both += shared * (block == block[host])
    return np.array(hosts)


def _centre(space: Space, held: dict[int, float]) -> Array:
    """The middle of the ranges, or else the centroid of what the constraints allow, or the setting nearest to that."""
    middle = space.quantile(np.full((1, len(space.factors)), 0.5))
    middle[0, list(held)] = list(held.values())
    if not space.constraints:
        return middle[0]
    own = Space(space.factors, [constraint.text for constraint in space.constraints], held)
    sample, weights = own.weighted_sample(_SAMPLE, np.random.default_rng(0))
    tied = sorted({k for each in space.constraints for clause in each.clauses for k in clause.used} - set(held))
    centroid = space.encode(middle)
    is_central = (np.abs(weights @ sample - centroid)[0, tied] <= _CENTRAL).all()
    if is_central and own.violation(middle)[0] == 0:
        return middle[0]
    means = (weights @ sample)[tied]
    alike = np.abs(means[:, None] - means) < _ALIKE
    centroid[0, tied] = alike @ means / alike.sum(axis=1)
    for digits in _DIGITS:
        rounded = own.decode(centroid, digits)
        rounded[0, list(held)] = list(held.values())
        settled, feasible = own.settle(own.encode(rounded))
        if feasible[0] and (np.abs(settled - centroid).max() <= _ROUNDED_BY or digits == _DIGITS[-1]):
            return _with(own.decode(settled)[0], held)
    sample = np.where(np.isin(np.arange(len(space.factors)), tied), sample, centroid)
    return _with(own.decode(sample[[np.argmin(squared_distances(centroid, sample))]])[0], held)


def _with(values: Array, held: dict[int, float]) -> Array:
    values[list(held)] = list(held.values())
    return values
