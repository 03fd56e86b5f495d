"""evaluate."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from designkit.api.arguments import Data, ModelLike, StudyLike, Worksheets, as_list, open_sheets, resolve
from designkit.cores import one_thread
from designkit.designs.combined.assumptions import Numbers
from designkit.diagnostics.evaluation import evaluation_of, model_if_any
from designkit.diagnostics.requirements import Requirement
from designkit.errors import InputError, choice
from designkit.files.output import check_distinct, guard
from designkit.files.sheets.loading import load_runs
from designkit.files.storage import PathLike
from designkit.modelling.current import current_model
from designkit.options import TERMS
from designkit.planning.recommendation import recommendation_in
from designkit.report.text import evaluation_summary
from designkit.report.writing import write_document, write_pictures
from designkit.study.measured import with_records


@one_thread()
def evaluate(
    study: StudyLike | None,
    data: Data = None,
    *,
    model: ModelLike | None = None,
    test: Data = None,
    response: str | None = None,
    require: str | Sequence[str] = (),
    report: PathLike | None = None,
    plots: PathLike | None = None,
    rho: Numbers | None = None,
    rho_bias: Numbers | None = None,
    bias_ratio: float | None = None,
    noise_ratio: float | None = None,
    theta: Numbers | str | None = None,
    seed: int | None = None,
    sheet: Worksheets = None,
    output: PathLike | None = None,
    json: bool = False,
    force: bool = False,
    terms: str | None = None,
) -> dict[str, Any]:
    """The design's measures and, if there are results, the model's. `result["unmet"]` lists failed requirements.

    `terms` names the linear model whose efficiency, power and aliases are given. A classical design has them anyway.
    """
    terms = terms and choice("--terms", terms, TERMS)
    study, model = resolve(study, model, sheet)
    requirements = [Requirement.parse(part) for text in as_list(require) for part in text.split(",")]
    responses = study.select(response)
    check_distinct(output, report)
    for path in (output, report):
        guard(path, study, force)
    given = load_runs(open_sheets(data, study)) if as_list(data) or model is None else None
    if given is not None and not len(given):
        raise InputError("the sheet has no runs in it.")
    tests = load_runs(open_sheets(test, study), test=True) if as_list(test) else None
    model = (model_if_any if tests is None else current_model)(study, given, model, response, seed)
    study = with_records(study, model.study.records)
    assumptions = {
        "rho": rho,
        "rho_bias": rho_bias,
        "bias_ratio": bias_ratio,
        "noise_ratio": noise_ratio,
        "theta": theta,
    }
    needs_terms = any(requirement.is_of_terms for requirement in requirements)
    evaluation = evaluation_of(study, given, model, tests, responses, assumptions, terms, needs_terms)
    result = evaluation.result
    names = [each.name for each in responses]
    result["unmet"] = [failure for requirement in requirements for failure in requirement.failures(result, names)]
    if best := recommendation_in(evaluation, study, response):
        result["best"] = best.describe()
    if report is not None or plots is not None:
        from designkit.report.gallery import evaluation_pictures, goal_pictures

        pictures = chain(goal_pictures(best, given) if best else (), evaluation_pictures(evaluation))
        write_pictures(pictures, result, study, plots, report, force)
    write_document(result, evaluation_summary, json, study, output, force)
    return result
