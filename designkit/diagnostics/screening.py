"""Judging a sheet as a classical design, and a model as one of a screen."""

from typing import Any

import numpy as np

from designkit.diagnostics.design import designed_part
from designkit.errors import counted, listing
from designkit.files.text import fold
from designkit.linear.aliases import centre_runs, full_aliases
from designkit.linear.measures import describe_terms, possible_columns
from designkit.linear.power import row_space
from designkit.linear.terms import INTERACTIONS, MAIN, QUADRATIC, LinearModel, can_curve, terms_of
from designkit.modelling.model import Fit
from designkit.modelling.screens import FollowUp, follow_up, is_classical, is_screen
from designkit.numerics import Array
from designkit.points import SIMULATOR, TARGET
from designkit.study.groups import BLOCK, WHOLE_PLOT, Labelled, group_indices
from designkit.study.response import FAILED
from designkit.study.runs import Runs
from designkit.study.space import Space
from designkit.study.study import Study

_MOST_COLUMNS = 250  # of a model that nobody asked for


def term_measures(study: Study, runs: Runs, kind: str | None, is_needed: bool = False) -> dict[str, Any]:
    """Of the physical runs that have not failed. Without a `kind`, only if they are classical or it `is_needed`."""
    study, runs = designed_part(study, runs)
    source = TARGET if runs.is_target.any() and study.control_factors else SIMULATOR
    rows = runs.sources == source
    if runs.results and (alive := rows & np.any([each.status != FAILED for each in runs.results.values()], 0)).any():
        rows = alive
    space = study.space_for(source)
    points = space.encode(runs.values[np.ix_(rows, study.settable(source))])
    if (
        kind is None
        and not is_needed
        and not (is_classical(space.factors, points) and _width(space, MAIN) <= _MOST_COLUMNS)
    ):
        return {}
    unnamed = {fold(header): cells for header, cells in runs.others.items()}
    block, plot = block_numbers(study, runs.groups, unnamed), _numbers(runs.groups, WHOLE_PLOT)
    groups = (None if each is None else each[rows] for each in (block, plot))
    return describe_terms(space, kind or _fullest(space, points), points, *groups)


def block_numbers(study: Study, groups: Labelled, otherwise: Labelled | None = None) -> Array | None:
    """Of the first block factor, or else of a column that designs write when there is none."""
    return _numbers(groups, study.blocks[0].name) if study.blocks else _numbers(otherwise or {}, BLOCK)


def _numbers(groups: Labelled, name: str) -> Array | None:
    return group_indices(groups[name]) if name in groups else None


def _width(space: Space, kind: str) -> int:
    return LinearModel(space.factors, terms_of(space.factors, kind)).size


def _fullest(space: Space, points: Array) -> str:
    """The largest model that the design can estimate."""
    for kind in (QUADRATIC, INTERACTIONS) if any(map(can_curve, space.factors)) else (INTERACTIONS,):
        if _width(space, kind) <= _MOST_COLUMNS:
            model = LinearModel.over(space, kind)
            if len(row_space(model.matrix(points))) >= possible_columns(model, space).sum():
                return kind
    return MAIN


def set_points(fit: Fit) -> tuple[Space, Array]:
    """The factors that are set, and their values in a fit's runs; no runs if it has a simulator's too."""
    study = fit.study
    points = fit.points.settings[:, study.settable()]
    return study.space_for(), points if fit.training.is_target.all() else points[:0]


def is_of_a_screen(fit: Fit) -> bool:
    space, points = set_points(fit)
    return is_screen(space.factors, points)


def follow_up_in(fit: Fit) -> FollowUp | None:
    """Its positions are among the factors that are set."""
    space, points = set_points(fit)
    return follow_up(space.factors, points) if len(points) and space.factors else None


def about_a_screen(fit: Fit) -> str:
    """What it can tell, and what to do with it."""
    space, points = set_points(fit)
    aliases = full_aliases(space.factors, points)
    mixed = any(others for term, others in aliases.items() if not term.is_square)
    shows = "which factors matter and in which direction"
    shows += ", and whether the response curves" if centre_runs(space.factors, points).any() else ""
    return (
        f"{counted(len(points), 'run')} at a few levels of {counted(len(space.factors), 'factor')} can show {shows}. "
        f"{'Some effects are aliased, as listed with the design. ' * mixed}"
        "`designkit effects` names the factors that matter, and gives the command for runs that vary only those."
    )


def about_a_follow_up(fit: Fit) -> str:
    """Empty unless the runs are a screen and then some that hold factors."""
    if (later := follow_up_in(fit)) is None:
        return ""
    names = [factor.name for k, factor in enumerate(fit.study.space_for().factors) if k in later.held]
    return (
        f"The {counted(later.runs, 'run')} after the screen kept {listing(names)} fixed, so the model is best at those "
        "values. Go on with `next-point` holding them, and confirm the answer of `best` by a run."
    )
