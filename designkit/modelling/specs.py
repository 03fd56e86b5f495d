"""What the config decides about a response's model, in the terms of the fit."""

import numpy as np

from designkit import capacity
from designkit.errors import InputError, counted
from designkit.gp import tuning
from designkit.gp.features.parameters import Spec
from designkit.gp.observations import Observations
from designkit.gp.trend import independent_powers, polynomial_powers
from designkit.modelling.screens import curved_factors
from designkit.modelling.untested import leaves_terms_untested
from designkit.numerics import Array
from designkit.options import TRENDS
from designkit.study.groups import WHOLE_PLOT
from designkit.study.response import Response
from designkit.study.study import Study


class TooFewResults(InputError):
    """There is no model yet, which some commands can do without."""


def spec_of(study: Study, response: Response, data: Observations) -> Spec:
    options, nominal = study.model, study.space.nominal
    capacity.check(len(data), capacity.FITTED_RUNS, f"distinct runs of {response.name} to fit")
    settings = len(data.points.ungrouped.distinct_rows()) if data.points.groupings else len(data)
    if settings < 2 and not (options.variance and options.lengthscales):
        raise TooFewResults(f"{response.name} has results at only one setting; a model needs at least two.")
    if (
        study.sources
        and settings > 1
        and np.bincount(data.points.source[data.points.ungrouped.distinct_rows()]).max() < 2
    ):
        raise TooFewResults(f"{response.name} has results at only one setting of each source; a model needs two.")
    powers = polynomial_powers(TRENDS.index(options.trend), ~nominal)
    if options.mean is not None:
        powers = powers[:0]
    if len(powers) > 1:
        capacity.check(len(powers), capacity.DENSE_RUNS // 5, "terms in the trend")
        powers = independent_powers(data.points.settings, powers)
        if len(powers) >= len(data):
            raise InputError(
                f"a {options.trend} trend uses up all {counted(len(data), 'run')} of {response.name}. "
                "Use --trend constant, or add runs."
            )
    lengthscales = None if options.lengthscales is None else np.array(options.lengthscales)
    variance = None if options.variance is None else options.variance / data.scale.size**2
    is_target, calibrated = data.points.is_target, bool(study.calibration.any())
    two_sources = not is_target.all() and (calibrated or not study.sources)
    is_a_number = bool(is_target.any()) and not (two_sources or calibrated or response.has_many_outputs)
    effort = "quick" if options.is_plain else options.effort
    return Spec(
        options.kernel,
        powers,
        nominal,
        two_sources=two_sources,
        lengthscales=lengthscales,
        variance=variance,
        noise_to_come=response.noise is None and not is_target.any(),
        varying_noise=response.varying_noise and not calibrated,
        is_censored=response.censor_above is not None or response.censor_below is not None,
        effort="brief" if response.has_many_outputs and effort == "normal" else effort,
        # A trend that the user asked for is one in the response's own units.
        may_warp=response.may_warp and not response.has_many_outputs and options.trend == "constant",
        bounds=response.modelled_range,
        growths=_growths(study),
        has_blind_spots=is_a_number and leaves_terms_untested(study, data.points.settings[is_target]),
        aims=_aims(response),
        may_tie=is_a_number and not options.is_pinned,
        has_whole_plots=WHOLE_PLOT in study.groupings,
        curved=curved_factors(study.factors, data.points.settings[is_target]) if is_a_number else None,
        sources=0 if calibrated else len(study.sources),
    )


def _aims(response: Response) -> tuple[float, ...]:
    objective = response.objective
    aims = np.array([objective.at_least, objective.at_most, objective.target], float)
    return tuple(response.modelled(aims[np.isfinite(aims) & ((aims > 0) | (not response.log))]).tolist())


def _growths(study: Study) -> Array | None:
    """high / low − 1 of each positive factor with a wide range on a linear scale, and 0 of others; None if all are."""
    ratios = [
        f.high / f.low if f.low > 0 and not (f.log or f.is_text or f.nominal) and f.count > 2 else 1.0
        for f in study.factors
    ]
    growths = np.where(np.array(ratios) >= tuning.WIDE_RANGE, np.array(ratios) - 1, 0.0)
    return growths if growths.any() else None
