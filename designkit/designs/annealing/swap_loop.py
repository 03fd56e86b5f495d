"""The compiled annealing loop: exchange two entries of one column, keep the exchange or not.

`pairs[i, m]` holds what rows i and m contribute to the criterion. An exchange between rows i and j changes only
rows i and j of it, so its cost is one vectorised pass over n entries. `Chain` builds the tuples that are passed in.
"""

from typing import Any, NamedTuple

import numpy as np

from designkit.compiler import compiled, inlined
from designkit.numerics import Array

# Criteria. For the first three `pairs` holds squared distances, for the others a product over the columns.
OVERLAP, PARTED_OVERLAP, RECIPROCAL, MAXPRO, DISCREPANCY = range(5)
FAR = 1e30  # the squared distance of a pair that does not count
# The entries of `state`, which a chain carries from one call to the next: the temperature, the target squared
# distance, the best score so far, and the running change in the criterion.
TEMPERATURE, TARGET, RECORD, ENERGY = range(4)


class Design(NamedTuple):
    x: Array  # (d, n)
    pairs: Array  # (n, n)
    parts: Array  # (n,): equal for two rows of one part
    shrink: np.float32  # the factor on a squared distance within a part
    unordered: Array  # (d,): the squared distance between two unordered levels; 0 for an ordered column
    offsets: Array  # (d,): what MaxPro adds to a gap
    own: Array  # (2, n): each row's own two terms of the centred discrepancy
    best: Array  # (d, n): x at the record score


class Structure(NamedTuple):
    columns: Array  # those with two or more movable entries
    order: Array  # (d, n): each column's movable rows, in order of value
    rank: Array  # (d, n): each row's place in `order`; -1 if its entry is fixed
    movable: Array  # (d,): how many entries are
    reach: Array  # (d,): the greatest distance between two exchanged values, in ranks
    groups: Array  # (layers, n), by row
    cells: Array  # (layers, d, n), by rank
    crowded: Array  # (n,): room to list the rows that overlap another


class Schedule(NamedTuple):
    swaps: int
    accept_from: float
    accept_to: float
    pressure_from: float
    pressure_to: float


@inlined
def _next(state: Any) -> Any:
    """xorshift64."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ (state << np.uint64(17))


@inlined
def _below(state: Any, shift: int, n: int) -> Any:
    """An integer in [0, n) from 20 of the state's bits."""
    return np.int64((state >> np.uint64(shift)) & np.uint64(0xFFFFF)) * n >> 20


@inlined
def _shift(a: Any, b: Any, v: Any, unordered: Any) -> Any:
    """Change in the squared distance to value v when a row's entry goes from a to b."""
    if unordered > 0:
        return unordered * (np.float32(v == a) - np.float32(v == b))
    return (b - a) * (b + a - v - v)


@inlined
def _factors(kind: int, a: Any, b: Any, v: Any, unordered: Any, offset: Any) -> Any:
    """(p, q): a row's product with value v is multiplied by p/q when its entry goes from a to b."""
    da, db = abs(a - v), abs(b - v)
    if unordered > 0:
        da, db = np.float32(da > 0), np.float32(db > 0)
    if kind == MAXPRO:
        return (da + offset) * (da + offset), (db + offset) * (db + offset)
    common = 2.0 + abs(v - 0.5)
    return common + abs(b - 0.5) - db, common + abs(a - 0.5) - da


@inlined
def _own_ratios(a: Any, b: Any) -> Any:
    """Factors on a row's two own terms of the centred discrepancy when its entry goes from a to b."""
    za, zb = abs(a - 0.5), abs(b - 0.5)
    return (2 + zb - zb * zb) / (2 + za - za * za), (1 + zb) / (1 + za)


@inlined
def _weight(kind: int, parts: Array, shrink: Any, i: int, m: int) -> Any:
    """Two rows of one part count as closer than they are."""
    return shrink if kind == PARTED_OVERLAP and parts[i] == parts[m] else np.float32(1)


@inlined
def _cost(kind: int, design: Design, k: int, i: int, j: int, target: Any) -> Any:
    x, pairs, parts, shrink = design.x, design.pairs, design.parts, design.shrink
    unordered, offset = design.unordered[k], design.offsets[k]
    a, b, zero = x[k, i], x[k, j], np.float32(0)
    if kind < RECIPROCAL:
        overlap = zero
        for m in range(x.shape[1]):
            s = np.float32(_shift(a, b, x[k, m], unordered))
            p, q = target - np.float32(pairs[i, m]), target - np.float32(pairs[j, m])
            p0, p1 = max(p, zero), max(p - s * _weight(kind, parts, shrink, i, m), zero)
            q0, q1 = max(q, zero), max(q + s * _weight(kind, parts, shrink, j, m), zero)
            overlap += (p1 - p0) * (p1 + p0) + (q1 - q0) * (q1 + q0)
        return np.float64(overlap)
    total = 0.0
    if kind == RECIPROCAL:
        for m in range(x.shape[1]):
            s, p, q = _shift(a, b, x[k, m], unordered), pairs[i, m], pairs[j, m]
            total += 1 / np.sqrt(abs(p + s) + 1e-9) - 1 / np.sqrt(abs(p) + 1e-9)
            total += 1 / np.sqrt(abs(q - s) + 1e-9) - 1 / np.sqrt(abs(q) + 1e-9)
        return total
    for m in range(x.shape[1]):
        f, g = _factors(kind, a, b, x[k, m], unordered, offset)
        total += (f - g) * (pairs[i, m] * f - pairs[j, m] * g) / (f * g)
    return total


@inlined
def _apply(kind: int, design: Design, k: int, i: int, j: int) -> None:
    x, pairs, parts, shrink = design.x, design.pairs, design.parts, design.shrink
    unordered, offset = design.unordered[k], design.offsets[k]
    a, b = x[k, i], x[k, j]
    if kind <= RECIPROCAL:
        for m in range(x.shape[1]):
            s = _shift(a, b, x[k, m], unordered)
            pairs[i, m] += s * _weight(kind, parts, shrink, i, m)
            pairs[j, m] -= s * _weight(kind, parts, shrink, j, m)
    else:
        for m in range(x.shape[1]):
            f, g = _factors(kind, a, b, x[k, m], unordered, offset)
            pairs[i, m] *= f / g
            pairs[j, m] *= g / f
    for m in range(x.shape[1]):
        pairs[m, i] = pairs[i, m]
        pairs[m, j] = pairs[j, m]
    x[k, i], x[k, j] = b, a


@inlined
def _survey(pairs: Array, target: Any, crowded: Array) -> Any:
    """Sum and number of overlaps, the largest one, and how many rows (listed in `crowded`) have any."""
    zero = np.float32(0)
    total, number, largest, rows = 0.0, 0.0, zero, 0
    for i in range(len(pairs)):
        row_total, row_number = zero, zero
        for m in range(len(pairs)):
            overlap = max(target - np.float32(pairs[i, m]), zero)
            row_total += overlap
            row_number += np.float32(overlap > 0)
        if row_number > 0:
            crowded[rows] = i
            rows += 1
            total += np.float64(row_total)
            number += np.float64(row_number)
            if row_total > largest:
                for m in range(len(pairs)):
                    largest = max(largest, target - np.float32(pairs[i, m]))
    return total, number, largest, rows


@inlined
def _anneal(kind: int, design: Design, structure: Structure, schedule: Schedule, state: Array, seed: Any) -> None:
    x, pairs, unordered, own, best = design.x, design.pairs, design.unordered, design.own, design.best
    columns, order, rank, movable, reach, groups, cells, crowded = structure
    swaps, accept_from, accept_to, pressure_from, pressure_to = schedule
    temperature, target, record, energy = state[TEMPERATURE], np.float32(state[TARGET]), state[RECORD], state[ENERGY]
    n, neutral = x.shape[1], FAR if kind <= RECIPROCAL else 0.0
    period, rows = 4 * n + 64, 0
    rounds = swaps // period + 1
    for done in range(rounds + 1):
        progress = done / rounds
        if kind < RECIPROCAL:
            total, number, largest, rows = _survey(pairs, target, crowded)
            score = largest - target + 1e-3 * total / ((largest + 1e-9) * n * n)
            wanted = pressure_from * (pressure_to / pressure_from) ** progress * n * target
            target = np.float32(target + min((wanted - total) / max(number, 1.0), 0.03 * target) + 1e-6)
        else:
            score = energy
        if score < record and (rows > 0 or kind >= RECIPROCAL):
            record = score
            for k in range(x.shape[0]):
                for m in range(n):
                    best[k, m] = x[k, m]
        if done == rounds:
            break
        accept = accept_from * (accept_to / accept_from) ** progress
        gain = min(0.1, 300 / (accept * swaps))
        warmer, cooler = np.exp(gain * accept), np.exp(-gain * (1 - accept))
        for _ in range(period):
            seed = _next(seed)
            k = columns[_below(seed, 0, len(columns))]
            r = _below(seed, 20, movable[k])
            if 0 < 2 * rows < n and seed >> np.uint64(62):  # few rows overlap: mostly pick one of those
                r = rank[k, crowded[_below(seed, 20, rows)]]
            step = 1 + _below(seed, 40, reach[k])
            seed = _next(seed)
            step = 1 + _below(seed, 0, step)
            t = r + step if seed >> np.uint64(63) else r - step
            if r < 0 or t < 0 or t >= movable[k]:
                continue
            i, j = order[k, r], order[k, t]
            allowed = x[k, i] != x[k, j]
            for layer in range(len(groups)):
                allowed &= (groups[layer, i] == groups[layer, j]) | (cells[layer, k, r] == cells[layer, k, t])
            if not allowed:
                continue
            between = pairs[i, j]  # an exchange leaves it as it is, so it sits out the pass
            pairs[i, j] = pairs[j, i] = neutral
            cost = _cost(kind, design, k, i, j, target)
            single, double = 1.0, 1.0
            if kind == DISCREPANCY and unordered[k] == 0:
                single, double = _own_ratios(x[k, i], x[k, j])
                cost += own[0, i] * (single - 1) + own[0, j] * (1 / single - 1)
                cost += own[1, i] * (double - 1) + own[1, j] * (1 / double - 1)
            keep = cost <= 0
            if not keep:
                if temperature == 0:
                    temperature = 0.01 * cost
                keep = cost < 10 * temperature and cost < -temperature * np.log((_below(seed, 20, 1 << 20) + 1) / 2**20)
                temperature *= cooler if keep else warmer
            if keep:
                _apply(kind, design, k, i, j)
                order[k, r], order[k, t], rank[k, i], rank[k, j] = j, i, t, r
                energy += cost
                if kind == DISCREPANCY:
                    own[0, i], own[0, j] = own[0, i] * single, own[0, j] / single
                    own[1, i], own[1, j] = own[1, i] * double, own[1, j] / double
            pairs[i, j] = pairs[j, i] = between
    state[TEMPERATURE], state[TARGET], state[RECORD], state[ENERGY] = temperature, target, record, energy


# One entry point per criterion: with the criterion a constant, its branches drop out of the inner loops.
@compiled
def anneal_overlap(design: Design, structure: Structure, schedule: Schedule, state: Array, seed: Any) -> None:
    _anneal(OVERLAP, design, structure, schedule, state, seed)


@compiled
def anneal_parted_overlap(design: Design, structure: Structure, schedule: Schedule, state: Array, seed: Any) -> None:
    _anneal(PARTED_OVERLAP, design, structure, schedule, state, seed)


@compiled
def anneal_reciprocal(design: Design, structure: Structure, schedule: Schedule, state: Array, seed: Any) -> None:
    _anneal(RECIPROCAL, design, structure, schedule, state, seed)


@compiled
def anneal_maxpro(design: Design, structure: Structure, schedule: Schedule, state: Array, seed: Any) -> None:
    _anneal(MAXPRO, design, structure, schedule, state, seed)


@compiled
def anneal_discrepancy(design: Design, structure: Structure, schedule: Schedule, state: Array, seed: Any) -> None:
    _anneal(DISCREPANCY, design, structure, schedule, state, seed)
