"""evaluate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from designkit import limits
from designkit.api.arguments import Data, StudyLike, as_list, open_sheets
from designkit.api.criteria import InnerOutputs, integrated_variance
from designkit.api.fit_gp import ModelLike, TooFewResults, current_model, resolve
from designkit.cores import one_thread
from designkit.diagnostics import held_out as checks
from designkit.diagnostics.design import describe_design, slice_groups
from designkit.diagnostics.fit_warnings import cautions
from designkit.diagnostics.requirements import Requirement
from designkit.diagnostics.space_filling import MOST_RUNS, average_distance
from designkit.diagnostics.verdict import POOR, judge
from designkit.errors import InputError
from designkit.files.model_file import plain
from designkit.files.output import check_distinct, guard
from designkit.files.sheets.loading import load_runs
from designkit.files.storage import PathLike
from designkit.gp.integrals.posterior import integrate
from designkit.messages import log
from designkit.modelling.model import Fit, Model, domain_of
from designkit.modelling.training import Training
from designkit.report.text import evaluation_summary
from designkit.report.writing import write_document, write_pictures
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.study import Study

if TYPE_CHECKING:
    from designkit.api.combined_design import Numbers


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
    rho: "Numbers | None" = None,
    rho_bias: "Numbers | None" = None,
    bias_ratio: float | None = None,
    noise_ratio: float | None = None,
    theta: "Numbers | str | None" = None,
    seed: int | None = None,
    sheet: str | None = None,
    output: PathLike | None = None,
    json: bool = False,
    force: bool = False,
) -> dict[str, Any]:
    """The design's measures and, if there are results, the model's. `result["unmet"]` lists failed requirements."""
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
    model = _model(study, given, model, response, seed, needed=tests is not None)
    runs = _runs_of(model) if given is None else given
    result: dict[str, Any] = {"design": describe_design(study, runs), "responses": {}}
    _add_imspe(result, study, runs, (rho, rho_bias, bias_ratio, noise_ratio, theta))
    inner = _add_inner_outputs(result, study, runs, responses)
    checked = {name: _checks(fit, tests) for name, fit in model.fits.items()}
    if tests is not None and not any("test" in each for each in checked.values()):
        raise InputError("the test sheet has no results in it.")
    for name, fit in model.fits.items():
        result["responses"][name] = _describe_fit(fit, checked[name]) | _means(fit.response, runs)
        if calibration := fit.calibration():
            result["responses"][name]["calibration"] = calibration
            result.setdefault("calibration", calibration)
    result = plain(result)
    names = [each.name for each in responses]
    result["unmet"] = [failure for requirement in requirements for failure in requirement.failures(result, names)]
    if report is not None or plots is not None:
        from designkit.report.gallery import evaluation_pictures

        write_pictures(evaluation_pictures(runs, model, checked, inner), result, study, plots, report, force)
    write_document(result, evaluation_summary, json, study, output, force)
    return result


def _model(
    study: Study, runs: Runs | None, model: Model | None, response: str | None, seed: int | None, needed: bool
) -> Model:
    try:
        return current_model(study, runs, model, response, seed)
    except TooFewResults as problem:
        if needed:
            raise
        if runs is not None and any(runs.results[r.name].done.any() for r in study.select(response)):
            log.warning(str(problem))
        return Model(study, {})


def _runs_of(model: Model) -> Runs:
    """Without a sheet, the design is that of the runs in the model."""
    training = next(iter(model.fits.values())).training
    physical = training.physical if training.two_sources else None
    return Runs(training.settings, physical, np.zeros((len(training), 0), int), {}, [])


def _add_imspe(result: dict[str, Any], study: Study, runs: Runs, options: tuple[Any, ...]) -> None:
    asked = any(option is not None for option in options)
    if asked or (runs.physical is not None and len(runs) <= limits.COMBINED_RUNS):
        from designkit.api.combined_design import combined_model

        limits.check(len(runs), limits.COMBINED_RUNS, "runs for IMSPE*")
        criterion = combined_model(study, *options).criterion(study.points_of(runs), domain_of(study))
        result["design"]["imspe"] = criterion.current


def _add_inner_outputs(
    result: dict[str, Any], study: Study, runs: Runs, responses: Sequence[Response]
) -> InnerOutputs | None:
    """The measures of a two-layer study: how the outputs spread, and how well their components are known."""
    if not runs.results or len(set(runs.is_physical)) > 1 or any(runs.results[r.name].side.any() for r in responses):
        return None
    inner = InnerOutputs.of(study, runs, responses)
    if not 2 <= len(inner.values) <= MOST_RUNS:
        return None
    result["design"]["aid_h"] = average_distance(inner.values)
    if len(responses) < 2 or study.calibration.any() or len(np.unique(inner.points, axis=0)) < 3:
        return None
    processes, _, shares = inner.components(study, 0.9)
    variances = (integrate(p, domain_of(study)).variance * p.hyper.inflation * p.data.scale**2 for p in processes)
    result["components"] = {
        f"pc{k}": {"share": s, "mpv": v} for k, (s, v) in enumerate(zip(shares, variances, strict=True), 1)
    }
    return inner


def _checks(fit: Fit, tests: Runs | None) -> dict[str, checks.Check]:
    found = {}
    if (left_out := checks.leave_one_out(fit)) is not None:
        found["loo"] = left_out
    if tests is not None and len(test := Training.of(tests, fit.response)):
        found["test"] = checks.on_test(fit, test)
    return found


def _describe_fit(fit: Fit, checked: dict[str, checks.Check]) -> dict[str, Any]:
    verdict = judge(
        fit, checked.get("test", checked.get("loo")), "the test runs" if "test" in checked else "runs left out"
    )
    verdict["reasons"] += [
        caution[0].upper() + caution[1:] if caution.startswith(("the", "every")) else caution
        for caution in cautions(fit)
    ]
    scores = {key: check.scores() for key, check in checked.items()}
    mpv = integrated_variance(fit).current
    return fit.describe() | scores | {"mpv": mpv, "trusted": verdict["level"] != POOR, "verdict": verdict}


def _means(response: Response, runs: Runs) -> dict[str, Any]:
    """The sample mean, which is what sliced and nested designs are built to estimate. None if it includes a bound."""
    if not runs.results or response.times:
        return {}
    results = runs.results[response.name]

    def mean(rows: Any) -> float | None:
        rows = rows & results.done
        return float(results.values[rows].mean()) if rows.any() and not results.side[rows].any() else None

    found: dict[str, Any] = {"mean": mean(runs.is_physical if runs.is_physical.any() else True)}
    if groups := slice_groups(runs):
        found["slice_means"] = {name: mean(rows) for name, rows in groups.items()}
    if runs.physical is not None:
        found["source_means"] = {name: mean(runs.physical == bool(p)) for p, name in enumerate(runs.source_names)}
    return found
