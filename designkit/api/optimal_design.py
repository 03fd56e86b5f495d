"""optimal-design."""

from designkit.api.arguments import Data, StudyLike, Worksheets, as_study
from designkit.cores import one_thread
from designkit.designs.optimal.planner import Request, optimal_design_of, usual_method
from designkit.errors import choice
from designkit.files.group_columns import group_columns
from designkit.files.holding import Holds, with_holds
from designkit.files.output import guard
from designkit.files.sheets.edit import Edit
from designkit.files.sheets.loading import load_runs
from designkit.files.sheets.opening import open_sheet, with_history
from designkit.files.storage import PathLike
from designkit.files.tables import Frame, deliver, deliver_edit, run_sheet
from designkit.options import EFFORTS, OPTIMAL_METHODS, TERMS
from designkit.points import TARGET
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
    augment: Data = None,
    hold: Holds = (),
    seed: int | None = None,
    sheet: Worksheets = None,
    output: PathLike | None = None,
    force: bool = False,
) -> Frame:
    """A run sheet of `runs` settings that suit these `terms`, or the sheet `augment` with that many more."""
    study, terms = with_holds(as_study(study, sheet), hold), choice("--terms", terms, TERMS)
    method = choice("--method", method or usual_method(terms), OPTIMAL_METHODS)
    request = Request(runs, terms, method, choice("--effort", effort, EFFORTS), blocks, whole_plots)
    guard(output, study, force)
    edit = None if augment is None else Edit(with_history(open_sheet(augment, study), augment))
    old = None if edit is None else load_runs([edit.sheet])
    design = optimal_design_of(study, request, old, generator(seed, study))
    values, labels = study.widen(design.values), group_columns(study, design.grouping.block, design.grouping.plot, edit)
    if edit is None or old is None:
        return deliver(run_sheet(study, values, labels), study, output, force)
    edit.add_response_columns()
    edit.add_runs(values, old.source_cells([TARGET] * len(values)), labels)
    return deliver_edit(edit, output, force)
