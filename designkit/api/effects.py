"""effects."""

import os
from itertools import compress
from typing import Any

from designkit.api.arguments import Data, StudyLike, Worksheets, as_list, as_study, open_sheets
from designkit.cores import one_thread
from designkit.diagnostics.effects.analysis import Analysis, analyse, describe
from designkit.diagnostics.effects.doubts import doubts
from designkit.diagnostics.effects.reading import read_screen
from designkit.errors import choice
from designkit.files.output import guard
from designkit.files.sheets.loading import load_runs
from designkit.files.storage import STANDARD, PathLike
from designkit.messages import log
from designkit.modelling.specs import TooFewResults
from designkit.options import TERMS
from designkit.planning.after_screen import Invocation, next_step
from designkit.report.effects_text import effects_summary
from designkit.report.writing import write_document, write_pictures
from designkit.study.measured import as_run
from designkit.study.repeated_sheets import has_own_rows
from designkit.study.runs import Runs
from designkit.study.study import Study


@one_thread()
def effects(
    study: StudyLike,
    data: Data,
    *,
    terms: str | None = None,
    response: str | None = None,
    plots: PathLike | None = None,
    seed: int | None = None,
    sheet: Worksheets = None,
    output: PathLike | None = None,
    json: bool = False,
    force: bool = False,
) -> dict[str, Any]:
    """Signed effects with intervals, their aliases, each factor's chance of being active, and what to run next.

    Nothing in them is drawn at random, so `seed` changes nothing.
    """
    named, study = study, as_study(study, sheet)
    kind = None if terms is None else choice("--terms", terms, TERMS)
    guard(output, study, force)
    opened = open_sheets(data, study)
    runs = load_runs(opened)
    study = as_run(study, runs)
    analyses = _analyses(study, runs, response, kind)
    found = {each.reading.response.name: describe(each, doubts(each)) for each in analyses}
    for name, each in found.items():
        for warning in each["warnings"]:
            log.warning(f"{name}: {warning}")
    config = ["--factors", str(named)] if isinstance(named, int) else ["-c", _name(study.path, "study.yaml")]
    sheets = [_name(source, "runs.csv") for source in as_list(data)]
    if len(sheets) == len(opened) and len(as_list(sheet)) < 2:
        sheets = list(compress(sheets, has_own_rows(runs, [len(each.rows) for each in opened])))
    called = Invocation(config, sheets, list(filter(None, as_list(sheet))), response)
    result = {"responses": found, "next": next_step(study, runs, analyses, called)}
    if plots is not None:
        from designkit.report.term_plots import term_pictures

        write_pictures(term_pictures(result), result, study, plots, None, force)
    write_document(result, effects_summary, json, study, output, force)
    return result


def _analyses(study: Study, runs: Runs, name: str | None, kind: str | None) -> list[Analysis]:
    """A response with too few results is skipped with a warning, unless all are."""
    found, problems = [], []
    for response in study.reported(name):
        try:
            found.append(analyse(read_screen(study, runs, response), kind))
        except TooFewResults as problem:
            problems.append(problem)
    if not found:
        raise problems[0]
    for skipped in problems:
        log.warning(str(skipped))
    return found


def _name(source: Any, otherwise: str) -> str:
    """Of a file, or a stand-in for what is not one."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) and source not in ("", STANDARD) else otherwise
