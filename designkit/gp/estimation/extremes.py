"""A warp is not followed far beyond the results, lest doubt be blown up. Where the model is sure, it should be."""

from dataclasses import replace

import numpy as np

from designkit.gp.observations import Scale
from designkit.gp.process import Process
from designkit.points import Points

_SURE = 3.0  # standard deviations


def scale_reaching_extremes(process: Process, inflation: float) -> Scale:
    """A power law, say, may be many times its greatest result in a corner that no run came near."""
    scale = process.data.scale
    if scale.warp is None:
        return scale
    ends = []
    for sign in (-1, 1):
        mean, variance = process.predict(_towards_extreme(process, sign))
        sure = sign * np.max(sign * mean - _SURE * np.sqrt(inflation * variance))
        ends.append(scale.shift + scale.size * sure)
    return replace(scale, warp=scale.warp.reaching(*ends))


def _towards_extreme(process: Process, sign: int) -> Points:
    """From the highest run (or the lowest), each factor in turn goes to the end of its range that gains most."""
    path = [process.points.settings[np.argmax(sign * process.data.y)]]
    for j in np.flatnonzero(~process.prior.terms[0].core.nominal):
        tried = np.tile(path[-1], (3, 1))
        tried[1:, j] = 0, 1
        path.append(tried[np.argmax(sign * process.mean(Points.of(tried)))])
    return Points.of(np.array(path))
