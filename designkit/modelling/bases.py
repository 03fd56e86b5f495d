"""The basis of a curve or a field: Hwang's spline or principal components, whichever loses less."""

import numpy as np

from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.study.response import Response
from designkit.study.study import Study
from designkit.surrogates.components import Components, PrincipalAxes
from designkit.surrogates.reduction import Reduction
from designkit.surrogates.splines import NEGLIGIBLE, choose_knots, spline

MUCH_LOST = 0.1  # of the runs' variance. With more, no model on that basis can earn the verdict "good"


def choose_basis(study: Study, response: Response, training: Training) -> Reduction:
    may_be_noisy = bool((training.known_sd(response)[training.of_best_source] != 0).any())
    if response.is_field:
        axes = principal_axes(study, response, training)
        return axes.components(*axes.count(may_be_noisy))
    smooth = _spline_for(response, training)
    curves = response.modelled(training.values[training.of_best_source])
    lost, variance = float(np.mean(smooth.residuals(curves) ** 2)), _variance(response, training)
    if lost <= NEGLIGIBLE * variance + 1e-24 * np.mean(curves**2):
        return smooth
    axes = principal_axes(study, response, training)
    count, leaves_noise = axes.count(may_be_noisy)
    by_components = axes.losses[min(count, axes.most)]
    if may_be_noisy:  # a larger basis keeps more of the noise, which is no merit
        lost, by_components = lost / _spare(len(smooth), curves), by_components / _spare(count, curves)
    # Where both lose much, components at least give back the runs themselves.
    if by_components < lost or (not leaves_noise and not may_be_noisy and lost > MUCH_LOST * variance):
        return axes.components(count, leaves_noise)
    return smooth


def principal_axes(study: Study, response: Response, training: Training) -> PrincipalAxes:
    outputs = response.modelled(training.values)
    return PrincipalAxes(outputs, training.setting_numbers, training.of_best_source, study.model.mean)


def share_lost(response: Response, training: Training, reduction: Reduction) -> float:
    """Of the runs' variance, what the basis cannot follow in a new run. Noise is not counted."""
    if isinstance(reduction, Components):
        lost = reduction.shapes_lost
    else:
        lost = max(float(reduction.loss(each)[0].mean()) for each in _by_source(response, training))
    variance = _variance(response, training)
    return min(lost / variance, 1.0) if variance else 0.0


def _spare(coefficients: int, curves: Array) -> float:
    """The divisor of generalised cross-validation."""
    return max(1 - coefficients / curves.shape[1], 1e-3) ** 2


def _by_source(response: Response, training: Training) -> list[Array]:
    """Each source by itself, or an offset between them would pass for the spread that a basis has to follow."""
    by_source = [training.values[training.source == source] for source in np.unique(training.source)[::-1]]
    return [response.modelled(each) for each in [own for own in by_source if len(own) > 1] or [training.values]]


def _variance(response: Response, training: Training) -> float:
    return max(float((each - each[0]).var(axis=0).mean()) for each in _by_source(response, training))


def _spline_for(response: Response, training: Training) -> Reduction:
    times = np.array(response.times)
    return spline(times, max((choose_knots(times, each) for each in _by_source(response, training)), key=len))
