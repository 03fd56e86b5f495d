"""Which pictures a study gets."""

from collections.abc import Iterator

from designkit.diagnostics.evaluation import Evaluation
from designkit.diagnostics.held_out import Check
from designkit.gp.integrals.anova import Anova
from designkit.messages import log
from designkit.modelling.model import Fit, Model
from designkit.report import check_plots, design_plots, effect_plots
from designkit.report.canvas import Picture
from designkit.report.surface_plots import Slices

_MOST_RESPONSES = 12


def _shown(model: Model) -> list[Fit]:
    if len(model.fits) > _MOST_RESPONSES:
        log.warning(f"Only the first {_MOST_RESPONSES} responses are drawn; --response picks another.")
    return list(model.fits.values())[:_MOST_RESPONSES]


def evaluation_pictures(evaluation: Evaluation) -> Iterator[Picture]:
    study = evaluation.model.study
    for fit in _shown(evaluation.model):
        yield from filter(None, _of_fit(fit, evaluation.checks[fit.response.name]))
    if evaluation.inner is not None:
        labels = [label for r in study.responses for label in r.columns(r.modelled_label)]
        yield design_plots.inner_outputs(labels, evaluation.inner.values)
    yield design_plots.projections(study, evaluation.runs)


def _of_fit(fit: Fit, checks: dict[str, Check]) -> Iterator[Picture | None]:
    name, study = fit.response.name, fit.study
    if checks:
        yield check_plots.predicted_against_observed(name, checks)
        yield check_plots.errors(name, checks)
    if checks and fit.response.times:
        unseen = list(checks)[-1]
        yield check_plots.curves(name, checks[unseen], unseen)
    if fit.estimates.calibration is not None:
        yield check_plots.calibration_posterior(fit, fit.estimates.calibration.theta)
    anova = fit.surrogate.thinned().anova(study.domain)
    order = effect_plots.by_importance(fit, anova)
    slices = Slices(fit, [k for k in order if k not in study.space.solved] or order)
    yield slices.prediction()
    if fit.training.two_sources:
        yield slices.discrepancy()
    if not study.space.is_mixture:
        yield effect_plots.main_effects(fit, anova)


def sensitivity_pictures(model: Model, anovas: dict[str, Anova]) -> Iterator[Picture]:
    for fit in _shown(model):
        plots = (effect_plots.indices, effect_plots.main_effects, effect_plots.interactions)
        yield from filter(None, (plot(fit, anovas[fit.response.name]) for plot in plots))
