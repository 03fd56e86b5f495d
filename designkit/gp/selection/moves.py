"""The steps that the search can take from one model to a neighbouring one."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from designkit.gp import tuning
from designkit.gp.features.discrepancy import Discrepancy
from designkit.gp.features.main_kernel import Directions, Lengthscales, Variance, Weights
from designkit.gp.features.noise import Noise
from designkit.gp.features.parameters import Parameters, Structure
from designkit.gp.features.polynomial import PolynomialTrend
from designkit.gp.features.source_ratio import ALIKE, PLAIN_LINK, SCALED, UNRELATED, Link, SourceRatio
from designkit.gp.kernels import GAUSSIAN, MATERN32, MATERN52
from designkit.gp.selection.fitter import Adjust, Candidate, Fitter
from designkit.gp.selection.plain import TO_ROUGHER, TO_SMOOTHER, stretched
from designkit.gp.trend import monomials, polynomial_powers
from designkit.numerics import Array
from designkit.points import FEWEST_TARGET_RUNS

MOST_DIRECTIONS = 3
_WARPS_PER_MOVE, _WARP_MAY_TRAIL = 2, 3.0  # the scan's covariance suits the present warp, so it underrates others
_GRADIENT_POINTS, _GRADIENT_STEP = 100, 1e-3
_BESIDE_DIRECTIONS = 1.5  # added to the log lengthscales, since the directions take over their work
# Starts far from a mode that may be a poor one: log noise, logit weights and log lengthscales.
_NO_NOISE, _SOME_NOISE, _NEARLY_ADDITIVE, _FINE_DETAIL = -16.0, -3.0, -5.0, -3.0
_SPARE_RUNS = 5  # beyond a quadratic's terms
_VISIBLE_NOISE, _MUCH_NOISE = 1e-7, 0.1  # of the results' variance


class Move(NamedTuple):
    structure: Structure
    adjust: Adjust | None = None
    restart: bool = False  # whether it is worth making even if the structure has been fitted


Mover = Callable[[Fitter, Candidate], Iterator[Move]]


def _set(kind: type, value: float | Array, parameters: Parameters, start: Array) -> None:
    start[parameters.slot(kind)] = value


def _all(*adjustments: Adjust) -> Adjust:
    return partial(_apply_all, adjustments)


def _apply_all(adjustments: tuple[Adjust, ...], parameters: Parameters, start: Array) -> None:
    for adjust in adjustments:
        adjust(parameters, start)


def with_variance_of(known: Candidate) -> Adjust:
    """Sets a start's signal variance to that of `known`, a model of one source in which it may be profiled out."""
    unit = known.estimate.hyper.prior.main.core.variance

    def adjust(parameters: Parameters, start: Array) -> None:
        start[parameters.slot(Variance)] = np.log(unit)
        start[parameters.slot(PolynomialTrend)] += np.log(unit) * known.estimate.parameters.profiled
        _fresh_discrepancy(parameters, start)

    return adjust


def other_warp(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    if fitter.spec.may_warp:
        picks = [pick for pick in fitter.scan.best(at.process()) if pick[0] != at.structure.warp]
        yield from (
            Move(replace(at.structure, warp=warp)) for warp, gain in picks[:_WARPS_PER_MOVE] if gain > -_WARP_MAY_TRAIL
        )


def other_kernel(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    if at.structure.family == MATERN52:
        yield Move(replace(at.structure, family=GAUSSIAN), stretched(TO_SMOOTHER))
        yield Move(replace(at.structure, family=MATERN32), stretched(TO_ROUGHER))
    else:
        yield Move(
            replace(at.structure, family=MATERN52),
            stretched(TO_ROUGHER if at.structure.family == GAUSSIAN else TO_SMOOTHER),
        )


def other_weights(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    if at.structure.rank is None and len(fitter.spec.nominal) > 1:
        yield Move(replace(at.structure, weighted=not at.structure.weighted))


def _noise_is_open(at: Candidate) -> bool:
    """Whether a constant noise variance is estimated, and so may be confounded with short lengthscales."""
    parameters = at.estimate.parameters
    return Noise in parameters.slots and not parameters.spec.varying_noise


def more_noise(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    if _noise_is_open(at) and not at.structure.noisy and not at.data.repeats.any():
        yield Move(replace(at.structure, noisy=True), partial(_set, Noise, _SOME_NOISE))


def less_noise(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    if _noise_is_open(at) and at.estimate.hyper.noise > _VISIBLE_NOISE and not at.data.repeats.any():
        quiet = _all(partial(_set, Noise, _NO_NOISE), partial(_set, Weights, _NEARLY_ADDITIVE), stretched(TO_SMOOTHER))
        yield Move(replace(at.structure, noisy=False), quiet, restart=True)


def simulator_noise(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    simulated = ~at.data.points.is_target
    if np.isnan(at.data.known_noise[simulated]).any() and not at.data.repeats[simulated].any():
        smoother = stretched(0 if at.structure.noisy_simulator else 1.0)
        yield Move(replace(at.structure, noisy_simulator=not at.structure.noisy_simulator), smoother)


def fine_detail(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    if at.estimate.hyper.noise > _MUCH_NOISE:
        yield Move(
            at.structure,
            _all(partial(_set, Lengthscales, _FINE_DETAIL), partial(_set, Noise, _SOME_NOISE)),
            restart=True,
        )


def other_link(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    """To each other way of relating the sources that the target has enough runs to estimate."""
    spec, runs = fitter.spec, int(at.data.points.is_target.sum())
    if not spec.may_link or runs < FEWEST_TARGET_RUNS:
        return
    degrees = {spec.degree} | ({1} if not spec.degree and runs >= (~spec.nominal).sum() + FEWEST_TARGET_RUNS else set())
    links = [Link(kind, degree) for degree in sorted(degrees) for kind in (ALIKE, SCALED)] + [
        Link(UNRELATED, spec.degree)
    ]
    for link in links + ([] if spec.degree else [PLAIN_LINK]):
        for sign in (1, -1) if link.kind == SCALED and at.structure.link.kind != SCALED else (0,):
            adjustments: list[Adjust] = [partial(_set, SourceRatio, sign)] if sign else []
            if link != at.structure.link:
                yield Move(replace(at.structure, link=link), _all(_fresh_discrepancy, *adjustments), restart=sign < 0)


def _fresh_discrepancy(parameters: Parameters, start: Array) -> None:
    for slot in (parameters.slot(Discrepancy), parameters.slot(Noise)):
        start[slot] = parameters.start[slot]


def warp_inputs(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    if not fitter.spec.nominal.all():
        yield Move(replace(at.structure, input_warped=True))


def other_axes(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    """A power law needs the logarithm of the response too, and may show with neither alone."""
    if fitter.spec.growths is not None:
        yield Move(other := replace(at.structure, log_axes=not at.structure.log_axes))
        if other.log_axes and fitter.spec.may_warp and (logarithm := fitter.scan.logarithm()):
            yield Move(replace(other, warp=logarithm))


def scale_amplitude(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    yield Move(replace(at.structure, scaled=True))


def add_polynomial(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    if not fitter.spec.nominal.all():
        yield Move(replace(at.structure, polynomial=True))


def warped_quadratic(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    """A move to an output warp and a polynomial trend at once, if the warped results are nearly quadratic."""
    ordered = ~fitter.spec.nominal
    terms = (ordered.sum() + 1) * (ordered.sum() + 2) // 2
    if fitter.spec.may_warp and not fitter.spec.two_sources and ordered.any() and len(at.data) >= terms + _SPARE_RUNS:
        warp, left_over = fitter.scan.most_nearly_in(monomials(at.data.points.settings, polynomial_powers(2, ordered)))
        if left_over < tuning.NEARLY_EXACT:
            yield Move(Structure(GAUSSIAN, polynomial=True, warp=warp, ignored=at.structure.ignored))


def add_direction(fitter: Fitter, at: Candidate) -> Iterator[Move]:
    """Moves to a radial kernel with more learnt directions; from a product kernel, also to one with none."""
    ordered, rank = ~fitter.spec.nominal, at.structure.rank
    radial = replace(at.structure, weighted=False, ignored=())
    if rank is None and len(ordered) > 1:
        yield Move(replace(radial, family=MATERN52, rank=0))
    ranks = [each for each in ((rank + 1,) if rank else (1, 2)) if each <= min(MOST_DIRECTIONS, ordered.sum() - 1)]
    gradients = mean_gradients(at)[:, ordered] if ranks else np.zeros(0)
    for each in ranks:
        start = partial(_set, Directions, Directions.start(gradients, each))
        yield Move(replace(radial, rank=each), _all(start, stretched(0 if rank else _BESIDE_DIRECTIONS)))


def mean_gradients(at: Candidate) -> Array:
    """(points, d), at some of the runs. For unordered levels, the change on going to another run's level."""
    process = at.process()
    points, nominal = at.data.points[slice(_GRADIENT_POINTS)], at.estimate.parameters.spec.nominal
    base, columns = process.mean(points), []
    for j in range(len(nominal)):
        moved = points.settings.copy()
        moved[:, j] = np.roll(moved[:, j], 1) if nominal[j] else moved[:, j] + _GRADIENT_STEP
        change = process.mean(replace(points, settings=moved)) - base
        columns.append(2 * change if nominal[j] else change / _GRADIENT_STEP)
    return np.column_stack(columns)
