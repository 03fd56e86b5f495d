"""The search for an optimal design: orthogonal starts, annealed chains on a coarse grid, and then a finer one."""

from dataclasses import replace

import numpy as np

from designkit.designs.optimal.aliasing import aliasing
from designkit.designs.optimal.coordinates import Coordinate, coordinates_of, refined
from designkit.designs.optimal.exchange_loop import anneal
from designkit.designs.optimal.starts import Start, is_orthogonal, starts_for
from designkit.designs.optimal.task import Task
from designkit.linear.terms import INTERACTIONS, LinearModel, terms_of
from designkit.numerics import Array, Rng

_WORK = {"quick": 0.15, "normal": 1.0, "thorough": 8.0}
_SWEEPS_IN_ALL, _SWEEPS_PER_RUN, _MOST_FLOPS = 200, 70, 3e9
_CHAINS, _HEATS, _COOLING = 8, (0.12, 0.9), 4.0  # the heats are in units of `_Chains.heat`
_DESCENT = np.zeros(40)
_RADII = (0.1, 0.04, 0.015)
_TIE, _WORTH_FINER_VALUES, _PRICE_OF_BREAKING_ALIASES = 1e-7, 4e-3, 0.02  # in the merit, which is a share of efficiency
_DOUBT, _MOST_DOUBTED = 4.0, 200  # the prior precision of an interaction that is not asked for; a number of columns


class _Chains:
    def __init__(self, task: Task, coordinates: list[Coordinate], rng: Rng) -> None:
        self.task, self.coordinates, self.rng, self.problem = task, coordinates, rng, task.problem(coordinates)

    def _points(self, design: Array) -> Array:
        points = np.zeros((len(design), len(self.task.space.factors)))
        for each, rows in zip(self.coordinates, (design - self.problem.values_from[:-1]).T, strict=True):
            points[:, each.factors] = each.values[rows]
        return points

    def _design(self, start: Start | None) -> tuple[Array, Array]:
        """Random wherever the start gives no value; and a mask of those coordinates."""
        plot = np.arange(self.task.runs) if self.task.grouping.plot is None else self.task.grouping.plot
        design, is_open = (
            np.zeros((self.task.runs, len(self.coordinates)), np.int64),
            np.ones(len(self.coordinates), bool),
        )
        for j, each in enumerate(self.coordinates):
            if start is not None and not np.isnan(start[:, each.factors]).any():
                design[:, j], is_open[j] = each.nearest(start), False
            else:
                design[:, j] = self.rng.integers(
                    *each.alike[self.rng.integers(len(each.values), size=len(plot))[plot]].T
                )
        return design + self.problem.values_from[:-1], is_open

    @property
    def heat(self) -> float:
        """About where the best designs freeze out: it goes with the columns that one move changes, over the runs."""
        touched = np.diff(self.problem.touched_from) / [len(each.factors) for each in self.coordinates]
        return float(np.mean(touched)) / (len(self.problem.old) + self.task.runs)

    def sweeps(self, effort: str) -> int:
        """For each chain."""
        p, runs = len(self.problem.prior), self.task.runs
        flops = (3 if self.task.is_i_optimal else 1) * (p * p * (3 * runs + p) + 2000 * runs)
        flops += (len(self.problem.plots_from) - 1) * self.task.is_hard.sum() * p**3 / 3
        widest = max(len(each.factors) for each in self.coordinates)  # one visit to tied factors moves them all
        return max(
            int(_WORK[effort] / widest * min(_SWEEPS_IN_ALL + _SWEEPS_PER_RUN * runs, _MOST_FLOPS / flops) / _CHAINS), 1
        )

    def run(self, sweeps: int, warmth: float, start: Start | None = None) -> Array:
        """From a start, only what it leaves open is annealed."""
        design, is_open = self._design(start)
        heats = np.r_[warmth * self.heat * np.geomspace(1, 1 / _COOLING, sweeps), _DESCENT]
        if is_open.any():
            design = anneal(self.problem, design, heats, int(self.rng.integers(2**31)), is_open)[0]
        if start is not None:
            design = anneal(self.problem, design, _DESCENT, 0)[0]
        return self._points(design)

    def several(self, effort: str, starts: list[Start]) -> list[Array]:
        sweeps = self.sweeps(effort)
        found = [self.run(sweeps, 1.0, start) for start in starts]
        return found + [self.run(sweeps, warmth) for warmth in np.geomspace(*_HEATS, _CHAINS)]


def optimal_points(task: Task, effort: str, rng: Rng) -> Array:
    """The new runs on the unit cube, in the order of the task's grouping."""
    starts = starts_for(task, rng)
    if task.old is None and (perfect := [each for each in starts if is_orthogonal(task, each)]):
        return min(perfect, key=lambda each: aliasing(task, each))
    degree = max(max(map(term.factors.count, term.factors)) for term in task.model.terms)
    chains = _Chains(
        task, coordinates_of(task.space, 2 * degree + 1 if degree > 2 else degree + 1, task.is_hard, rng), rng
    )
    found = chains.several(effort, starts)
    if task.old is not None and (wider := _with_doubted_interactions(task)):
        found += _Chains(wider, chains.coordinates, rng).several(effort, [])
    merits = np.array([task.merit(each) for each in found])
    slack = _TIE if task.old is None or degree > 1 else _PRICE_OF_BREAKING_ALIASES
    level = [each for each, merit in zip(found, merits, strict=True) if merit >= merits.max() - slack]
    best = min(level, key=lambda each: (aliasing(task, each), -task.merit(each)))
    if degree == 1 and not task.space.restricted:
        return best
    leaders = [best, *(found[row] for row in np.argsort(-merits, kind="stable")[1:3] if not task.space.restricted)]
    finer = max(_refined(chains, leaders), key=task.merit)
    return finer if task.merit(finer) > task.merit(best) + _WORTH_FINER_VALUES else best


def _refined(chains: _Chains, designs: list[Array]) -> list[Array]:
    task = chains.task
    for radius in _RADII if task.space.restricted else _RADII[:1]:
        finer = refined(task.space, chains.coordinates, np.vstack(designs), radius, task.is_hard, chains.rng)
        chains = _Chains(task, finer, chains.rng)
        before, designs = max(map(task.merit, designs)), [chains.run(0, 0.0, each) for each in designs]
        if max(map(task.merit, designs)) < before + _WORTH_FINER_VALUES / 4:
            break
    return designs


def _with_doubted_interactions(task: Task) -> Task | None:
    """Added runs that suit these too break the old runs' aliases (DuMouchel and Jones, 1994)."""
    further = tuple(each for each in terms_of(task.space.factors, INTERACTIONS) if each not in task.model.terms)
    model = LinearModel(task.model.factors, task.model.terms + further)
    if not 0 < model.size - task.model.size <= _MOST_DOUBTED:
        return None
    return replace(task, model=model, is_i_optimal=False, doubted=(model.size - task.model.size, _DOUBT))
