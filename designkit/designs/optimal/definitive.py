"""Definitive screening designs (Jones and Nachtsheim, 2011), from conference matrices (Xiao, Lin and Bai, 2012).

A conference matrix C, its negative and a centre run: main effects are then orthogonal to each other, to every
interaction and to every square, and no two interactions are the same column.
"""

from itertools import count

import numpy as np

from designkit import capacity
from designkit.designs.arrays.constructions import conference_matrix
from designkit.designs.grouping import Grouping
from designkit.designs.optimal.coordinates import grid
from designkit.errors import InputError, counted, listing
from designkit.linear.terms import can_curve, has_contrasts
from designkit.messages import log
from designkit.numerics import Array, Rng
from designkit.study.space import Space

_SMALLEST_ORDER, _TRIES = 4, 60
_REMEDY = "Use --method d or i, with --terms main or quadratic."


def definitive_design(space: Space, runs: int | None, blocks: int | None, rng: Rng) -> tuple[Array, Grouping]:
    """On the unit cube.

    A two-level factor has no middle, so each centre run becomes a pair (Jones and Nachtsheim, 2013).
    Each block has whole fold-over pairs and its own centre, so main effects are orthogonal to the blocks.
    """
    _check(space)
    has_middle = np.array([can_curve(factor) for factor in space.factors])
    centres = (1 if has_middle.all() else 2) * (blocks or 1)
    order = _order(len(has_middle), runs, centres, blocks or 1)
    half = _best_columns(order, has_middle, rng)
    middle = np.tile([[1], [-1]], (blocks or 1, 1))[:centres] * ~has_middle
    coded = np.vstack([half, -half, middle]).astype(int)
    points = np.zeros(coded.shape)
    for k, factor in enumerate(space.factors):
        values = grid(factor, 3)
        points[:, k] = values[[0, len(values) // 2, -1]][coded[:, k] + 1]
        if has_middle[k] and abs(2 * values[len(values) // 2] - values[-1]) > 0.02:
            log.warning(f"{factor.name} cannot be set half way, so the design is not quite orthogonal in it.")
    if blocks is None:
        return points, Grouping()
    block = np.r_[np.tile(np.arange(order) % blocks, 2), np.arange(centres) * blocks // centres]
    return Grouping(block).in_order(points)


def _check(space: Space) -> None:
    if names := [factor.name for factor in space.factors if has_contrasts(factor)]:
        raise InputError(
            f"a definitive screening design cannot have {listing(names)}, with over two unordered levels. {_REMEDY}"
        )
    if names := [factor.name for factor in space.factors if factor.hard_to_change]:
        raise InputError(
            f"a definitive screening design sets every factor anew in each run, {listing(names)} too. {_REMEDY}"
        )
    if space.restricted:
        raise InputError(f"a definitive screening design cannot keep to constraints or to --hold. {_REMEDY}")
    if not any(map(can_curve, space.factors)):
        raise InputError(f"a definitive screening design needs a factor that can be set half way. {_REMEDY}")


def _order(factors: int, runs: int | None, centres: int, blocks: int) -> int:
    """Of the conference matrix."""
    fewest = 2 * max(factors, blocks) + centres
    capacity.check(max(runs or 0, fewest), capacity.EXCHANGED_RUNS, "runs in an optimal design", "Use generate-lhd.")
    orders = (n for n in count(_SMALLEST_ORDER, 2) if n >= max(factors, blocks) and conference_matrix(n) is not None)
    sizes = [2 * next(orders) + centres]
    while sizes[-1] < (runs or 0) or len(sizes) < 2:
        sizes.append(2 * next(orders) + centres)
    if runs is None:
        log.info(
            f"{counted(sizes[0], 'run')} are the fewest for a definitive screening design of these factors. "
            f"-n {sizes[1]} or more leaves runs to estimate the noise, which finds smaller effects."
        )
    elif runs < sizes[0]:
        raise InputError(
            f"a definitive screening design of these factors needs at least {sizes[0]} runs. Use -n {sizes[0]}."
        )
    elif runs not in sizes:
        raise InputError(
            f"no definitive screening design has {runs} runs. The nearest sizes are {sizes[-2]} and {sizes[-1]}."
        )
    return ((runs or sizes[0]) - centres) // 2


def _best_columns(order: int, has_middle: Array, rng: Rng) -> Array:
    """Of some random choices, the one whose main effects and then interactions are least correlated."""
    matrix = conference_matrix(order)
    assert matrix is not None

    def choice() -> Array:
        half = matrix[:, rng.permutation(order)[: len(has_middle)]].astype(float)
        return np.where((half == 0) & ~has_middle, rng.choice([-1, 1], half.shape), half)

    def overlap(half: Array) -> tuple[float, float]:
        return float(np.sum((half.T @ half) ** 2)), float(np.sum((half @ half.T) ** 4))

    return min((choice() for _ in range(_TRIES)), key=overlap)
