"""A response with `inputs`: how its runs look to the outer model and to the inner ones."""

from dataclasses import dataclass, replace

import numpy as np

from designkit.gp.assembly import average_of
from designkit.gp.estimation.selection import Estimated
from designkit.gp.linked import Linked
from designkit.gp.mixture import UNBOUNDED
from designkit.gp.observations import Sample
from designkit.gp.surrogate import Surrogate
from designkit.modelling.inner_outputs import InnerOutputs, principal_components
from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.points import Points
from designkit.study.response import Response
from designkit.study.study import Study

_MOST_UNREDUCED, _MOST_COMPONENTS, _VARIANCE_KEPT = 3, 8, 0.9999


@dataclass(frozen=True)
class Coordinates:
    """The outer model sees the inner outputs as outputs @ loadings + offsets, which is from 0 to 1 at the runs."""

    loadings: Array  # (outputs, coordinates)
    offsets: Array
    is_whole: bool  # whether they tell all that the outputs do

    @classmethod
    def of(cls, outputs: Array) -> "Coordinates":
        """A few outputs stay as they are, and many are reduced to their principal components."""
        loadings, shares = principal_components(
            outputs, None if outputs.shape[1] <= _MOST_UNREDUCED else _VARIANCE_KEPT
        )
        loadings = loadings[:, :_MOST_COMPONENTS] / np.ptp(outputs @ loadings[:, :_MOST_COMPONENTS], axis=0)
        is_whole = not len(shares) or shares[:_MOST_COMPONENTS].sum() > 1 - 1e-12
        return cls(loadings, -(outputs @ loadings).min(axis=0), bool(is_whole))


def inner_outputs(study: Study, training: Training) -> InnerOutputs:
    pairs = [(study.select(name)[0], each) for name, each in training.inner.items()]
    return InnerOutputs.of_runs(study, pairs[0][1].settings if pairs else training.settings, pairs)


def own_factors(study: Study, response: Response) -> Array:
    return np.flatnonzero([factor.name in response.inputs for factor in study.factors])


def outer_nominal(study: Study, response: Response, coordinates: Coordinates) -> Array:
    return np.r_[np.zeros(len(coordinates.offsets), bool), study.space.nominal[own_factors(study, response)]]


def layer_samples(study: Study, response: Response, training: Training, coordinates: Coordinates) -> list[Sample]:
    """The outer model's, and then each coordinate's."""
    inner, (own,) = inner_outputs(study, training), training.samples(study, response, None)
    values = inner.values[: len(training)] @ coordinates.loadings + coordinates.offsets
    points = Points.of(np.hstack([values, own.points.settings[:, own_factors(study, response)]]))
    # What the components leave out looks like noise.
    sd = own.sd if coordinates.is_whole else np.where(own.sd == 0, np.nan, own.sd)
    return [replace(own, points=points, sd=sd, mean=None), *inner.samples(inner.values, coordinates.loadings)]


def linked_surrogate(
    study: Study, response: Response, training: Training, coordinates: Coordinates, averages: list[list[Estimated]]
) -> Linked:
    own, *others = layer_samples(study, response, training, coordinates)

    def outer_without(runs: Array) -> Surrogate:
        average = average_of(averages[0], own[np.setdiff1d(np.arange(len(own)), runs)], response.modelled_range)
        return replace(average, given_noise=training.given_noise(response))

    labels = [column for name in training.inner for column in study.select(name)[0].columns(name)]
    names = [
        labels[int(np.argmax(column != 0))] if np.count_nonzero(column) == 1 else f"pc{k}"
        for k, column in enumerate(coordinates.loadings.T, 1)
    ]
    outer, factors = outer_without(np.zeros(0, int)), own_factors(study, response)
    return Linked(
        outer,
        tuple(average_of(members, sample, UNBOUNDED) for members, sample in zip(averages[1:], others, strict=True)),
        coordinates.offsets,
        factors,
        study.space.nominal,
        [*names, *(study.factors[k].name for k in factors)],
        study.points(training.settings),
        outer_without,
        response.modelled_range,
        outer.spread,
    )
