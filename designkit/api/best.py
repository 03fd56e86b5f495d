"""best."""

from designkit import capacity
from designkit.api.arguments import Data, ModelLike, StudyLike, Worksheets, optional_runs, resolve
from designkit.cores import one_thread
from designkit.diagnostics.caveats import validations
from designkit.diagnostics.signs.search import sign_caveats
from designkit.errors import InputError, at_least
from designkit.files.holding import Holds, with_holds
from designkit.files.output import guard
from designkit.files.sheets.cells import read_settings
from designkit.files.sheets.opening import open_settings
from designkit.files.storage import PathLike
from designkit.files.tables import Frame, deliver
from designkit.messages import log
from designkit.modelling.current import model_with
from designkit.planning.in_use.conditions import Conditions
from designkit.planning.labels import Labels
from designkit.planning.recommendation import USUAL_CHANCE, Request, recommend
from designkit.report.answers import risk_words
from designkit.report.writing import write_pictures
from designkit.study.measured import with_records
from designkit.study.problem import Problem, check_chance, direction_of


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
    readings: bool = False,
    window: bool = False,
) -> Frame:
    """The setting to use, or `runs` of them, with `predict`'s columns and the chance of meeting the limits.

    With several goals they lie along the trade-off. Each has at least that `chance`, if any setting does.
    Where factors vary in use, all of that is over their variation, and with `readings` over the noise too.
    `window` adds the ranges within which every setting has that chance.
    `attrs["warnings"]` of the frame lists the reasons for doubt.
    """
    at_least(1 if runs is None else runs, 1, "-n")
    capacity.check(runs or 1, capacity.BEST_SETTINGS, "settings to recommend")
    check_chance(chance)
    if among_runs and candidates is not None:
        raise InputError("give either --among-runs or --candidates, not both.")
    study, model = resolve(study, model, sheet)
    study = with_holds(study, hold)
    problem = Problem.of(study, response, direction_of(maximize, minimize))
    if window and not problem.constrained:
        raise InputError("--window needs a limit to stay within. Give a response at_most or at_least in the config.")
    guard(output, study, force)
    conditions = Conditions.of(study, readings)
    as_listed = conditions.of_settings if conditions else study
    labels = Labels(None if candidates is None else open_settings(candidates, as_listed))
    listed = None if labels.sheet is None else read_settings(labels.sheet)
    so_far = optional_runs(data, study)
    model = model_with(problem.names, study, so_far, model, response, seed)
    study = with_records(study, model.study.records)
    log.info(f"Seeking {problem}.")
    request = Request(runs, chance, readings, window, among_runs, listed)
    found = recommend(study, model, problem, validations(model, problem.names), request)
    if len(found.in_use) == 1 and problem.constrained:
        log.info(risk_words(found.in_use[0].risk.describe()))
    for name in (each.name for each in study.measured_for(problem.names)):
        found.warnings.extend(f"{name}: {each}" for each in sign_caveats(model.fits[name], so_far, "this answer"))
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
