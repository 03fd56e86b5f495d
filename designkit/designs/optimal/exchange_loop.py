"""Coordinate exchange (Meyer and Nachtsheim, 1995) with annealing, compiled.

A *coordinate* is a factor, or several that constraints tie together, with a list of the values that it may take. With
W = V⁻¹, the information matrix is M = XᵀWX. Adding δ to row i of X adds δgᵀ + gδᵀ + wδδᵀ to it, where g is that row of
WX and w = Wᵢᵢ. So the change in ln |M|, or in tr(M⁻¹ moments), follows from M⁻¹ and the few columns that the coordinate
is in.
"""

from typing import NamedTuple

import numpy as np

from designkit.compiler import compiled, inlined
from designkit.numerics import Array

_MOST_TRIED = 24  # values of one coordinate, in a visit while the search is warm
_LEAST_RATIO, _DRASTIC = 1e-3, 100.0  # of determinants: a move that is refused, and one after which M⁻¹ is made afresh
_TIE = 1e-9


class Problem(NamedTuple):
    """Arrays whose names end in `_from` say where each coordinate's, or each plot's, part of another begins."""

    coded: Array  # (values, widest): the coded columns of every coordinate's values
    values_from: Array
    alike: Array  # (values, 2): the first and the last but one of the values with the same hard-to-change settings
    bases_from: Array  # in a run's coded columns, of which the first is the constant
    products: Array  # (p, 3): the coded columns whose product is each column of X
    touched: Array  # the columns of X that each coordinate is in
    touched_from: Array
    plots_from: Array  # in the new runs
    old: Array  # the first rows of X, which stay
    precision: Array  # W
    prior: Array  # (p,): added to the diagonal of M
    moments: Array  # (p, p) for I-optimality; empty for D


class _State(NamedTuple):
    bases: Array  # (new runs, coded columns)
    x: Array
    weighted: Array  # WX
    information: Array  # M
    inverse: Array
    sandwich: Array  # M⁻¹ moments M⁻¹
    trace: Array  # (1,)
    work: Array  # (8, p)
    root: Array  # (p, p)


@inlined
def _change(problem: Problem, state: _State, run: int, coordinate: int, value: int, delta: Array) -> None:
    """Give the run's coded columns this value, and `delta` what that adds to the touched columns of X."""
    bases, row, start = state.bases[run], state.x[len(problem.old) + run], problem.bases_from[coordinate]
    for j in range(start, problem.bases_from[coordinate + 1]):
        bases[j] = problem.coded[value, j - start]
    first = problem.touched_from[coordinate]
    for j in range(first, problem.touched_from[coordinate + 1]):
        column = problem.touched[j]
        product = bases[problem.products[column, 0]] * bases[problem.products[column, 1]]
        delta[j - first] = product * bases[problem.products[column, 2]] - row[column]


@inlined
def _move(problem: Problem, state: _State, run: int, coordinate: int, value: int) -> None:
    """X, WX and M follow; the inverse does not."""
    delta, i = state.work[0], len(problem.old) + run
    _change(problem, state, run, coordinate, value, delta)
    for j in range(problem.touched_from[coordinate], problem.touched_from[coordinate + 1]):
        column, step = problem.touched[j], delta[j - problem.touched_from[coordinate]]
        if step != 0:
            for other in range(len(problem.prior)):
                state.information[column, other] += step * state.weighted[i, other]
                state.information[other, column] += step * state.weighted[i, other]
            state.information[column, column] += step * step * problem.precision[i, i]
            state.x[i, column] += step
            for row in range(len(state.x)):
                state.weighted[row, column] += step * problem.precision[i, row]


@inlined
def _dot(a: Array, b: Array, count: int) -> float:
    total = 0.0
    for j in range(count):
        total += a[j] * b[j]
    return total


@inlined
def _factorise(state: _State) -> float:
    """ln |M|, by Cholesky's method."""
    root, total = state.root, 0.0
    for i in range(len(root)):
        for j in range(i):
            root[i, j] = (state.information[i, j] - _dot(root[i], root[j], j)) / root[j, j]
        pivot = max(state.information[i, i] - _dot(root[i], root[i], i), 1e-12)
        root[i, i] = np.sqrt(pivot)
        total += np.log(pivot)
    return total


@inlined
def _invert(state: _State) -> None:
    """After `_factorise`, whose root it uses up."""
    root, solved, p = state.root, state.work[1], len(state.root)
    for column in range(p):  # the inverse of the root, transposed, goes into the upper triangle
        solved[column] = 1 / root[column, column]
        for i in range(column + 1, p):
            solved[i] = -_dot(root[i, column:], solved[column:], i - column) / root[i, i]
        for i in range(column, p):
            root[column, i] = solved[i]
    for i in range(p):
        for j in range(i + 1):
            state.inverse[i, j] = state.inverse[j, i] = _dot(root[i, i:], root[j, i:], p - i)


@inlined
def _merit(problem: Problem, state: _State) -> float:
    """ln |M|, or −p ln tr(M⁻¹ moments), which changes about as much. For the second, it renews the inverse."""
    log_determinant, p = _factorise(state), len(problem.prior)
    if not len(problem.moments):
        return log_determinant
    _invert(state)
    state.trace[0] = 0.0
    for i in range(p):
        state.trace[0] += _dot(state.inverse[i], problem.moments[i], p)
    return -p * np.log(state.trace[0])


@inlined
def _renew(problem: Problem, state: _State) -> float:
    """All that is updated move by move, made afresh from M. Returns the merit."""
    merit, p = _merit(problem, state), len(problem.prior)
    if not len(problem.moments):
        _invert(state)
        return merit
    for i in range(p):
        for j in range(p):
            state.root[i, j] = _dot(state.inverse[i], problem.moments[j], p)
        for j in range(i + 1):
            state.sandwich[i, j] = state.sandwich[j, i] = _dot(state.root[i], state.inverse[j], p)
    return merit


@inlined
def _pull(problem: Problem, state: _State, run: int) -> None:
    """M⁻¹g and sandwich × g, into rows 2 and 3 of the work."""
    g = state.weighted[len(problem.old) + run]
    for i in range(len(g)):
        state.work[2, i] = _dot(state.inverse[i], g, len(g))
        state.work[3, i] = _dot(state.sandwich[i], g, len(g)) if len(problem.moments) else 0.0


@inlined
def _forms(matrix: Array, pulled: Array, delta: Array, columns: Array) -> tuple[float, float]:
    """δᵀ matrix δ and δᵀ pulled."""
    square, cross = 0.0, 0.0
    for j in range(len(columns)):
        inner = 0.0
        for k in range(j):
            inner += matrix[columns[j], columns[k]] * delta[k]
        square += delta[j] * (2 * inner + matrix[columns[j], columns[j]] * delta[j])
        cross += delta[j] * pulled[columns[j]]
    return square, cross


@inlined
def _update(problem: Problem, state: _State, columns: Array, a: float, b: float, c: float, own: float) -> None:
    """Woodbury's identity, with [[a, b], [b, c]] = S⁻¹ + UᵀM⁻¹U for U = [δ, g]. `own` is gᵀ sandwich g."""
    delta, of_g, sandwiched_g, p = state.work[0], state.work[2], state.work[3], len(problem.prior)
    of_delta, sandwiched_delta, left, right = state.work[4], state.work[5], state.work[6], state.work[7]
    is_i, determinant = len(problem.moments) > 0, a * c - b * b
    for i in range(p):
        of_delta[i] = sandwiched_delta[i] = 0.0
        for j in range(len(columns)):
            of_delta[i] += state.inverse[i, columns[j]] * delta[j]
            sandwiched_delta[i] += state.sandwich[i, columns[j]] * delta[j] if is_i else 0.0
        left[i] = (c * of_delta[i] - b * of_g[i]) / determinant
        right[i] = (a * of_g[i] - b * of_delta[i]) / determinant
    for i in range(p):
        for j in range(p):
            state.inverse[i, j] -= left[i] * of_delta[j] + right[i] * of_g[j]
    if is_i:
        square, cross = _forms(state.sandwich, sandwiched_g, delta, columns)
        state.trace[0] -= (c * square - 2 * b * cross + a * own) / determinant
        for i in range(p):
            sandwiched_delta[i] -= (square * left[i] + cross * right[i]) / 2
            sandwiched_g[i] -= (cross * left[i] + own * right[i]) / 2
        for i in range(p):
            for j in range(p):
                one_way = left[i] * sandwiched_delta[j] + right[i] * sandwiched_g[j]
                state.sandwich[i, j] -= one_way + sandwiched_delta[i] * left[j] + sandwiched_g[i] * right[j]


@inlined
def _visit_run(problem: Problem, state: _State, design: Array, run: int, is_free: Array, heat: float) -> int:
    """Each coordinate takes a value by its chance at this heat, or the best at none. Returns how many moved."""
    g, delta, p, moves = state.weighted[len(problem.old) + run], state.work[0], len(problem.prior), 0
    is_stale, c, own = True, 0.0, 0.0
    for coordinate in range(design.shape[1]):
        now = design[run, coordinate]
        first, count = problem.alike[now, 0], problem.alike[now, 1] - problem.alike[now, 0]
        if count < 2 or not is_free[coordinate]:
            continue
        if is_stale:
            _pull(problem, state, run)
            c = _dot(g, state.work[2], p) - problem.precision[len(problem.old) + run, len(problem.old) + run]
            is_stale, own = False, _dot(g, state.work[3], p)
        columns = problem.touched[problem.touched_from[coordinate] : problem.touched_from[coordinate + 1]]
        is_sampled = heat > 0 and count > _MOST_TRIED
        best, best_gain = now, _TIE - heat * np.log(-np.log(np.random.random()))  # Gumbel's trick for a draw
        for turn in range(_MOST_TRIED if is_sampled else count):
            value = first + (int(np.random.random() * count) if is_sampled else turn)
            if value == now:
                continue
            _change(problem, state, run, coordinate, value, delta)
            a, b = _forms(state.inverse, state.work[2], delta, columns)
            ratio = (1 + b) ** 2 - a * c
            if ratio < _LEAST_RATIO:
                continue
            growth = ratio
            if len(problem.moments):
                square, cross = _forms(state.sandwich, state.work[3], delta, columns)
                growth = 1 / max(1 + (c * square - 2 * (1 + b) * cross + a * own) / ratio / state.trace[0], 1e-9)
            gain = np.log(growth) * (p if len(problem.moments) else 1)
            if gain + 12 * heat > best_gain:
                gain -= heat * np.log(-np.log(np.random.random()))
                if gain > best_gain:
                    best, best_gain = value, gain
        _change(problem, state, run, coordinate, best, delta)
        if best != now:
            a, b = _forms(state.inverse, state.work[2], delta, columns)
            _update(problem, state, columns, a, 1 + b, c, own)
            _move(problem, state, run, coordinate, best)
            design[run, coordinate], is_stale, moves = best, True, moves + 1
            if (1 + b) ** 2 - a * c > _DRASTIC:
                _renew(problem, state)
    return moves


@inlined
def _nearest(problem: Problem, value: int, like: int) -> int:
    """Of the values with the hard-to-change settings of `like`, the nearest to `value`."""
    best, least = like, np.inf
    for other in range(problem.alike[like, 0], problem.alike[like, 1]):
        distance = 0.0
        for j in range(problem.coded.shape[1]):
            distance += (problem.coded[other, j] - problem.coded[value, j]) ** 2
        if distance < least:
            best, least = other, distance
    return best


@inlined
def _visit_plots(problem: Problem, state: _State, design: Array, is_free: Array, heat: float) -> int:
    """Each plot tries the other hard-to-change settings, by Metropolis's rule. Returns how many it took."""
    merit, moves, before = np.nan, 0, np.empty(len(design), np.int64)
    for coordinate in range(design.shape[1]):
        first, stop = problem.values_from[coordinate], problem.values_from[coordinate + 1]
        if problem.alike[first, 1] == stop or not is_free[coordinate]:
            continue
        merit = _merit(problem, state) if np.isnan(merit) else merit
        for plot in range(len(problem.plots_from) - 1):
            runs, like = range(problem.plots_from[plot], problem.plots_from[plot + 1]), first
            while like < stop:
                if heat > 0:
                    like = first + int(np.random.random() * (stop - first))
                if problem.alike[like, 0] != problem.alike[design[problem.plots_from[plot], coordinate], 0]:
                    for run in runs:
                        before[run] = design[run, coordinate]
                        design[run, coordinate] = _nearest(problem, before[run], like)
                        _move(problem, state, run, coordinate, design[run, coordinate])
                    trial = _merit(problem, state)
                    if trial > merit + _TIE + heat * np.log(np.random.random()):
                        merit, moves = trial, moves + 1
                    else:
                        for run in runs:
                            design[run, coordinate] = before[run]
                            _move(problem, state, run, coordinate, before[run])
                like = stop if heat > 0 else problem.alike[like, 1]
    return moves


def _anneal(problem: Problem, state: _State, design: Array, is_free: Array, heats: Array, seed: int) -> float:
    """A sweep at each heat; the first at no heat starts from the best so far. `design` ends as the best."""
    np.random.seed(seed)
    best, best_merit, was_warm = design.copy(), -np.inf, False
    for heat in heats:
        if heat == 0 and was_warm:
            for run in range(len(design)):
                for coordinate in range(design.shape[1]):
                    design[run, coordinate] = best[run, coordinate]
                    _move(problem, state, run, coordinate, best[run, coordinate])
        moves, was_warm = _visit_plots(problem, state, design, is_free, heat), heat > 0
        merit = _renew(problem, state)
        if merit > best_merit:
            best, best_merit = design.copy(), merit
        for run in range(len(design)):
            moves += _visit_run(problem, state, design, run, is_free, heat)
        if heat == 0 and not moves:
            break
    return _merit(problem, state)


_compiled_anneal = compiled(_anneal)


def anneal(
    problem: Problem, design: Array, heats: Array, seed: int, is_free: Array | None = None
) -> tuple[Array, float]:
    """The improved design, as (runs, coordinates) rows of `problem.coded`, and its merit. The last heats are 0."""
    design, p = design.copy(), len(problem.prior)
    widths = np.diff(problem.bases_from)
    bases = np.hstack(
        [np.ones((len(design), 1)), *(problem.coded[each, :w] for each, w in zip(design.T, widths, strict=True))]
    )
    x = np.ascontiguousarray(np.vstack([problem.old, bases[:, problem.products].prod(axis=2)]))
    weighted = problem.precision @ x
    information = x.T @ weighted + np.diag(problem.prior)
    inverse, sandwich, root = np.zeros((3, p, p))
    state = _State(
        np.ascontiguousarray(bases), x, weighted, information, inverse, sandwich, np.ones(1), np.zeros((8, p)), root
    )
    is_free = np.ones(design.shape[1], bool) if is_free is None else is_free
    return design, _compiled_anneal(problem, state, design, is_free, heats, seed)
