"""The one swap optimiser: how much work each effort buys, and how it is spent."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from designkit import limits
from designkit.designs.annealing.chain import Chain
from designkit.designs.annealing.periodic import periodic_design
from designkit.designs.layout import Layout
from designkit.numerics import Array, Rng

# Per criterion and effort: work in all (one swap on n runs is n + 100), swaps per entry of the design beyond which
# a fresh start does more good than a longer chain, and the most chains. Work, not time, keeps results repeatable.
_BUDGETS = {
    "maximin": {"quick": (2e8, 60, 1), "normal": (3e9, 8_000, 4), "thorough": (4e10, 60_000, 64)},
    "maxpro": {"quick": (1e8, 100, 1), "normal": (6e8, 4_000, 12), "thorough": (2e10, 60_000, 16)},
    "discrepancy": {"quick": (1e8, 60, 1), "normal": (2.5e8, 500, 1), "thorough": (2e10, 60_000, 16)},
    "reciprocal": {"quick": (3e7, 60, 1), "normal": (2e8, 500, 1), "thorough": (6e9, 20_000, 8)},
}
_LATTICE_TRIES = {"normal": 300_000, "thorough": 3_000_000}


def optimise(layout: Layout, criterion: str, effort: str, rng: Rng) -> Array:
    """The layout's points with each column's values rearranged, as far as its structure allows, for `criterion`."""
    n, d = layout.points.shape
    entries = int(layout.movable.sum())
    if n < 3 or (d < 2 and layout.parts is None) or not (layout.movable.sum(axis=0) > 1).any():
        return layout.points
    limits.check(n, limits.OPTIMISED_RUNS, "runs to optimise", "Use --method random.")
    work, enough, most = _BUDGETS[criterion][effort]
    total = max(work / (n + 100), 10 * entries)
    chains = 1 if most == 1 or n > 3000 else 2 * int(np.clip(total / (2 * enough * entries), 1, most // 2))
    swaps = min(total / chains, max(enough * entries, 20_000))
    plain = not layout.layers and layout.fixed is None and not layout.unordered.any()
    periodic = criterion == "maximin" and plain and 2 <= d <= 4 and effort in _LATTICE_TRIES

    def run(index: int, stream: Rng) -> tuple[float, Array]:
        start, keep_shape = layout, periodic and index % 2 == 0 and (d < 4 or index % 4 == 2)
        if keep_shape:
            levels = periodic_design(n, d, _LATTICE_TRIES[effort] * 100 // max(n, 100), stream)
            start = replace(layout, points=np.take_along_axis(np.sort(layout.points, axis=0), levels, axis=0))
        chain = _anneal(start, criterion, swaps, keep_shape, stream)
        return chain.score, chain.result()

    with ThreadPoolExecutor(min(chains, os.cpu_count() or 1)) as pool:
        return min(pool.map(run, range(chains), rng.spawn(chains)), key=lambda found: found[0])[1]


def _anneal(layout: Layout, criterion: str, swaps: float, keep_shape: bool, rng: Rng) -> Chain:
    n, d = layout.points.shape
    if criterion != "maximin":
        chain = Chain(layout, criterion, max(4, 0.6 * n), rng)
        chain.anneal(0.95 * swaps, (0.3, 0.006))
        chain.anneal(0.05 * swaps, (0.002, 0.0005))
        return chain
    # Think of the runs as soft balls in a box. The loop lets their size follow a set pressure (the total overlap),
    # so it finds the attainable distance itself; the pressure then drops until only the closest pairs still touch.
    hurried = swaps < 300 * n * d
    chain = Chain(layout, criterion, max(4, (0.15 if hurried or layout.layers else 0.08) * n), rng)
    chain.anneal(0.75 * swaps, (0.01 if keep_shape else 0.12, 0.01), (0.05 if keep_shape else 0.4, 0.12))
    chain.anneal(0.25 * swaps, (0.01, 0.006), (0.12, 0.005))
    return chain
