"""A response's limits as a new result meets them: with its noise, which is known only as well as the runs show it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from designkit.gp.truncated_normal import log_mass
from designkit.modelling.model import Fit
from designkit.numerics import Array, Rng
from designkit.objectives.outcome import OutcomeModel
from designkit.points import Points
from designkit.study.kinds import NUMBER
from designkit.surrogates.forecast import LEAST_DEFINED, Forecast
from designkit.surrogates.rate_forecast import TallyForecast

_FARTHEST = 1e6  # a normal score
_HAIR = 1e-12  # of the results' spread: a reading on a floor or a ceiling meets a limit there
_PROBED_RUNS = 500


def scatters(fit: Fit) -> bool:
    """Whether a new result may differ from the response."""
    return fit.is_noisy or fit.response.kind != NUMBER


@dataclass(frozen=True)
class ReadingModel(OutcomeModel):
    """Its forecasts are still of the noise-free response, but its chances are of a reading."""

    def log_chance(self, forecast: Forecast, margin: Array | float = 0.0) -> Array:
        """ln P(a new result is within the limits). No margin is kept."""
        defined = np.where(forecast.chance_defined < LEAST_DEFINED, 1e-300, forecast.chance_defined)
        return log_mass(*self._scores(forecast.reading())) + np.log(defined)

    def _scores(self, reading: Forecast) -> Array:
        """(2, points): those of the lower limit and the upper one."""
        scores = []
        for sign, limit in zip((-1, 1), self.limits, strict=True):
            if not np.isfinite(limit):
                scores.append(np.full(len(reading.mean), limit))
            elif isinstance(reading, TallyForecast):
                scores.append(ndtri(np.clip(reading.chance_up_to(limit, inclusive=sign > 0), 0, 1)))
            else:
                scores.append(reading.score(limit + sign * _HAIR * self.surrogate.spread)[:, 0])
        return np.clip(scores, -_FARTHEST, _FARTHEST)

    def outside_given_surfaces(self, points: Points, count: int, rng: Rng) -> Array:
        """(count, points): the chance of a reading outside, for whole surfaces and noise sds that the results allow.

        A surface shifts the limits' scores, which keeps the shape that the forecast gives to the noise.
        """
        forecast, drawn = self.surrogate.predict(points), self.surrogate.draws(points, count, rng)[:, :, 0]
        total = (forecast.variance + forecast.noise)[:, 0] + 1e-300
        shifts, sds = (drawn - forecast.mean[:, 0]) / np.sqrt(total), np.sqrt(forecast.noise[:, 0] / total) + 1e-12
        if np.isfinite(self._freedom):
            sds = sds * np.sqrt(self._freedom / rng.chisquare(self._freedom, (count, 1)))
        low, high = self._scores(forecast.reading())
        return ndtr((low - shifts) / sds) + ndtr((shifts - high) / sds)

    @cached_property
    def _freedom(self) -> float:
        return min(map(_noise_freedom, self.fit.rests_on), default=np.inf)


def _noise_freedom(fit: Fit) -> float:
    """The degrees of freedom of the noise variance: the exact runs, less those that the surface uses up.

    Noise that varies is least sure where it is greatest, at an edge, and there each factor's slope adds to the doubt.
    """
    training = fit.training
    if fit.response.kind != NUMBER or training.given_noise(fit.response) is not None:
        return np.inf
    settings = training.settings[training.of_best_source & (training.side == 0)]
    if not len(settings):
        return 1.0
    at_runs = fit.surrogate.thinned().predict(fit.study.points(settings[:_PROBED_RUNS]))
    left = len(settings) * (1 - np.mean(np.minimum(at_runs.variance / (at_runs.noise + 1e-300), 1)))
    return max(float(left) / (1 + 2 * len(fit.study.factors) if fit.response.varying_noise else 1), 2.0)
