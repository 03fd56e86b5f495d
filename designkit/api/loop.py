"""loop."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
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
from designkit.designs.across_sources import counts_within
from designkit.designs.grouping import usual_plots
from designkit.diagnostics.requirements import Requirement
from designkit.errors import InputError, at_least, choice, counted, listing
from designkit.files.group_columns import held_labels
from designkit.files.holding import Holds, shared_factors, with_holds
from designkit.files.output import check_distinct
from designkit.files.sheets.cells import read_runs
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.opening import open_settings
from designkit.files.source_names import is_auto, source_number
from designkit.files.storage import PathLike, check_destination, locked
from designkit.files.tables import deliver
from designkit.messages import each_message_once, log
from designkit.planning.criteria import CRITERIA
from designkit.planning.criterion import Criterion
from designkit.planning.plan import CriterionOptions
from designkit.planning.sources import check_criterion
from designkit.points import FEWEST_TARGET_RUNS, TARGET
from designkit.running.budget import Budget
from designkit.running.ending import say_how_it_ended
from designkit.running.filling import Setup, Tally
from designkit.running.loop import Loop
from designkit.running.options import RunOptions
from designkit.running.rounds import Rounds
from designkit.study.costs import (
    Allowance,
    Costs,
    check_proposed,
    costs_of,
    design_source,
    fits,
    is_history,
    money,
)
from designkit.study.measured import without_measured
from designkit.study.problem import direction_of
from designkit.study.response import Response
from designkit.study.runs import PHYSICAL_SIMULATOR, Runs
from designkit.study.seeds import choose_seed
from designkit.study.sources import Source
from designkit.study.study import Study

_BUDGET_PER_FACTOR, _INITIAL_PER_FACTOR = 20, 10
_MOST_RUNS_BY_COST = 5000  # in place of a --budget, so that a source that costs next to nothing has an end


@one_thread()
@each_message_once()
def loop(
    study: StudyLike,
    data: PathLike | Sequence[PathLike],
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
    max_cost: float | None = None,
    cost: float | None = None,
) -> dict[str, Any]:
    """Design, run, refit and propose until the sheet has `budget` rows or every `require` holds.

    With `among_pending` it chooses among the sheet's pending rows, and `budget` counts the others and those chosen.
    No run starts that would take the sheet's cost past `max_cost`, and `result["cost"]` is that of the runs made.
    `source="auto"` chooses each run's source as `next_point` does. Further sheets in `data` hold old campaigns.
    `result["rounds"]` has a line for each round and response, and `on_round` is given each as it is made.
    `result["unmet"]` lists failed requirements. Raises ComputationError at the end if any run failed.
    """
    blocks = held_labels(study := with_holds(as_study(study, sheet), hold))
    path, history = _own_sheet(study, sheet_paths(data, "loop"))
    check_destination(path)
    if among_pending and (candidates is not None or not os.path.exists(path)):
        raise InputError("--among-pending needs a sheet that lists the runs already, and no --candidates.")
    kind, by_cost = CRITERIA[choice("--criterion", criterion, [*CRITERIA])], is_auto(source)
    costs, source = _costs(study, kind, source, cost, max_cost, among_pending), None if by_cost else source
    only = source_number(study, source) if source else design_source(study) if study.sources else None
    for value, option in ((budget, "--budget"), (initial, "--initial"), (batch, "--batch")):
        at_least(1 if value is None else value, 1, option)
    factors = len(without_measured(study).factors)
    rows = budget or (_BUDGET_PER_FACTOR * factors if max_cost is None else _MOST_RUNS_BY_COST)
    # The budget counts the rows that a sheet has already, which may be an archive.
    capacity.check(rows, capacity.FITTED_RUNS if os.path.exists(path) else capacity.DENSE_RUNS, "runs in the budget")
    capacity.check(batch or 1, capacity.BATCH_RUNS, "runs in one batch")
    purse = Budget(study, rows, costs, money(max_cost))
    budget = max(Allowance(purse.max_cost, rows).runs_at(costs.get(only or TARGET, 0.0)), 1)  # were all of one source
    is_physical = not study.calibration.any() if only is None else only == TARGET
    if (in_plots := bool(study.hard_to_change) and is_physical) and batch is None:
        batch = -(-budget // usual_plots(study, budget))
        log.info(f"Each batch is a whole plot of {counted(batch, 'run')}. --batch gives another size.")
    if shared and batch is None:
        raise InputError("--shared needs --batch, the number of runs that share a value.")
    seed = choose_seed(seed, study)
    rounds = Rounds(
        study,
        response,
        kind,
        options_from(CriterionOptions, locals(), direction=direction_of(maximize, minimize)),
        [Requirement.parse(part) for text in as_list(require) for part in text.split(",")],
        tests=load_runs(open_sheets(test, study), test=True) if as_list(test) else None,
        candidates=None if candidates is None else open_settings(candidates, study),
        replicates=replicates,
        shared=shared_factors(study, shared),
        seed=seed,
        show=on_round or (lambda _: None),
        blocks=blocks,
        costs=costs,
    )
    options = options_from(RunOptions, locals())
    setup = Setup(study, response, options)
    _check_measured(setup)
    _check_outputs(setup, study.select(response), None if by_cost else only)
    with locked(path, "run", may_be_new=True):
        if not os.path.exists(path):
            most = rows if by_cost else budget
            runs = min(initial or max(min(most // 2, _INITIAL_PER_FACTOR * factors), 2), most)
            plots = -(-runs // batch) if in_plots and batch else None
            if plots and batch and not initial:
                runs = min(plots * batch, most)
            name, counts = _first_runs(purse, runs, None if by_cost else only, by_cost, source, initial is not None)
            if rounds.shared or study.held or blocks:
                size = batch if rounds.shared or plots else None
                _start_by_batches(study, path, runs := max(counts.values()), size, shared, blocks, method, name, seed)
            elif by_cost:
                runs = len(
                    generate_lhd(_named(study, costs), None, counts=counts, method=method, seed=seed, output=path)
                )
            else:
                generate_lhd(study, runs, method=method, source=name, seed=seed, output=path, whole_plots=plots)
            in_all = f", of {rows} in all" if max_cost is None else ""
            log.info(f"Started {path} with a design of {counted(runs, 'run')}{in_all}.")
        with setup.runner(path, in_a_loop=True) as runner:
            (campaign := Loop(runner, rounds, purse, batch, among_pending, by_cost, history)).run()
    spent, tally = say_how_it_ended(campaign), Tally()
    tally.add(runner.batch, runner.left_pending)
    tally.conclude("No runs were needed.")
    result = {"rounds": rounds.history, "runs": campaign.spent, "unmet": rounds.unmet}
    return result | {"cost": spent} if costs else result


def _own_sheet(study: Study, paths: list[PathLike]) -> tuple[PathLike, Runs | None]:
    """The one to fill in, and the runs of the others, which must be those of old campaigns."""
    if len(paths) == 1:
        return paths[0], None
    check_distinct(*paths)
    found = [path for path in paths if study.sources and os.path.exists(path)]
    old = [p for p in found if all(is_history(study, read_runs(each).sources) for each in open_sheets(p, study))]
    if len(own := [path for path in paths if path not in old]) != 1:
        others = " Any other may hold only runs of sources that have no cost." if study.sources else ""
        raise InputError(f"loop works on one sheet, so give -d once.{others}")
    return own[0], load_runs(open_sheets(old, study), to_run=True)


def _costs(
    study: Study, kind: type[Criterion], source: str | None, ratio: float | None, max_cost: float | None, among: bool
) -> Costs:
    if is_auto(source):
        check_criterion(kind)
        if among:
            raise InputError(
                "--among-pending chooses rows that the sheet has already, so it cannot go with --source auto."
            )
    elif ratio is not None and max_cost is None:
        raise InputError("--cost is for --source auto and --max-cost.")
    elif ratio is not None and not source:
        raise InputError("with --cost, say which source to run: --source physical, simulator or auto.")
    elif ratio is None:
        check_proposed(study, source_number(study, source) if source else design_source(study))
    return costs_of(study, ratio, "--source auto" if is_auto(source) else "--max-cost" * (max_cost is not None))


def _named(study: Study, costs: Costs) -> Study:
    """With sources that have these costs, even if they came from --cost."""
    names = study.source_names or PHYSICAL_SIMULATOR
    return replace(study, sources=tuple(Source(name, costs.get(k)) for k, name in enumerate(names)))


def _first_runs(
    budget: Budget, runs: int, only: int | None, by_cost: bool, source: str | None, is_given: bool
) -> tuple[str | None, dict[str, int]]:
    """The source of a first design that has only one, and the runs of each. Unless given, they take half the money."""
    costs, names = budget.costs, _named(budget.study, budget.costs).source_names
    if not by_cost:
        name = source or (None if only is None else names[only])
        if not fits(cost := costs.get(only or TARGET, 0.0), budget.max_cost):
            raise InputError(f"one run costs {cost:.10g}, which is more than --max-cost.")
        return name, {name or "": runs}
    least = FEWEST_TARGET_RUNS * sum(costs.values())
    share = budget.max_cost if is_given else min(max(budget.max_cost / 2, least), budget.max_cost)
    counts = counts_within(costs, Allowance(share, max(runs, min(len(costs), budget.rows))))
    return names[max(counts, key=counts.__getitem__)], {names[k]: count for k, count in counts.items()}


def _check_outputs(setup: Setup, responses: Sequence[Response], only: int | None) -> None:
    """`only` is the source of all new runs, if they are of one."""
    gives = setup.gives or {TARGET: [*setup.responses]}
    if any(each not in given for given in gives.values() for each in responses):
        raise InputError("loop needs every response from the simulator. Add it to the outputs, or use --response.")
    if setup.gives and only is not None and only not in gives:
        raise InputError(
            f"the source {setup.study.sources[only].name} has no simulator, so loop cannot run it. Use --source with "
            "another, or --source auto, which stops for you when such a run is due."
        )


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
    first = propose(None, min(size, runs), source=source if study.sources else None)
    if source and not study.sources:
        first.insert(sum(not factor.is_run_order for factor in study.factors) + 1, "source", source)
    deliver([(name, first[name].tolist()) for name in first], study, path, force=False)
    for start in range(size, runs, size):
        propose(path, min(size, runs - start), source=source, append=True)
