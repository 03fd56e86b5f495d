"""Space-filling designs in blocks and whole plots.

The hard-to-change factors get a design of their own, with a row for each plot. The others are Latin over all the runs,
and within each plot, or else each block, as nearly as the sizes allow.
"""

from dataclasses import replace

import numpy as np

from designkit.designs import latin
from designkit.designs.arranger import Arranger
from designkit.designs.grouping import Grouping, even_groups
from designkit.designs.layout import Layer
from designkit.designs.subset import deal
from designkit.numerics import Array
from designkit.study.space import Space

_POOL, _POOL_PER_RUN = 1000, 4  # feasible settings to pick the plots from, and each plot's runs


def grouped_design(
    arranger: Arranger, runs: int, blocks: int | None, plots: int | None, old: Array | None = None
) -> tuple[Array, Grouping]:
    """The values of `runs` more around the `old` ones, in the order in which they are to be run."""
    old = np.zeros((0, arranger.dimension)) if old is None else old
    if plots is None:
        values, block = _in_blocks(arranger, old, runs, blocks or 1)
        return Grouping(block if blocks else None).in_order(values)
    hard = np.array([factor.hard_to_change for factor in arranger.space.factors])
    settings, block = _plot_settings(arranger, hard, old, plots, blocks or 1)
    plot = even_groups(runs, plots)
    # The larger plots come first, so blocks take them in turn.
    turns = np.lexsort((block, np.arange(plots) - np.searchsorted(block, block)))
    settings, block = settings[turns], block[turns]
    given = np.full((runs, len(hard)), np.nan)
    given[:, hard] = settings[plot]
    fill = _feasible_plots if arranger.space.constraints else _latin_in_groups
    return Grouping(block[plot] if blocks else None, plot).in_order(fill(arranger, old, plot, given))


def _in_blocks(arranger: Arranger, old: Array, runs: int, blocks: int) -> tuple[Array, Array]:
    """The values, and each row's block."""
    block = even_groups(runs, blocks)
    if blocks in (1, runs):
        return arranger.extend(old, runs), block
    if arranger.space.constraints:
        return _dealt(arranger.space, arranger.extend(old, runs), blocks)
    return _latin_in_groups(arranger, old, block, np.full((runs, arranger.dimension), np.nan)), block


def _dealt(space: Space, values: Array, blocks: int) -> tuple[Array, Array]:
    block = deal(space.encode(values), blocks, space.nominal)
    return values[np.argsort(block, kind="stable")], np.sort(block)


def _plot_settings(arranger: Arranger, hard: Array, old: Array, plots: int, blocks: int) -> tuple[Array, Array]:
    """The hard-to-change factors' values in each plot, and its block, block by block."""
    space = arranger.space
    own = replace(arranger, space=Space([factor for factor in space.factors if factor.hard_to_change]))
    old = old[:, hard]
    old = old[np.r_[True, np.diff(old, axis=0).any(axis=1)]] if len(old) else old
    if not space.constraints:
        return _in_blocks(own, old, plots, blocks)
    # Following the region's bulk keeps the plots out of its tips, where the other factors would have no room.
    own = own if own.criterion == "random" else replace(own, criterion="discrepancy")
    pool = space.decode(space.sample(_POOL + _POOL_PER_RUN * plots, arranger.rng))[:, hard]
    pool = np.tile(pool, (-(-plots // len(pool)), 1))
    return _dealt(own.space, pool[own.pick(pool, plots, old)], blocks)


def _latin_in_groups(arranger: Arranger, old: Array, group: Array, given: Array) -> Array:
    """`group` is that of each new row, in rising order. A column of `given` is NaN if it is to be filled."""
    (n, d), made, rng, space = given.shape, len(old), arranger.rng, arranger.space
    layout = arranger.around(old, n) if made else latin.plain(n, d, arranger.placement, rng)
    size, within = np.bincount(group)[group], np.arange(n) - np.searchsorted(group, group)
    points, cells, is_given = layout.points.copy(), np.zeros((made + n, d), np.int64), ~np.isnan(given[0])
    for k, factor in enumerate(space.factors):
        if is_given[k]:
            points[made:, k] = factor.probability(given[:, k])
            continue
        stratum = within[np.argsort(np.lexsort(np.array([rng.random(n), group])))]
        ranks = np.argsort(np.argsort((stratum + rng.random(n)) / size))
        points[made:, k] = factor.fit_column(np.sort(points[made:, k])[ranks], old[:, k], made + n)
        cells[made:, k] = 2 * stratum + size - size.min()  # groups of one size may exchange a stratum's values
    if arranger.criterion != "random":
        from designkit.designs.annealing.optimise import optimise

        parts, fixed = np.r_[np.full(made, -1), group], (np.arange(made + n) < made)[:, None] | is_given
        layers = (Layer(parts, cells),)
        layout = replace(layout, points=points, layers=layers, parts=parts, fixed=fixed, nominal=space.nominal)
        points = optimise(layout, arranger.criterion, arranger.effort, rng)
    return np.where(is_given, given, space.quantile(points[made:]))


def _feasible_plots(arranger: Arranger, old: Array, plot: Array, given: Array) -> Array:
    """One plot after another, from what the constraints allow at its hard-to-change settings."""
    space, values = arranger.space, old
    texts = [constraint.text for constraint in space.constraints]
    for first, size in zip(*np.unique(plot, return_index=True, return_counts=True)[1:], strict=True):
        held = {k: float(value) for k, value in enumerate(given[first]) if not np.isnan(value)}
        pool = space.decode(Space(space.factors, texts, held).sample(_POOL + _POOL_PER_RUN * size, arranger.rng))
        pool[:, [*held]] = [*held.values()]
        pool = np.tile(pool, (-(-size // len(pool)), 1))
        values = np.vstack([values, pool[arranger.pick(pool, size, values)]])
    return values[len(old) :]
