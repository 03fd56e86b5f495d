"""next-point."""

import contextlib
import os
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from designkit import limits
from designkit.api import criteria
from designkit.api.arguments import Data, StudyLike, as_list, open_sheets
from designkit.api.fit_gp import ModelLike, TooFewResults, resolve
from designkit.cores import one_thread
from designkit.errors import InputError, at_least, choice, counted
from designkit.files.output import check_distinct, guard, save
from designkit.files.sheets.cells import read_runs
from designkit.files.sheets.editing import Edit, SheetFile
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.sheet import Sheet, open_sheet, parse_sheet
from designkit.files.sheets.table import csv_bytes
from designkit.files.storage import STANDARD, PathLike, locked
from designkit.files.tables import deliver, encode, run_sheet
from designkit.files.text import printable
from designkit.messages import log
from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.options import NEXT_CRITERIA
from designkit.planning.plan import Plan
from designkit.planning.search import Criterion
from designkit.study.seeds import choose_seed
from designkit.study.study import Study

if TYPE_CHECKING:
    from pandas import DataFrame


@one_thread()
def next_point(
    criterion: str,
    study: StudyLike | None,
    data: Data = None,
    runs: int = 1,
    *,
    model: ModelLike | None = None,
    response: str | None = None,
    source: str | None = None,
    candidates: Data = None,
    scores: PathLike | None = None,
    append: bool = False,
    replicates: bool = False,
    maximize: bool = False,
    impute: bool = False,
    weight: float = 1.0,
    q: float = 15.0,
    variance_kept: float = 0.9,
    pca: bool = True,
    deterministic: bool = False,
    seed: int | None = None,
    sheet: str | None = None,
    output: PathLike | None = None,
    force: bool = False,
) -> "DataFrame":
    """The next `runs` rows by `criterion`, with the sheet's columns.

    `maximize` is for ei, `impute` for imspe, and `weight` to `deterministic` are for smmd. Where results can be
    censored, `attrs["p_censored"]` of the frame gives each row's chance of that, by response.
    """
    name = choice("the criterion", criterion, NEXT_CRITERIA).replace("smdd", "smmd")
    at_least(runs, 1, "-n")
    limits.check(runs, limits.BATCH_RUNS, "runs in one batch", "Use generate-lhd --augment for more.")
    if not (0 <= weight <= 1 and 0 < variance_kept <= 1 and 0 < q <= 1000):
        raise InputError("--weight must be from 0 to 1, --variance-kept above 0 and at most 1, and --q from 0 to 1000.")
    study, model = resolve(study, model, sheet)
    sources = as_list(data)
    if not sources and (append or name != "maxpro"):
        raise InputError("give the run sheet with -d.")
    for path in (output, scores):
        guard(path, study, force)
    if append and any(hasattr(each, "columns") or str(each) == STANDARD for each in sources):
        raise InputError("--append needs -d to be a file.")
    check_distinct(output, scores, *(sources if append else ()))
    with contextlib.ExitStack() as locks:  # held throughout, so that two commands at once propose different runs
        for path in sorted(set(map(os.path.realpath, sources))) if append else ():
            locks.enter_context(locked(path))
        sheets = open_sheets(sources, study) if sources else [_blank_sheet(study)]
        plan = Plan.of(study, load_runs(sheets), source, response, choose_seed(seed, study), name)
        rule: Criterion
        try:
            if name == "smmd":
                if model is not None:
                    log.warning("smmd fits its own models of the components, so those in -m are not used.")
                found = criteria.mixed_distance(
                    study, plan.runs, study.select(response), variance_kept if pca else None
                )
                rule, model = plan.informed(replace(found, weight=weight, q=q, deterministic=deterministic)), None
            else:
                rule, model = plan.criterion(name, model, maximize, impute)
        except TooFewResults as problem:
            if scores is not None:
                raise
            log.warning(f"{problem} Until then, runs are chosen to fill the space, as by maxpro.")
            rule, model = plan.criterion("maxpro", None)
        given = None if candidates is None else plan.candidates(open_sheet(candidates, study))
        values = plan.choose(rule, given, runs, replicates, polish=name != "smmd")
        if scores is not None:  # before the sheet changes, so that a failure here leaves it as it was
            save(scores, encode(plan.scores(rule, given), scores, study), study, force)
        target = _target(sheets, plan)
        edit = _add(plan, values, sheets[target], sources[target] if append else None)
    rows = edit.added_rows
    frame = deliver(
        [(printable(h).strip(), [row[c] for row in rows]) for c, h in enumerate(edit.header)], study, output, force
    )
    frame.attrs["p_censored"] = _censoring_chances(model, values) if model and plan.physical else {}
    return frame


def _blank_sheet(study: Study) -> Sheet:
    header = [name for name, _ in run_sheet(study, np.zeros((0, len(study.factors))))]
    return parse_sheet(csv_bytes([header], study.sheet), "the new sheet", study)


def _target(sheets: list[Sheet], plan: Plan) -> int:
    """The last sheet that holds runs of the new rows' source, or else the last."""
    suited = (
        i for i in reversed(range(len(sheets))) if (read_runs(sheets[i], test=True).is_physical == plan.physical).any()
    )
    return next(suited, len(sheets) - 1) if len(sheets) > 1 else 0


def _add(plan: Plan, values: Array, sheet: Sheet, path: PathLike | None) -> Edit:
    names = [] if plan.runs.physical is None else [plan.runs.source_names[plan.physical]] * len(values)
    if path is None:
        (edit := Edit(sheet)).add_runs(values, names)
        return edit
    edit = SheetFile(path, sheet).update(lambda fresh: fresh.add_runs(values, names))
    log.info(f"Added {counted(len(values), 'row')} to {path}.")
    return edit


def _censoring_chances(model: Model, values: Array) -> dict[str, list[float]]:
    chances = {}
    for name, fit in model.fits.items():
        if fit.is_censored:
            chances[name] = fit.censoring_chance(*fit.surrogate.predict(model.study.points(values)))[:, 0].tolist()
            log.info(f"Chance that {name} is censored, by new run: {', '.join(f'{p:.0%}' for p in chances[name])}.")
    return chances
