"""best."""

from designkit import capacity
from designkit.api.arguments import Data, ModelLike, StudyLike, Worksheets, optional_runs, resolve
from designkit.cores import one_thread
from designkit.diagnostics.caveats import validations
from designkit.errors import InputError, at_least
from designkit.files.holding import Holds, with_holds
from designkit.files.output import guard
from designkit.files.sheets.cells import read_settings
from designkit.files.sheets.opening import open_settings
from designkit.files.storage import PathLike
from designkit.files.tables import Frame, deliver
from designkit.messages import log
from designkit.modelling.current import model_with
from designkit.planning.labels import Labels
from designkit.planning.recommendation import USUAL_CHANCE, recommend
from designkit.report.writing import write_pictures
from designkit.study.measured import with_records
from designkit.study.problem import Problem, direction_of


@one_thread()
def best(
    model: ModelLike | None,
    runs: int | None = None,
    *,
    study: StudyLike | None = None,
    data: Data = None,
    response: str | None = None,
    among_runs: bool = False,
    candidates: Data = None,
    chance: float = USUAL_CHANCE,
    hold: Holds = (),
    maximize: bool = False,
    minimize: bool = False,
    plots: PathLike | None = None,
    seed: int | None = None,
    sheet: Worksheets = None,
    output: PathLike | None = None,
    force: bool = False,
) -> Frame:
    """The setting to use, or `runs` of them, with `predict`'s columns and the chance of meeting the limits.

    With several goals they lie along the trade-off. Each has at least that `chance`, if any setting does.
    `attrs["warnings"]` of the frame lists the reasons for doubt.
    """
    at_least(1 if runs is None else runs, 1, "-n")
    capacity.check(runs or 1, capacity.BEST_SETTINGS, "settings to recommend")
    if not 0 < chance < 1:
        raise InputError(f"--chance must be between 0 and 1, such as 0.99, not {chance:g}.")
    if among_runs and candidates is not None:
        raise InputError("give either --among-runs or --candidates, not both.")
    study, model = resolve(study, model, sheet)
    study = with_holds(study, hold)
    problem = Problem.of(study, response, direction_of(maximize, minimize))
    guard(output, study, force)
    labels = Labels(None if candidates is None else open_settings(candidates, study))
    listed = None if labels.sheet is None else read_settings(labels.sheet)
    so_far = optional_runs(data, study)
    model = model_with(problem.names, study, so_far, model, response, seed)
    study = with_records(study, model.study.records)
    log.info(f"Seeking {problem}.")
    found = recommend(study, model, problem, validations(model, problem.names), runs, chance, among_runs, listed)
    for warning in found.warnings:
        log.warning(warning)
    if runs and len(found.values) < runs:
        log.info(f"Only {len(found.values)} of the {runs} are listed: no other is distinct and worth a place.")
    if plots is not None:
        from designkit.report.gallery import goal_pictures

        write_pictures(goal_pictures(found, so_far), {}, study, plots, None, force)
    frame = deliver(found.columns(labels), study, output, force, labels.cells)
    frame.attrs["warnings"] = found.warnings
    return frame
