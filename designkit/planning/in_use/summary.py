"""What a response does in use at one setting, with the variation and the model's uncertainty together and apart."""

import numpy as np

from designkit.diagnostics.propagation import drawn_at, weighted_quantiles
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.planning.in_use.conditions import Nodes
from designkit.points import Points
from designkit.study.kinds import NUMBER
from designkit.surrogates.forecast import Forecast

_MEMBERS = 16


def summary_in_use(
    fit: Fit, points: Points, nodes: Nodes, readings: bool = False, quantile: float | None = None
) -> dict[str, Array]:
    """By the suffix of its column, (settings, times) in the response's units. `points` are settings × nodes."""
    forecast, weights = fit.surrogate.thinned(_MEMBERS).predict(points), nodes.weights
    counts_noise = readings and fit.response.kind == NUMBER

    def by_setting(values: Array) -> Array:
        return values.reshape(-1, len(weights), values.shape[1])

    def quantiles(of: Forecast, levels: list[float]) -> Array:
        errors = np.tile(nodes.errors, len(points) // len(weights))[:, None]
        values = by_setting(fit.response.natural(drawn_at(of, errors)))
        return np.moveaxis(np.apply_along_axis(weighted_quantiles, 1, values, weights, levels), 1, 0)

    means, sds = map(by_setting, fit.moments(forecast))
    mean, of_model = means[:, 0] + weights @ (means - means[:, :1]), weights @ sds**2  # a constant stays exact
    own = by_setting(fit.moments(forecast.reading())[1]) if counts_noise else sds
    total = weights @ ((means - mean[:, None]) ** 2 + own**2)
    lower, median, upper = quantiles(forecast.reading() if counts_noise else forecast, [0.025, 0.5, 0.975])
    found = {"mean": mean, "sd": np.sqrt(total), "lower": np.minimum(lower, mean), "upper": np.maximum(upper, mean)}
    found |= {"median": median, "variation_sd": np.sqrt(np.maximum(total - of_model, 0)), "model_sd": np.sqrt(of_model)}
    if fit.is_noisy or fit.response.varying_noise:
        lower, upper = quantiles(forecast.reading(), [0.025, 0.975])
        found |= {"noise_sd": np.sqrt(weights @ by_setting(forecast.noise))}
        found |= {"reading_lower": np.minimum(lower, mean), "reading_upper": np.maximum(upper, mean)}
    if fit.is_censored:
        found["p_censored"] = weights @ by_setting(fit.censoring_chance(forecast))
    if quantile is not None:
        if_exact = Forecast(forecast.mean, counts_noise * forecast.noise, forecast.noise)
        found["quantile"] = quantiles(if_exact, [quantile])[0]
    return found


def by_column(fit: Fit, summary: dict[str, Array]) -> dict[str, Array]:
    stems = enumerate(fit.response.columns(fit.response.name))
    return {f"{stem}_{key}": part[:, time] for time, stem in stems for key, part in summary.items()}
