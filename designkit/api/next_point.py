"""next-point."""

import contextlib
import os
from collections.abc import Sequence

from designkit import capacity
from designkit.api.arguments import Data, ModelLike, StudyLike, Worksheets, as_list, open_sheets, options_from, resolve
from designkit.cores import one_thread
from designkit.errors import InputError, at_least, choice, listing
from designkit.files.group_columns import held_labels
from designkit.files.holding import Holds, shared_factors, with_holds
from designkit.files.output import check_distinct, guard, save
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.opening import open_settings
from designkit.files.source_names import is_auto, source_number
from designkit.files.storage import STANDARD, PathLike, locked
from designkit.files.tables import Frame, deliver, encode
from designkit.messages import log
from designkit.planning.appending import add_rows, blank_sheet, look_over
from designkit.planning.candidates import read_candidates, score_table
from designkit.planning.choosing import build_or_fill_space, censoring_chances, choose_batch
from designkit.planning.criteria import CRITERIA
from designkit.planning.labels import Labels
from designkit.planning.pending import PendingRows, rows_as_typed
from designkit.planning.plan import CriterionOptions, Plan
from designkit.planning.sources import check_criterion, choose_by_cost
from designkit.planning.unmeasured import over_measured
from designkit.points import SIMULATOR, TARGET
from designkit.study.costs import check_proposed, costs_of, described
from designkit.study.measured import as_run
from designkit.study.problem import direction_of
from designkit.study.seeds import choose_seed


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
    sheet: Worksheets = None,
    output: PathLike | None = None,
    force: bool = False,
    cost: float | None = None,
    minimize: bool = False,
    hold: Holds = (),
    shared: str | Sequence[str] = (),
    among_pending: bool = False,
    chance: float | None = None,
    readings: bool = False,
) -> Frame:
    """The next `runs` rows by `criterion`, with the sheet's columns and the candidates' other ones.

    With `among_pending` they are chosen among the sheet's own pending rows, which then do not count as planned.
    `source="auto"` chooses each run's source by the config's costs, or by `cost`, a physical run's over a simulator's.
    `hold` fixes factors, as `{"speed": 40}` does, and those in `shared` get one value for the whole batch.
    So do the hard-to-change ones, and the batch is a new whole plot. Holding a block labels the new rows with it.
    `maximize`, `minimize`, `chance` and `readings` are for ei, `impute` for imspe, and `weight` to `deterministic`
    are for smmd.
    `attrs["converged"]` of the frame says whether ei has. Where results can be censored, `attrs["p_censored"]` gives
    each row's chance of that, by response.
    """
    kind = CRITERIA[choice("the criterion", criterion, [*CRITERIA])]
    at_least(runs, 1, "-n")
    if by_cost := is_auto(source):
        check_criterion(kind)
    elif cost is not None:
        raise InputError(
            "--source auto and --cost go together; the second is a physical run's cost over a simulator run's."
        )
    if by_cost and scores is not None:
        raise InputError("--scores is of one source. Name it with --source.")
    capacity.check(runs, capacity.BATCH_RUNS, "runs in one batch", "Use generate-lhd --augment for more.")
    options = options_from(CriterionOptions, locals(), direction=direction_of(maximize, minimize))
    study, model = resolve(study, model, sheet)
    costs = costs_of(study, cost, needed_by="--source auto" * by_cost)
    blocks = held_labels(study := with_holds(study, hold))
    sources = as_list(data)
    if among_pending and (append or candidates is not None or by_cost):
        raise InputError(
            "--among-pending chooses rows that the sheet has already, so it cannot go with --append, --candidates "
            "or --source auto."
        )
    if among_pending and blocks:
        raise InputError("--among-pending adds no rows, so --hold has none to label with a block. Type it in.")
    if not sources and (append or among_pending or kind.needs_a_sheet):
        raise InputError("give the run sheet with -d.")
    labels = Labels(listed := None if candidates is None else open_settings(candidates, study))
    for path in () if among_pending else (output, scores):  # with it, the notes that will be copied are not yet known
        guard(path, study, force, copies=labels.cells)
    if append and any(hasattr(each, "columns") or str(each) == STANDARD for each in sources):
        raise InputError("--append needs -d to be a file.")
    check_distinct(output, scores, *(sources if append else ()))
    _refuse_to_replace((output, scores), [candidates, *sources] if among_pending or labels.columns else [])
    with contextlib.ExitStack() as locks:  # held throughout, so that two commands at once propose different runs
        for path in sorted(set(map(os.path.realpath, sources))) if append else ():
            locks.enter_context(locked(path, "propose"))
        if append:
            sheets = [look_over(path, study) for path in sources]
        else:
            sheets = open_sheets(sources, study) if sources else [blank_sheet(study)]
        so_far, seed = load_runs(sheets), choose_seed(seed, study)
        study = as_run(study, so_far)
        if source and so_far.source is None:
            raise InputError("--source needs a sheet with a 'source' column.")
        usual = kind.default_source(so_far) if study.control_factors else SIMULATOR
        to_run = source_number(study, source) if source and not by_cost else usual
        if not (by_cost or among_pending):
            check_proposed(study, to_run)
        costs = costs if by_cost or to_run != TARGET else {}
        plan = Plan(study, so_far, to_run, response, seed, model, options, shared_factors(study, shared), costs)
        plan = plan if by_cost else plan.in_whole_plots()
        pending = PendingRows(plan) if among_pending else None
        plan, copies = pending.plan if pending else plan, labels.cells
        if pending:
            copies = {cell for each in sheets for cell in Labels(each).cells}
            for path in (output, scores):
                guard(path, study, force, copies=copies)
        rule = build_or_fill_space(kind, plan) if scores is None else over_measured(kind.build(plan), plan)
        given = pending.values if pending else read_candidates(plan, listed) if listed else None
        if not by_cost:
            values = choose_batch(plan, rule, given, runs, replicates, once=among_pending)
            sources_run = study.points(values, to_run).source
        else:
            values, sources_run = choose_by_cost(plan, rule, listed, runs, replicates)
            log.info(f"{described(costs, sources_run.tolist(), so_far.source_names)}.")
        if scores is not None:  # before the sheet changes, so that a failure here leaves it as it was
            save(scores, encode(labels.after(score_table(plan, rule, given)), scores, study), study, force, copies)
        if pending:
            rows = rows_as_typed(sheets, chosen := pending.find(values))
            log.info(f"Chose {listing([so_far.places[i] for i in chosen])}.")
        else:
            rows = add_rows(plan, values, sources_run, labels.of(values), blocks, sheets, sources if append else None)
    frame = deliver(rows, study, output, force, copies)
    frame.attrs["converged"] = rule.has_converged(study.points(values[:1], sources_run[:1]))
    frame.attrs["p_censored"] = (
        censoring_chances(rule.model, values, sources_run) if rule.model and TARGET in sources_run else {}
    )
    return frame


def _refuse_to_replace(outputs: Sequence[PathLike | None], originals: Sequence[Data]) -> None:
    """Notes that are copied from the `originals` may be overwritten elsewhere, but not there."""
    for original in originals:
        if isinstance(original, str | os.PathLike) and str(original) != STANDARD:
            check_distinct(original, *outputs)
