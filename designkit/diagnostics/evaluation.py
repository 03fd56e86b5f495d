"""All that `evaluate` finds out about a design and its model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designkit import capacity
from designkit.designs.combined.assumptions import combined_model
from designkit.diagnostics.cross_validation import cross_validate
from designkit.diagnostics.design import describe_design, designed_part, slice_groups
from designkit.diagnostics.held_out import Check
from designkit.diagnostics.measured_noise import measured_noise
from designkit.diagnostics.screening import term_measures
from designkit.diagnostics.signs.search import find_signs
from designkit.diagnostics.space_filling import MOST_RUNS, average_distance
from designkit.diagnostics.suspects import find_suspects, suspects_among
from designkit.diagnostics.unseen_runs import on_test
from designkit.diagnostics.verdict import POOR, Evidence, judge, judge_formula
from designkit.errors import InputError
from designkit.files.model_file import plain
from designkit.messages import log
from designkit.modelling.current import current_model
from designkit.modelling.fitting import TooFewResults
from designkit.modelling.formulas import FormulaFit, undefined_part
from designkit.modelling.inner_outputs import InnerOutputs
from designkit.modelling.model import Fit, Model
from designkit.modelling.training import Training
from designkit.points import SIMULATOR
from designkit.study.copies import is_copy
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.study import Study

_VARIANCE_KEPT = 0.9  # by the principal components that are reported, as by smmd's default


@dataclass(frozen=True)
class Evaluation:
    result: dict[str, Any]  # as docs/files.md describes it
    runs: Runs
    model: Model
    evidence: dict[str, Evidence]  # by response
    inner: InnerOutputs | None


def evaluation_of(
    study: Study,
    runs: Runs | None,
    model: Model,
    tests: Runs | None,
    responses: Sequence[Response],
    assumptions: dict[str, Any],
    terms: str | None = None,
    needs_terms: bool = False,
) -> Evaluation:
    """`assumptions` are those of IMSPE*, each None unless the user gave it."""
    runs = _runs_of(model) if runs is None else runs.only(~is_copy(runs))
    result: dict[str, Any] = {"design": describe_design(study, runs), "responses": {}}
    result["design"] |= term_measures(study, runs, terms, needs_terms)
    _add_imspe(result, *designed_part(study, runs), assumptions)
    inner = _add_inner_outputs(
        result, study, runs, study.inner_responses(responses[0].name if len(responses) == 1 else None)
    )
    on_tests = {name: _on_test(fit, tests) for name, fit in model.fits.items()}
    if tests is not None and not any(on_tests.values()):
        raise InputError("the test sheet has no results in it.")
    evidence = {}
    for (name, fit), left_out in zip(model.fits.items(), cross_validate(list(model.fits.values())), strict=True):
        mpv = fit.surrogate.integrated_variance(study.domain).current
        suspects = find_suspects(fit, left_out), suspects_among(on_tests[name])
        evidence[name] = Evidence(fit, left_out, on_tests[name], *suspects, mpv, find_signs(fit, runs))
        result["responses"][name] = _describe_fit(evidence[name]) | _means(fit.response, runs)
        if calibration := fit.calibration():
            result["responses"][name]["calibration"] = calibration
            result.setdefault("calibration", calibration)
    if model.formulas:
        result["formulas"] = {name: _describe_formula(fit, result["responses"]) for name, fit in model.formulas.items()}
    return Evaluation(plain(result), runs, model, evidence, inner)


def model_if_any(study: Study, runs: Runs | None, model: Model | None, response: str | None, seed: int | None) -> Model:
    """A design can be measured before there are enough results for a model; then this has no fits."""
    try:
        return current_model(study, runs, model, response, seed)
    except TooFewResults as problem:
        if runs is not None and any(runs.results[r.name].done.any() for r in study.select(response)):
            log.warning(str(problem))
        return Model(study, {})


def _runs_of(model: Model) -> Runs:
    """Without a sheet, the design is that of the runs in the model."""
    training = next(iter(model.fits.values())).training
    source = training.source if training.two_sources else None
    runs = Runs(training.settings, source, np.zeros((len(training), 0), int), {}, [], groups=training.groups)
    return replace(runs, source_names=model.study.source_names or runs.source_names)


def _add_imspe(result: dict[str, Any], study: Study, runs: Runs, assumptions: dict[str, Any]) -> None:
    asked = any(value is not None for value in assumptions.values())
    if (runs.sources > SIMULATOR).any():
        if asked:
            raise InputError("IMSPE* and its assumptions are for two sources, and these runs are of more.")
    elif asked or (runs.source is not None and len(runs) <= capacity.COMBINED_RUNS):
        capacity.check(len(runs), capacity.COMBINED_RUNS, "runs for IMSPE*")
        criterion = combined_model(study, **assumptions).criterion(study.points_of(runs), study.domain)
        result["design"]["imspe"] = criterion.current


def _add_inner_outputs(
    result: dict[str, Any], study: Study, runs: Runs, responses: Sequence[Response]
) -> InnerOutputs | None:
    """The measures of a two-layer study: how the outputs spread, and how well their components are known."""
    if not runs.results or len(set(runs.sources)) > 1 or any(runs.results[r.name].side.any() for r in responses):
        return None
    if any(response.is_field for response in responses):
        return None
    inner = InnerOutputs.of(study, runs, responses)
    if not 2 <= len(inner.values) <= MOST_RUNS:
        return None
    result["design"]["aid_h"] = average_distance(inner.scores(_VARIANCE_KEPT))
    if len(responses) < 2 or study.calibration.any() or not inner.can_be_modelled:
        return None
    components = inner.components(study, _VARIANCE_KEPT)
    variances = (each.integrated_variance(study.domain).current for each in components.surrogates)
    measures = zip(components.shares, variances, strict=True)
    result["components"] = {f"pc{k}": {"share": share, "mpv": mpv} for k, (share, mpv) in enumerate(measures, 1)}
    return inner


def _on_test(fit: Fit, tests: Runs | None) -> Check | None:
    return on_test(fit, test) if tests is not None and len(test := Training.of(tests, fit.response)) else None


def _describe_fit(evidence: Evidence) -> dict[str, Any]:
    verdict, checks = judge(evidence), {"loo": evidence.left_out, "test": evidence.test}
    found = evidence.fit.describe() | {key: check.scores() for key, check in checks.items() if check}
    found |= {"mpv": evidence.mpv, "trusted": verdict["level"] != POOR, "verdict": verdict}
    if evidence.left_out and (noise := measured_noise(evidence.left_out)):
        found["loo"] |= {"measured_noise_sd": np.sqrt(noise.variance), "signal_nse": noise.nse}
    found["suspects"] = [suspect.describe() for suspect in evidence.all_suspects]
    return found | {"signs": [sign.describe() for sign in evidence.signs]}


def _describe_formula(fit: Fit, responses: dict[str, Any]) -> dict[str, Any]:
    """A formula is as good as the worst of the models that it rests on."""
    levels = {each.response.name: responses[each.response.name]["verdict"]["level"] for each in fit.rests_on}
    doubts = fit.doubts if isinstance(fit, FormulaFit) else ()
    verdict = judge_formula(levels, undefined_part(fit, *fit.study.domain.nodes()), doubts)
    return fit.describe() | {"trusted": verdict["level"] != POOR, "verdict": verdict}


def _means(response: Response, runs: Runs) -> dict[str, Any]:
    """The sample mean, which is what sliced and nested designs are built to estimate. None if it includes a bound."""
    if not runs.results or response.has_many_outputs:
        return {}
    results = runs.results[response.name]

    def mean(rows: Any) -> float | None:
        rows = rows & results.done
        return float(results.values[rows].mean()) if rows.any() and not results.side[rows].any() else None

    found: dict[str, Any] = {"mean": mean(runs.is_target if runs.is_target.any() else True)}
    if groups := slice_groups(runs):
        found["slice_means"] = {name: mean(rows) for name, rows in groups.items()}
    if runs.source is not None:
        found["source_means"] = {
            runs.source_names[k]: mean(runs.source == k) for k in reversed(range(len(runs.source_names)))
        }
    return found
