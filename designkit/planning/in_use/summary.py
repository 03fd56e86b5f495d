"""What a response does in use at one setting, with the variation and the model's uncertainty together and apart."""

import numpy as np

from designkit.diagnostics.propagation import drawn_at, weighted_quantiles
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.planning.in_use.conditions import Conditions, Nodes
from designkit.study.kinds import NUMBER
from designkit.surrogates.forecast import Forecast

_MEMBERS = 16


def summary_in_use(
    fit: Fit, conditions: Conditions, setting: Array, nodes: Nodes, quantile: float | None = None
) -> dict[str, Array]:
    """By the suffix of its column, a figure for each time, in the response's units."""
    forecast, weights = (
        fit.surrogate.thinned(_MEMBERS).predict(conditions.points(setting[None], nodes.scores)),
        nodes.weights,
    )
    counts_noise = conditions.readings and fit.response.kind == NUMBER
    means, sds = fit.moments(forecast)
    mean, of_model = means[0] + weights @ (means - means[0]), weights @ sds**2  # a constant stays exact
    total = weights @ ((means - mean) ** 2 + (fit.moments(forecast.reading())[1] if counts_noise else sds) ** 2)

    def quantiles(of: Forecast, levels: list[float]) -> Array:
        values = fit.response.natural(drawn_at(of, nodes.errors[:, None]))
        return np.column_stack([weighted_quantiles(column, weights, levels) for column in values.T])

    lower, median, upper = quantiles(forecast.reading() if counts_noise else forecast, [0.025, 0.5, 0.975])
    found = {"mean": mean, "sd": np.sqrt(total), "lower": np.minimum(lower, mean), "upper": np.maximum(upper, mean)}
    found |= {"median": median, "variation_sd": np.sqrt(np.maximum(total - of_model, 0)), "model_sd": np.sqrt(of_model)}
    if fit.is_noisy or fit.response.varying_noise:
        lower, upper = quantiles(forecast.reading(), [0.025, 0.975])
        found |= {"noise_sd": np.sqrt(weights @ forecast.noise)}
        found |= {"reading_lower": np.minimum(lower, mean), "reading_upper": np.maximum(upper, mean)}
    if fit.is_censored:
        found["p_censored"] = weights @ fit.censoring_chance(forecast)
    if quantile is not None:
        if_exact = Forecast(forecast.mean, counts_noise * forecast.noise, forecast.noise)
        found["quantile"] = quantiles(if_exact, [quantile])[0]
    return found
