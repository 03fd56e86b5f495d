"""Periodic Latin hypercubes. In two to four factors they are often better than any that search finds."""

import math
from typing import Any

import numpy as np

from designkit.compiler import compiled
from designkit.numerics import Array, Rng, blocks

_ENTRIES = 3_000_000  # the most levels, over all sequences, that one search keeps
_VARIANTS = 16  # sequences per period: four shifts with four starts each


def periodic_design(n: int, d: int, tries: int, rng: Rng) -> Array:
    """Levels (n, d): the best of `tries` designs whose first column counts up and whose others are periodic.

    Sequences a little shorter or longer than n take part too, made to fit by adding or dropping last rows.
    """
    sequences = _sequences(n, rng)
    if d == 2:
        picks = np.arange(len(sequences))[:, None]
        index, _ = _best_pick(sequences, picks, 0)
        return _levels(sequences, picks[index])
    best, record = np.zeros(d - 1, np.int64), 0
    for block in blocks(tries, width=d):
        picks = rng.integers(len(sequences), size=(block.stop - block.start, d - 1))
        picks[::2] %= min(len(sequences), n)  # plain lattices come first, and are the likeliest to be good
        picks[1::4, 1:] = rng.permuted(np.tile(best, (len(picks[1::4]), 1)), axis=1)[:, 1:]
        index, least = _best_pick(sequences, picks, record)
        if least > record:
            best, record = picks[index], least
    return _levels(sequences, best)


def _levels(sequences: Array, pick: Array) -> Array:
    return np.column_stack([np.arange(sequences.shape[1]), sequences[pick].T])


def _sequences(n: int, rng: Rng) -> Array:
    """Permutations of 0…n−1, from the two families of Husslage et al. (2011) at sizes near n."""
    found = [_multiples(n, np.arange(1, n + 1))]
    sizes = [m for m in (n, n - 1, n + 1, n - 2, n - 3) if m >= 2]
    for m in sizes:
        period = rng.permutation(np.arange(1, m // 2 + 1))[: max(1, _ENTRIES // (n * _VARIANTS * len(sizes)))]
        family = [_multiples(m, period)]
        for shift in (1 - period, -1, 1, period - 1):
            family += [_shifted(m, period, shift, start) for start in (period - 1, period, period // 2, 0)]
        levels = np.vstack(family)
        levels = levels[(np.sort(levels, axis=1) == np.arange(m)).all(axis=1)]
        if m < n:
            levels = np.hstack([levels, np.tile(np.arange(m, n), (len(levels), 1))])
            found.append(np.hstack([levels[:, :m] + n - m, levels[:, m:] - m]))
        found.append(np.argsort(np.argsort(levels[:, :n], axis=1), axis=1))
    return np.vstack(found).astype(np.int32)


def _multiples(n: int, periods: Array) -> Array:
    """(i + 1)·p mod (n + 1), less 1."""
    periods = np.array([p for p in periods if math.gcd(int(p), n + 1) == 1][: _ENTRIES // n], np.int64)
    return (np.arange(1, n + 1) * periods[:, None]) % (n + 1) - 1


def _shifted(n: int, periods: Array, shift: Any, start: Any) -> Array:
    """start + i·p mod n, moved on by `shift` each time that it would repeat."""
    i = np.arange(n)[:, None]
    return ((start + i * periods + i // (n // np.gcd(n, periods)) * shift) % n).T


@compiled
def _best_pick(sequences: Array, picks: Array, record: int) -> tuple[int, int]:
    """The pick of sequences with the greatest least squared distance, if it passes `record`."""
    n, winner = sequences.shape[1], 0
    for index in range(len(picks)):
        least, gap = 1 << 60, 1
        for i in range(n - 1):  # a periodic design shows its worst pair early
            gap = 1
            while i + gap < n and gap * gap < least and least > record:
                total = gap * gap
                for k in range(picks.shape[1]):
                    step = sequences[picks[index, k], i] - sequences[picks[index, k], i + gap]
                    total += step * step
                least, gap = min(least, total), gap + 1
            if least <= record:
                break
        if least > record:
            winner, record = index, least
    return winner, record
