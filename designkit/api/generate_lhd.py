"""generate-lhd."""

from dataclasses import replace

from designkit import capacity
from designkit.api.arguments import Data, StudyLike, Worksheets, as_study
from designkit.designs.across_sources import counts_within, nested_across
from designkit.designs.arranger import Arranger, design_space
from designkit.designs.augmented import augmented_design
from designkit.designs.bench import Bench
from designkit.designs.grouped import grouped_design
from designkit.designs.grouping import plot_count, warn_if_not_in_plots
from designkit.designs.nested import nest_around, nested_design
from designkit.designs.sliced import check_split, slice_numbers, sliced_design
from designkit.errors import InputError, at_least, choice, listing
from designkit.files.bench_sheet import bench_sheet
from designkit.files.output import check_distinct, guard, save
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.opening import open_sheet, with_history
from designkit.files.source_counts import Counts, read_counts
from designkit.files.source_names import source_cell, source_number
from designkit.files.storage import PathLike
from designkit.files.tables import (
    Columns,
    Frame,
    deliver,
    deliver_edit,
    encode,
    factor_columns,
    note_repeats,
    run_sheet,
    two_source_sheet,
)
from designkit.messages import log
from designkit.options import AUGMENTATIONS, EFFORTS, LATIN_METHODS, PLACEMENTS
from designkit.points import SIMULATOR, TARGET
from designkit.study.costs import Allowance, check_proposed, costs_of, described, design_source, money, names_of_pair
from designkit.study.runs import HIGH_LOW, Runs
from designkit.study.seeds import generator
from designkit.study.study import Study


def generate_lhd(
    study: StudyLike,
    runs: int | None,
    *,
    method: str | None = None,
    effort: str = "normal",
    placement: str | None = None,
    slices: int | None = None,
    nested: int | None = None,
    augment: Data = None,
    source: str | None = None,
    candidates: PathLike | None = None,
    seed: int | None = None,
    sheet: Worksheets = None,
    output: PathLike | None = None,
    force: bool = False,
    blocks: int | None = None,
    whole_plots: int | None = None,
    center_points: int | None = None,
    replicates: int | None = None,
    plate: int | None = None,
    counts: Counts = None,
    max_cost: float | None = None,
) -> Frame:
    """A run sheet of `runs` settings, or the sheet `augment` with that many more.

    With `slices`, `candidates` names a file for every slice but the first, and the first alone is returned.
    Each of `blocks` fills the space by itself. Hard-to-change factors are set once in each of `whole_plots`.
    Each setting is run `replicates` times, `center_points` are added, and `plate` is the number of wells on a plate.
    If the config's sources have costs, they share `runs`, or what `max_cost` pays for, or have their `counts`.
    With either of those two, `runs` may be None.
    """
    study = as_study(study, sheet)
    method = choice("--method", method or ("maximin" if augment is None else "optimal"), LATIN_METHODS + AUGMENTATIONS)
    bench = Bench(center_points, replicates, plate)
    grouped = {
        "--slices": slices,
        "--blocks": blocks,
        "--whole-plots": whole_plots,
        "--method seeded": method == "seeded",
    }
    for_one = [option for option, value in grouped.items() if value] + bench.asked
    shares = _shares(study, runs, counts, max_cost, source, "--nested" if nested else next(iter(for_one), ""))
    runs = sum(shares.values()) if shares else runs
    if runs is None:
        raise InputError("give the number of runs with -n.")
    if len(shares) == 1:
        source = study.sources[min(shares)].name
    _check(study, runs, method, slices, nested, augment is not None, source, candidates)
    other = "--slices" if slices else "--nested" if nested else "--method seeded" if method == "seeded" else ""
    if other and (blocks is not None or whole_plots is not None):
        raise InputError(f"--blocks and --whole-plots cannot be used with {other}. Leave one or the other out.")
    if other and bench.asked:
        raise InputError(f"{bench.asked[0]} cannot be used with {other}. Leave one or the other out.")
    columns = len(study.factors) + sum(len(response.columns()) for response in study.responses)
    capacity.check(bench.rows(runs) * columns, capacity.SHEET_CELLS, "cells")
    if other or len(shares) > 1:
        warn_if_not_in_plots(study, other or "a design across sources")
    if placement and study.constraints:
        log.warning("--placement has no effect with constraints.")
    placement = choice("--placement", placement or ("random" if method == "random" else "center"), PLACEMENTS)
    if method == "random" and effort != "normal":
        log.warning("--effort has no effect with --method random.")
    check_distinct(output, candidates)
    for path in (output, candidates):
        guard(path, study, force)
    to_run = source_number(study, source) if source else SIMULATOR
    criterion = "reciprocal" if method in AUGMENTATIONS else method
    arranger = Arranger(
        design_space(study, to_run), criterion, choice("--effort", effort, EFFORTS), placement, generator(seed, study)
    )
    if study.constraints:
        log.info("With constraints the runs are spread over the feasible region; they are not a Latin hypercube.")
    if study.has_dependence:
        log.info("A design spreads each factor by itself, so some runs may be combinations that are rare in use.")
    if augment is not None:
        edit = Edit(with_history(open_sheet(augment, study), augment))
        old = load_runs([edit.sheet])
        edit.add_response_columns()
        if nested:
            _add_nested(edit, old, runs, arranger, nested)
        elif len(shares) > 1:
            for each, count in sorted(shares.items(), reverse=True):
                own = replace(arranger, space=design_space(study, each))
                _add_runs(edit, old, count, own, study.sources[each].name, False, None, None, bench)
        else:
            _add_runs(edit, old, runs, arranger, source, method == "seeded", blocks, whole_plots, bench)
        return deliver_edit(edit, output, force)
    if nested:
        names, design = names_of_pair(study, HIGH_LOW, "--nested"), nested_design(arranger, runs, nested)
        note_repeats(design.low)
        values = study.widen(design.values, SIMULATOR)
        return deliver(two_source_sheet(study, values, design.source, names), study, output, force)
    if len(shares) > 1:
        values, sources = nested_across(arranger, shares)
        values = study.widen(values, SIMULATOR)
        return deliver(two_source_sheet(study, values, sources, study.source_names), study, output, force)
    labels: Columns = []
    if slices:
        note_repeats(values := sliced_design(arranger, runs, slices))
    else:
        is_physical = to_run == TARGET or not (source or study.calibration.any())
        plots = plot_count(study, runs, blocks, whole_plots, is_physical)
        values, grouping = grouped_design(arranger, runs, blocks, plots)
        note_repeats(values)
        values, _, labels = bench_sheet(study, arranger.space, values, grouping, bench, arranger.rng, keep_order=True)
    values = study.widen(values, to_run)
    if slices and candidates is not None:
        numbers = slice_numbers(runs, slices)
        first = numbers.count(1)
        rest = [*factor_columns(study, values[first:]), ("slice", numbers[first:])]
        save(candidates, encode(rest, candidates, study), study, force)
        values = values[:first]
    elif slices:
        labels.append(("slice", slice_numbers(runs, slices)))
    if source or study.calibration.any():
        labels.append(("source", [source_cell(study, source) if source else "simulator"] * len(values)))
    return deliver(run_sheet(study, values, labels), study, output, force)


def _shares(
    study: Study, runs: int | None, counts: Counts, max_cost: float | None, source: str | None, option: str
) -> dict[int, int]:
    """The runs of each named source; none without those, or for --nested. `option` asks for a design of its own."""
    if counts and not study.sources:
        raise InputError("--counts is for a config with `sources`. For two fidelities, use -n with --nested.")
    if counts and (runs is not None or max_cost is not None or source):
        raise InputError("--counts gives the runs of each source, so leave out -n, --max-cost and --source.")
    if max_cost is not None and option:
        raise InputError(f"--max-cost cannot be used with {option}. Give the number of runs with -n.")
    costs = costs_of(study, None, "--max-cost" * (max_cost is not None), offers_ratio=False)
    if counts:
        shares = read_counts(study, counts)
        if option and (len(shares) > 1 or option == "--nested"):
            raise InputError(f"--counts cannot be used with {option}. Make each source's design with --source.")
    elif not study.sources or option == "--nested" or (runs is None and max_cost is None):
        return {}
    else:
        at_least(1 if runs is None else runs, 1, "-n")
        capacity.check(runs or 0, capacity.SHEET_ROWS, "runs")
        left = Allowance(money(max_cost), capacity.OPTIMISED_RUNS + 1 if runs is None else runs)
        if source or option or len(costs) < 2:
            check_proposed(study, only := source_number(study, source) if source else design_source(study))
            if option and not source and len(costs) > 1:
                log.info(f"With {option} the design is for one source, {study.sources[only].name}. See --source.")
            costs = {only: costs.get(only, 0.0)}
        shares = counts_within(costs, left)
        if runs is None:
            capacity.check(sum(shares.values()), capacity.OPTIMISED_RUNS, "runs for this --max-cost", "Give -n too.")
    if study.costs and not option:
        sources = [each for each, count in shares.items() for _ in range(count)]
        log.info(f"{described({k: study.costs[k] for k in shares}, sources, study.source_names)}.")
    return shares


def _add_runs(
    edit: Edit,
    old: Runs,
    added: int,
    arranger: Arranger,
    source: str | None,
    seeded: bool,
    blocks: int | None,
    plots: int | None,
    bench: Bench,
) -> None:
    study = edit.sheet.study
    if source and old.source is None:
        raise InputError(f"{edit.sheet.name} has no source column, so --source has no meaning for it.")
    usual = TARGET if old.is_target.all() and not study.calibration.any() else SIMULATOR
    to_run = source_number(study, source) if source else usual
    plots = plot_count(study, added, blocks, plots, is_physical=to_run == TARGET and not seeded)
    design = augmented_design(arranger, study, old, added, source=to_run, seeded=seeded, blocks=blocks, plots=plots)
    if seeded:
        edit.move_runs(design.rows, arranger.space.factors, design.old, design.moved)
    new = bench_sheet(study, arranger.space, design.new, design.grouping, bench, arranger.rng, edit, keep_order=True)
    edit.add_runs(study.widen(new.values, to_run), old.source_cells([to_run] * len(new.values)), new.labels)


def _add_nested(edit: Edit, old: Runs, added: int, arranger: Arranger, nested: int) -> None:
    if (study := edit.sheet.study).calibration.any():
        raise InputError("with calibration factors, use combined-design --fix-physical or --fix-simulator instead.")
    names_of_pair(study, HIGH_LOW, "--nested")
    old = old.only(old.sources <= SIMULATOR)
    if old.source is None:
        theirs = TARGET if len(old) <= nested else SIMULATOR  # they are the small design if they fit into it
        old = old.all_from(theirs, HIGH_LOW)
        edit.set_sources(old.source_cells(old.sources))
        log.info(f"The {len(old)} old runs are taken as the {HIGH_LOW[theirs]}-fidelity ones.")
    new = nest_around(arranger, old.values[:, ~study.measured], old.is_target, added, nested)
    edit.add_runs(study.widen(new.values, SIMULATOR), old.source_cells(new.source))


def _check(
    study: Study,
    runs: int,
    method: str,
    slices: int | None,
    nested: int | None,
    augmenting: bool,
    source: str | None,
    candidates: PathLike | None,
) -> None:
    at_least(runs, 1, "-n")
    most_runs = capacity.SHEET_ROWS if method == "random" else capacity.OPTIMISED_RUNS
    capacity.check(runs, most_runs, f"runs for --method {method}")
    if method in AUGMENTATIONS and not augmenting:
        raise InputError(f"--method {method} is for --augment. For a new design use one of: {listing(LATIN_METHODS)}.")
    if method == "seeded" and (nested or study.constraints):
        raise InputError("--method seeded cannot keep a nested design or constraints. Use --method optimal.")
    if candidates is not None and (slices or 0) < 2:
        raise InputError("--candidates takes every slice but the first, so it needs --slices 2 or more.")
    if slices is not None:
        at_least(slices, 1, "--slices")
        if nested or augmenting:
            raise InputError("--slices cannot be used with --nested or --augment.")
        check_split(runs, slices)
    if nested is not None:
        at_least(nested, 1, "--nested")
        if source:
            raise InputError("--nested makes runs of both sources, so it cannot be used with --source.")
        if nested > runs and not augmenting:
            raise InputError(
                f"--nested {nested} is more than the {runs} settings in all. Raise -n to {nested} or more."
            )
