"""A field's distribution under those of the factors, cell by cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from designkit.modelling.model import Fit
from designkit.numerics import Array, Rng, halton
from designkit.objectives.tails import Sample
from designkit.study.fields import cell_at

Maps = dict[str, Array]  # by figure, each with a value for every cell in use


def field_distribution(fit: Fit, sample: Sample, levels: Sequence[float], readings: bool, rng: Rng) -> Maps:
    """`mean`, `sd`, `model_sd`, and `quantile_LEVEL`. The sd and the quantiles include the model's own uncertainty."""
    weights, parts = sample.weights, []
    scores = ndtri(rng.permutation(halton(len(weights), 1)))
    for forecast in fit.surrogate.thinned().predict_in_parts(sample.points):
        counted = forecast.reading() if readings else forecast
        (means, sds), of_model = fit.moments(counted), fit.moments(forecast)[1]
        mean = weights @ means
        spreads = np.sqrt([weights @ ((means - mean) ** 2 + sds**2), weights @ of_model**2])
        below, median, above = (counted.quantile(z) for z in (-1.0, 0.0, 1.0))
        drawn = fit.response.natural(median + scores * np.where(scores > 0, above - median, median - below))
        drawn = drawn if readings else np.clip(drawn, *fit.response.range)
        parts.append(np.vstack([mean, spreads, _quantiles(drawn.T, weights, levels)]))
    names = ["mean", "sd", "model_sd", *(f"quantile_{level:g}" for level in levels)]
    return dict(zip(names, np.hstack(parts), strict=True))


def _quantiles(values: Array, weights: Array, levels: Sequence[float]) -> Array:
    """(levels, cells) from (cells, settings)."""
    order = np.argsort(values, axis=1)
    cells, below = np.arange(len(values)), np.cumsum(weights[order], axis=1)[:, :-1]
    return np.array([values[cells, order[cells, np.sum(below < level, axis=1)]] for level in levels]).reshape(
        -1, len(cells)
    )


def describe_maps(mask: Array, maps: Maps) -> dict[str, Any]:
    """Each figure's least, average and greatest value over the cells."""
    figures = {
        name: {"min": each.min(), "mean": each.mean(), "max": each.max(), "max_at": cell_at(mask, int(each.argmax()))}
        for name, each in maps.items()
    }
    quantiles = {name.removeprefix("quantile_"): figures.pop(name) for name in maps if name.startswith("quantile_")}
    return {"shape": mask.shape, **figures, "quantiles": quantiles}
