"""loop."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from designkit import capacity
from designkit.api.arguments import (
    Data,
    StudyLike,
    Worksheets,
    as_list,
    as_study,
    open_sheets,
    options_from,
    sheet_paths,
)
from designkit.api.generate_lhd import generate_lhd
from designkit.api.next_point import next_point
from designkit.cores import one_thread
from designkit.designs.grouping import usual_plots
from designkit.diagnostics.requirements import Requirement
from designkit.errors import InputError, at_least, choice, counted, listing
from designkit.files.group_columns import held_labels
from designkit.files.holding import Holds, shared_factors, with_holds
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.opening import open_settings
from designkit.files.source_names import source_number
from designkit.files.storage import PathLike, check_destination, locked
from designkit.files.tables import deliver
from designkit.messages import each_message_once, log
from designkit.planning.criteria import CRITERIA
from designkit.planning.plan import CriterionOptions
from designkit.points import TARGET
from designkit.running.filling import Setup, Tally
from designkit.running.loop import Loop
from designkit.running.options import RunOptions
from designkit.running.rounds import Rounds
from designkit.study.measured import without_measured
from designkit.study.problem import direction_of
from designkit.study.seeds import choose_seed
from designkit.study.study import Study

_BUDGET_PER_FACTOR, _INITIAL_PER_FACTOR = 20, 10


@one_thread()
@each_message_once()
def loop(
    study: StudyLike,
    data: PathLike,
    *,
    criterion: str = "imspe",
    budget: int | None = None,
    require: str | Sequence[str] = (),
    test: Data = None,
    initial: int | None = None,
    method: str = "maxpro",
    batch: int | None = None,
    candidates: Data = None,
    replicates: bool = False,
    hold: Holds = (),
    shared: str | Sequence[str] = (),
    maximize: bool = False,
    minimize: bool = False,
    impute: bool = False,
    weight: float = 1.0,
    q: float = 15.0,
    variance_kept: float = 0.9,
    pca: bool = True,
    deterministic: bool = False,
    command: str | Sequence[str] | None = None,
    function: str | None = None,
    response: str | None = None,
    source: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    cluster: bool = False,
    timeout: float | None = None,
    grace: float = 10.0,
    retry_failed: bool = False,
    keep_going: bool = False,
    logs: PathLike | None = None,
    noise: float | None = None,
    seed: int | None = None,
    sheet: Worksheets = None,
    on_round: Callable[[dict[str, Any]], None] | None = None,
    among_pending: bool = False,
    chance: float | None = None,
    readings: bool = False,
) -> dict[str, Any]:
    """Design, run, refit and propose until the sheet has `budget` rows or every `require` holds.

    With `among_pending` it chooses among the sheet's pending rows, and `budget` counts the others and those chosen.
    `result["rounds"]` has a line for each round and response, and `on_round` is given each as it is made.
    `result["unmet"]` lists failed requirements. Raises ComputationError at the end if any run failed.
    """
    blocks = held_labels(study := with_holds(as_study(study, sheet), hold))
    path, *others = sheet_paths(data, "loop")
    if others:
        raise InputError("loop works on one sheet, so give -d once.")
    check_destination(path)
    if among_pending and (candidates is not None or not os.path.exists(path)):
        raise InputError("--among-pending needs a sheet that lists the runs already, and no --candidates.")
    factors = len(without_measured(study).factors)
    budget = _BUDGET_PER_FACTOR * factors if budget is None else budget
    for value, option in ((budget, "--budget"), (initial, "--initial"), (batch, "--batch")):
        at_least(1 if value is None else value, 1, option)
    capacity.check(budget, capacity.FITTED_RUNS, "runs in the budget")
    capacity.check(batch or 1, capacity.BATCH_RUNS, "runs in one batch")
    is_physical = source_number(study, source) == TARGET if source else not study.calibration.any()
    if (in_plots := bool(study.hard_to_change) and is_physical) and batch is None:
        batch = -(-budget // usual_plots(study, budget))
        log.info(f"Each batch is a whole plot of {counted(batch, 'run')}. --batch gives another size.")
    if shared and batch is None:
        raise InputError("--shared needs --batch, the number of runs that share a value.")
    seed = choose_seed(seed, study)
    rounds = Rounds(
        study,
        response,
        CRITERIA[choice("--criterion", criterion, [*CRITERIA])],
        options_from(CriterionOptions, locals(), direction=direction_of(maximize, minimize)),
        [Requirement.parse(part) for text in as_list(require) for part in text.split(",")],
        tests=load_runs(open_sheets(test, study), test=True) if as_list(test) else None,
        candidates=None if candidates is None else open_settings(candidates, study),
        replicates=replicates,
        shared=shared_factors(study, shared),
        seed=seed,
        show=on_round or (lambda _: None),
        blocks=blocks,
    )
    options = options_from(RunOptions, locals())
    setup = Setup(study, response, options)
    _check_measured(setup)
    if len(setup.responses) < len(study.select(response)):
        raise InputError("loop needs every response from the simulator. Add it to the outputs, or use --response.")
    with locked(path, "run", may_be_new=True):
        if not os.path.exists(path):
            runs = min(initial or max(min(budget // 2, _INITIAL_PER_FACTOR * factors), 2), budget)
            plots = -(-runs // batch) if in_plots and batch else None
            if plots and batch and not initial:
                runs = min(plots * batch, budget)
            if rounds.shared or study.held or blocks:
                size = batch if rounds.shared or plots else None
                _start_by_batches(study, path, runs, size, shared, blocks, method, source, seed)
            else:
                generate_lhd(study, runs, method=method, source=source, seed=seed, output=path, whole_plots=plots)
            log.info(f"Started {path} with a design of {counted(runs, 'run')}, of {budget} in all.")
        with setup.runner(path, in_a_loop=True) as runner:
            (campaign := Loop(runner, rounds, budget, batch, among_pending)).run()
    rows, tally = campaign.spent, Tally()
    cause = (
        "The requirement holds" if rounds.is_met else "The budget is spent" if rows >= budget else "No settings remain"
    )
    log.info(f"{cause}: {path} has {counted(rows, 'row')}{', apart from those not chosen' * among_pending}.")
    tally.add(runner.batch, runner.left_pending)
    tally.conclude("No runs were needed.")
    return {"rounds": rounds.history, "runs": rows, "unmet": rounds.unmet}


def _check_measured(setup: Setup) -> None:
    given = {each.name for each in setup.measured}
    if names := [f.name for f in setup.study.factors if f.measured and not f.is_run_order and f.name not in given]:
        raise InputError(
            f"loop cannot fill in {listing(names)}, which is measured with each run. Add it to the simulator's "
            "outputs in the config, or use next-point and type it in. If it can be set, make it role: random."
        )


def _start_by_batches(
    study: Study,
    path: PathLike,
    runs: int,
    batch: int | None,
    shared: str | Sequence[str],
    blocks: dict[str, str],
    method: str,
    source: str | None,
    seed: int,
) -> None:
    """A Latin hypercube cannot hold or share a factor, so the first runs are proposed too."""
    if method != "maxpro":
        log.warning(f"With --hold or --shared the first runs are chosen by maxpro, not by --method {method}.")
    propose, size = partial(next_point, "maxpro", study, hold=blocks, shared=shared, seed=seed), batch or runs
    first = propose(None, min(size, runs))
    if source:
        first.insert(sum(not factor.is_run_order for factor in study.factors) + 1, "source", source)
    deliver([(name, first[name].tolist()) for name in first], study, path, force=False)
    for start in range(size, runs, size):
        propose(path, min(size, runs - start), source=source, append=True)
