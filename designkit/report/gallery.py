"""Which pictures a study gets."""

from collections.abc import Iterator
from typing import TypeVar

from designkit.diagnostics.evaluation import Evaluation
from designkit.diagnostics.progress import Progress, runs_of
from designkit.diagnostics.propagation import Propagation
from designkit.diagnostics.sensitivity import Sensitivity
from designkit.diagnostics.verdict import Evidence
from designkit.messages import log
from designkit.modelling.model import Fit
from designkit.planning.recommendation import Recommendation
from designkit.report import (
    check_plots,
    design_plots,
    distribution_plots,
    effect_plots,
    field_plots,
    goal_plots,
    tally_plots,
)
from designkit.report.canvas import Picture
from designkit.report.sign_plots import what_the_factors_leave
from designkit.report.source_plots import sources_against_the_target
from designkit.report.surface_plots import Slices
from designkit.study.kinds import BINARY
from designkit.study.runs import Runs

Item = TypeVar("Item")
_MOST_RESPONSES = 12


def _shown(by_response: dict[str, Item]) -> list[Item]:
    if len(by_response) > _MOST_RESPONSES:
        log.warning(f"Only the first {_MOST_RESPONSES} responses are drawn; --response picks another.")
    return list(by_response.values())[:_MOST_RESPONSES]


def evaluation_pictures(evaluation: Evaluation) -> Iterator[Picture]:
    study = evaluation.model.study
    for k, evidence in enumerate(_shown(evaluation.evidence)):
        yield from filter(None, _of_fit(evidence, is_first=k == 0))
    yield from map(_of_formula, _shown(evaluation.model.formulas) if study.known_factors else ())
    if evaluation.inner is not None:
        labels = [label for r in evaluation.inner.responses for label in r.columns(r.modelled_label)]
        yield design_plots.inner_outputs(labels, evaluation.inner.values)
    yield design_plots.projections(study, evaluation.runs)


def _of_fit(evidence: Evidence, is_first: bool) -> Iterator[Picture | None]:
    fit, name, study = evidence.fit, evidence.fit.response.name, evidence.fit.study
    yield from (what_the_factors_leave(fit.response, sign) for sign in evidence.signs)
    if checks := [check for check in (evidence.left_out, evidence.test) if check]:
        if fit.response.kind == BINARY:
            yield tally_plots.reliability(name, checks)
        else:
            yield check_plots.predicted_against_observed(name, checks, evidence)
            yield check_plots.errors(name, checks[-1], evidence.suspects)
        if fit.response.times:
            yield check_plots.curves(name, checks[-1])
        elif fit.response.is_field:
            yield field_plots.predictions(fit, checks[-1])
    if fit.estimates.calibration is not None and is_first:  # the responses share it
        yield check_plots.calibration_posterior(fit, fit.estimates.calibration.theta)
    if not study.known_factors:
        return
    anova = fit.surrogate.condensed().thinned().anova(study.domain)
    order = effect_plots.by_importance(fit, anova)
    if fit.response.is_field:
        yield None if study.space.is_mixture else effect_plots.main_effects(fit, anova)
        return
    slices = Slices(fit, [k for k in order if k not in study.space.solved] or order)
    yield slices.prediction()
    if fit.has_a_discrepancy:
        yield slices.discrepancy()
    yield sources_against_the_target(fit)
    if not study.space.is_mixture:
        yield effect_plots.main_effects(fit, anova)


def _of_formula(fit: Fit) -> Picture:
    order = effect_plots.by_importance(fit, fit.surrogate.thinned().anova(fit.study.domain))
    return Slices(fit, [k for k in order if k not in fit.study.space.solved] or order).prediction()


def sensitivity_pictures(found: dict[str, Sensitivity]) -> Iterator[Picture]:
    for each in _shown(found):
        if each.shapley:
            yield effect_plots.shapley(each.fit, each.shapley)
        yield effect_plots.indices(each)
        yield effect_plots.main_effects(each.fit, each.anova)
        if pairs := effect_plots.interactions(each.fit, each.anova):
            yield pairs
        if functions := effect_plots.interaction_functions(each):
            yield functions


def goal_pictures(found: Recommendation, runs: Runs | None) -> Iterator[Picture]:
    """Without the sheet, the runs are those in the model."""
    measured = [each for fit in found.objectives.fits for each in fit.rests_on] or list(found.model.fits.values())
    runs = runs_of(measured) if runs is None else runs
    progress = Progress.of(found.study, runs, found.problem)
    if len(progress.goals) > 1:
        yield goal_plots.trade_off(found, progress)
    yield goal_plots.Surroundings(found).picture()
    if progress.goals and not found.in_use:  # one run's result says little of a setting in use
        yield goal_plots.best_so_far(progress)


def propagation_pictures(found: Propagation) -> Iterator[Picture]:
    return map(distribution_plots.distribution, _shown(found.responses))
