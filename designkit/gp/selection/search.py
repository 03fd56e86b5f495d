"""The search among flexible models: from the best plain one, add or change one feature at a time while that pays."""

from collections.abc import Sequence

import numpy as np

from designkit.gp.selection import moves
from designkit.gp.selection.fitter import Candidate, Fitter
from designkit.gp.selection.moves import Mover

_FIRST: Sequence[Mover] = (
    moves.fine_detail,
    moves.less_noise,
    moves.more_noise,
    moves.other_warp,
    moves.other_axes,
    moves.other_warp,
    moves.other_weights,
)
_PRODUCT: Sequence[Mover] = (
    moves.warp_inputs,
    moves.scale_amplitude,
    moves.add_polynomial,
    moves.other_warp,
    moves.other_kernel,
    moves.other_weights,
    moves.less_noise,
    moves.more_noise,
)
_RADIAL: Sequence[Mover] = (
    moves.add_direction,
    moves.other_axes,
    moves.other_warp,
    moves.other_kernel,
    moves.scale_amplitude,
    moves.add_polynomial,
    moves.warp_inputs,
    moves.less_noise,
    moves.more_noise,
)
_HOPELESS = 12.0  # log evidence behind the leader, past which a line of models is given up
_STEPS_PER_FIT, _STEPS_TO_EXTEND = 30, 60


def search(fitter: Fitter, budget: int, passes: int) -> None:
    """Product and radial models are two lines, each climbed in turn. `budget` counts steps of Newton's method."""
    budget += fitter.steps
    climb(fitter, fitter.ranked()[0], _FIRST, budget)
    climb(fitter, fitter.ranked()[0], [moves.add_direction], budget)
    for _ in range(passes):
        lines = [(fitter.ranked(lambda structure: structure.rank is None), _PRODUCT)]
        lines.append((fitter.ranked(lambda structure: structure.rank is not None), _RADIAL))
        for line, movers in sorted(lines, key=lambda pair: -pair[0][0].log_evidence if pair[0] else np.inf):
            if line and line[0].log_evidence > fitter.ranked()[0].log_evidence - _HOPELESS:
                climb(fitter, line[0], movers, budget)
    climb(fitter, fitter.ranked()[0], [moves.warped_quadratic, moves.other_link, moves.simulator_noise], np.inf)


def climb(fitter: Fitter, at: Candidate, movers: Sequence[Mover], budget: float) -> None:
    for mover in movers:
        reached = [at]
        for move in mover(fitter, at) if fitter.steps < budget else ():
            if move.restart or move.structure not in fitter.found:
                fitter.fit(move.structure, at, move.adjust, _STEPS_PER_FIT)
            reached += [fitter.found[move.structure]] if move.structure in fitter.found else []
        at = max(reached, key=lambda each: each.log_evidence)


def polish(fitter: Fitter, widely: bool) -> None:
    """Search on from the best model after runs are added: less noise and, if `widely`, other warps and kernels."""
    movers = (moves.other_warp, moves.other_kernel, moves.less_noise) if widely else (moves.less_noise,)
    climb(fitter, fitter.ranked()[0], movers, np.inf)


def extend(fitter: Fitter) -> None:
    """Try the best model with each feature that fewer runs may have been too few to show."""
    movers = (moves.other_warp, moves.add_direction, moves.add_direction, moves.add_polynomial, moves.warp_inputs)
    climb(fitter, fitter.ranked()[0], movers, fitter.steps + _STEPS_TO_EXTEND)


def varied(ranked: list[Candidate], count: int) -> list[Candidate]:
    """The leader, then the best of each other kind of main term, then the runners-up."""
    firsts: dict[tuple[object, ...], Candidate] = {}
    for each in ranked:
        firsts.setdefault((each.structure.family, each.structure.rank is None), each)
    kinds = list(firsts.values())[:count]
    return [*kinds, *(each for each in ranked if all(each is not kind for kind in kinds))][:count]
