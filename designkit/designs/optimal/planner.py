"""From a study, and any runs that it has, to the settings of an optimal design."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designkit import capacity
from designkit.designs.grouping import Grouping
from designkit.designs.optimal.definitive import definitive_design
from designkit.designs.optimal.search import optimal_points
from designkit.designs.optimal.sizes import size_of
from designkit.designs.optimal.task import OldRuns, Task
from designkit.errors import InputError, listing
from designkit.linear.measures import describe_terms
from designkit.linear.terms import QUADRATIC, LinearModel, independent_columns, terms_of
from designkit.messages import log
from designkit.numerics import Array, Rng
from designkit.points import TARGET
from designkit.study.copies import is_copy
from designkit.study.factor import PROPOSED_DIGITS
from designkit.study.groups import BLOCK, WHOLE_PLOT, group_indices
from designkit.study.response import FAILED
from designkit.study.runs import Runs
from designkit.study.space import Space
from designkit.study.study import Study

DEFINITIVE = "definitive"


@dataclass(frozen=True)
class Request:
    runs: int | None
    terms: str
    method: str
    effort: str
    blocks: int | None
    plots: int | None


@dataclass(frozen=True)
class OptimalDesign:
    values: Array  # of the new runs, with a column for each factor that a physical run sets
    grouping: Grouping
    old: OldRuns | None

    def measures(self, space: Space, terms: str, values: Array, grouping: Grouping) -> dict[str, Any]:
        """Of the old runs and these rows, in the factors that are not held."""
        old = self.old or OldRuns(values[:0])
        points, whole = np.vstack([old.points, space.encode(values)]), old.followed_by(grouping, len(values))
        free = [k for k in range(len(space.factors)) if k not in space.held]
        if space.held and not space.constraints:
            space, points = Space([space.factors[k] for k in free]), points[:, free]
        return describe_terms(space, terms, points, whole.block, whole.plot)


def usual_method(terms: str) -> str:
    """D suits finding effects, and I suits predicting from a surface."""
    return "i" if terms == QUADRATIC else "d"


def optimal_design_of(study: Study, request: Request, old: Runs | None, rng: Rng) -> OptimalDesign:
    space = study.space_for()
    _warn_of_far_tails(space)
    if old is None and space.held and not space.constraints:
        return _without_held_factors(study, space, request, rng)
    if request.method == DEFINITIVE:
        if old is not None or request.plots:
            raise InputError(
                "a definitive screening design cannot be added to runs or have whole plots. Use --method d."
            )
        points, grouping = definitive_design(space, request.runs, request.blocks, rng)
        return OptimalDesign(space.decode(points, PROPOSED_DIGITS), grouping, None)
    earlier = None if old is None else _old_runs(study, old)
    task = Task(space, _model(space, request.terms), request.method == "i", 0, old=earlier)
    blocks = request.blocks or (1 if earlier is not None and earlier.grouping.block is not None else None)
    runs, grouping = size_of(study, task, request.terms, request.runs, blocks, request.plots)
    capacity.check(
        runs + len(task.old_points), capacity.EXCHANGED_RUNS, "runs in an optimal design", "Use generate-lhd."
    )
    task = replace(task, runs=runs, grouping=grouping)
    points = optimal_points(task, request.effort, rng)
    _check_estimable(task, points)
    return OptimalDesign(space.complete(space.decode(points, PROPOSED_DIGITS)), grouping, earlier)


def _without_held_factors(study: Study, space: Space, request: Request, rng: Rng) -> OptimalDesign:
    free = [k for k in range(len(space.factors)) if k not in space.held]
    if not free:
        raise InputError("every factor is held, so a design has nothing to vary.")
    smaller = Study(tuple(space.factors[k] for k in free), blocks=study.blocks)
    design = optimal_design_of(smaller, request, None, rng)
    values = np.tile([space.held.get(k, np.nan) for k in range(len(space.factors))], (len(design.values), 1))
    values[:, free] = design.values
    return replace(design, values=values)


def _model(space: Space, kind: str) -> LinearModel:
    """A held factor keeps its main effect, which the old runs show, and no other term."""
    terms = [
        term for term in terms_of(space.factors, kind) if term.is_main or not space.held.keys() & set(term.factors)
    ]
    model = LinearModel(space.factors, tuple(terms))
    capacity.check(
        model.size,
        capacity.EXCHANGED_COLUMNS,
        "columns in an optimal design's model",
        "Screen with --terms main first.",
    )
    if kind == QUADRATIC and not any(term.is_square for term in terms):
        log.warning("No factor can be set between two ends, so --terms quadratic has no squares.")
    return model


def _old_runs(study: Study, runs: Runs) -> OldRuns:
    """Pending ones count, since they will be made. A run that gave no result at all does not."""
    runs = runs.only(
        runs.is_target & ~is_copy(runs) & ~np.all([each.status == FAILED for each in runs.results.values()], axis=0)
    )
    if not len(runs):
        raise InputError("the sheet has no physical run to add to. Leave out --augment.")
    undeclared = next((cells for header, cells in runs.others.items() if header.strip().casefold() == BLOCK), None)
    blocks = runs.groups.get(study.blocks[0].name) if study.blocks else undeclared
    grouping = Grouping(
        *(None if each is None else group_indices(each) for each in (blocks, runs.groups.get(WHOLE_PLOT)))
    )
    return OldRuns(study.space.encode(runs.values)[:, study.settable(TARGET)], grouping)


def _check_estimable(task: Task, points: Array) -> None:
    is_told = np.ones(task.model.size, bool)
    is_told[task.columns] = independent_columns(task.matrix(np.vstack([task.old_points, points])))
    if lost := [term.name for term, columns in task.model.columns.items() if not is_told[columns].all()]:
        raise InputError(
            f"found no design of {task.runs} runs that tells {listing(lost)} from the other terms. "
            f"Raise -n to {task.runs + int(np.sum(~is_told))} or more{', or --whole-plots' * bool(task.is_hard.any())}."
        )


def _warn_of_far_tails(space: Space) -> None:
    open_ended = [
        f.name
        for k, f in enumerate(space.factors)
        if k not in space.held and f.distribution and np.ptp(f.probability(f.value_of(np.array([0.05, 0.95])))) > 0.9999
    ]
    if open_ended:
        log.warning(
            f"The design uses the ends of the ranges, which for {listing(open_ended)} are rare in use. "
            "generate-lhd follows the distributions."
        )
