"""optimal-design."""

from designkit.api.arguments import Data, StudyLike, Worksheets, as_list, as_study, open_sheets
from designkit.cores import one_thread
from designkit.designs.arranger import design_space
from designkit.designs.bench import Bench
from designkit.designs.optimal.planner import Request, optimal_design_of, usual_method
from designkit.errors import choice
from designkit.files.bench_sheet import bench_sheet
from designkit.files.holding import Holds, with_holds
from designkit.files.output import guard
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.opening import open_sheet, with_history
from designkit.files.source_names import PHYSICAL, source_cell
from designkit.files.storage import PathLike
from designkit.files.tables import Frame, deliver, deliver_edit, run_sheet
from designkit.messages import log
from designkit.options import EFFORTS, OPTIMAL_METHODS, TERMS
from designkit.points import TARGET
from designkit.report.terms import terms_summary
from designkit.study.costs import check_proposed
from designkit.study.seeds import generator


@one_thread()
def optimal_design(
    study: StudyLike,
    runs: int | None = None,
    *,
    terms: str = "main",
    method: str | None = None,
    effort: str = "normal",
    blocks: int | None = None,
    whole_plots: int | None = None,
    center_points: int | None = None,
    replicates: int | None = None,
    plate: int | None = None,
    augment: Data = None,
    hold: Holds = (),
    seed: int | None = None,
    sheet: Worksheets = None,
    output: PathLike | None = None,
    force: bool = False,
) -> Frame:
    """A run sheet of `runs` settings that suit these `terms`, or the sheet `augment` with that many more.

    Of several sheets to `augment`, all count, and the last is the one that is returned with the new rows.
    `attrs["design"]` of the frame says what the whole sheet can detect, with the keys of `evaluate`'s `design`.
    """
    study, terms = with_holds(as_study(study, sheet), hold), choice("--terms", terms, TERMS)
    method = choice("--method", method or usual_method(terms), OPTIMAL_METHODS)
    request = Request(runs, terms, method, choice("--effort", effort, EFFORTS), blocks, whole_plots)
    bench, rng, space = Bench(center_points, replicates, plate), generator(seed, study), design_space(study, TARGET)
    guard(output, study, force)
    check_proposed(study, TARGET)
    *others, last = as_list(augment) or [None]
    edit = None if last is None else Edit(with_history(open_sheet(last, study), last))
    old = None if edit is None else load_runs([*(open_sheets(others, study) if others else ()), edit.sheet])
    design = optimal_design_of(study, request, old, rng)
    new = bench_sheet(study, space, design.values, design.grouping, bench, rng, edit)
    measures, values = design.measures(space, terms, new.values, new.grouping), study.widen(new.values)
    if edit is None or old is None:
        name = source_cell(study, PHYSICAL)
        sources = [("source", [name] * len(values))] if study.sources or study.calibration.any() else []
        frame = deliver(run_sheet(study, values, [*new.labels, *sources]), study, output, force)
    else:
        edit.add_response_columns()
        edit.add_runs(values, old.source_cells([TARGET] * len(values)), new.labels)
        frame = deliver_edit(edit, output, force)
    log.info(terms_summary(measures))
    frame.attrs["design"] = measures
    return frame
