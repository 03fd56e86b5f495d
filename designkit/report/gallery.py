"""Which pictures a study gets."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from designkit.diagnostics.held_out import Check
from designkit.diagnostics.sobol import Anova, decompose
from designkit.messages import log
from designkit.modelling.model import Fit, Model, domain_of
from designkit.report import check_plots, design_plots, effect_plots
from designkit.report.canvas import Picture
from designkit.report.surface_plots import Slices
from designkit.study.runs import Runs

if TYPE_CHECKING:
    from designkit.api.criteria import InnerOutputs

_MOST_RESPONSES = 12


def _shown(model: Model) -> list[Fit]:
    if len(model.fits) > _MOST_RESPONSES:
        log.warning(f"Only the first {_MOST_RESPONSES} responses are drawn; --response picks another.")
    return list(model.fits.values())[:_MOST_RESPONSES]


def evaluation_pictures(
    runs: Runs, model: Model, checks: dict[str, dict[str, Check]], inner: "InnerOutputs | None"
) -> Iterator[Picture]:
    for fit in _shown(model):
        yield from filter(None, _of_fit(fit, checks[fit.response.name]))
    if inner is not None:
        labels = [label for r in model.study.responses for label in r.columns("log " * r.log + r.label)]
        yield design_plots.inner_outputs(labels, inner.values)
    yield design_plots.projections(model.study, runs)


def _of_fit(fit: Fit, checks: dict[str, Check]) -> Iterator[Picture | None]:
    name, study = fit.response.name, fit.study
    if checks:
        yield check_plots.predicted_against_observed(name, checks)
        yield check_plots.errors(name, checks)
    if checks and fit.response.times:
        unseen = list(checks)[-1]
        yield check_plots.curves(name, checks[unseen], unseen)
    if fit.surrogate.calibration is not None:
        yield check_plots.calibration_posterior(fit, fit.surrogate.calibration.theta)
    anova = decompose(fit.surrogate.few(), domain_of(study))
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
