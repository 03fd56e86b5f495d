"""The outputs of a two-layer study's inner simulator, reduced to their principal components (Wang et al.)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from designkit.cores import on_all_cores
from designkit.gp.features.parameters import Spec
from designkit.gp.observations import Sample
from designkit.gp.selection.candidates import room_for
from designkit.gp.selection.selection import fit
from designkit.messages import progress
from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.points import Points
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.study import Study
from designkit.surrogates.assembly import ensemble_of
from designkit.surrogates.mixture import UNBOUNDED
from designkit.surrogates.reduction import standardised_components
from designkit.surrogates.surrogate import Surrogate

_MANY_COMPONENTS = 6  # more than this get a briefer search each
FEWEST_SETTINGS = 3  # for a model of the components


@dataclass(frozen=True)
class Components:
    scores: Array  # (runs, components)
    shares: Array  # of the outputs' variance
    surrogates: list[Surrogate]


@dataclass(frozen=True)
class InnerOutputs:
    """The runs that have every response."""

    responses: list[Response]
    points: Points
    values: Array  # (runs, outputs), on the modelled scale
    sd: Array  # (runs, outputs): their known noise, NaN where it is not given

    @classmethod
    def of(cls, study: Study, runs: Runs, responses: Sequence[Response]) -> "InnerOutputs":
        complete = np.all([runs.results[r.name].done for r in responses], axis=0)
        direct = [replace(response, inputs=()) for response in responses]
        pairs = [(each, Training.of(runs, each)[complete[runs.results[each.name].done]]) for each in direct]
        return cls.of_runs(study, runs.values[complete], pairs)

    @classmethod
    def of_runs(cls, study: Study, settings: Array, pairs: Sequence[tuple[Response, Training]]) -> "InnerOutputs":
        """Each response's runs are at these settings."""
        nothing = np.zeros((len(settings), 0))
        values = np.hstack([nothing, *(response.modelled(runs.values) for response, runs in pairs)])
        sds = (runs.known_sd(response, level) for response, runs in pairs for level in runs.values.T)
        return cls(
            [response for response, _ in pairs], study.points(settings), values, np.column_stack([nothing, *sds])
        )

    def samples(self, values: Array, loadings: Array) -> list[Sample]:
        """Of values @ loadings. A column's noise is estimated, unless that of every output in it is known."""
        sds = (np.sqrt(self.sd[:, loading != 0] ** 2 @ loading[loading != 0] ** 2) for loading in loadings.T)
        return [
            Sample(self.points, y, np.zeros(len(y), int), sd) for y, sd in zip((values @ loadings).T, sds, strict=True)
        ]

    @property
    def can_be_modelled(self) -> bool:
        return len(np.unique(self.points.settings, axis=0)) >= FEWEST_SETTINGS

    def scores(self, variance_kept: float | None) -> Array:
        """(runs, components) of the standardised outputs, between which eq. 3 measures distances."""
        return (self.values - self.values.mean(axis=0)) @ standardised_components(self.values, variance_kept)[0]

    def components(self, study: Study, variance_kept: float | None) -> Components:
        loadings, shares = standardised_components(self.values, variance_kept)
        centred, spec = self.values - self.values.mean(axis=0), component_spec(study, len(shares))
        scores, samples = centred @ loadings, self.samples(centred, loadings)
        with progress(len(samples), "Fitting inner outputs") as bar:
            fitted = on_all_cores([partial(fit, spec, sample) for sample in samples], bar.update, room_for(len(scores)))
        surrogates: list[Surrogate] = [ensemble_of(*pair, UNBOUNDED) for pair in zip(fitted, samples, strict=True)]
        return Components(scores, shares, surrogates)


def component_spec(study: Study, count: int) -> Spec:
    options = study.model
    return Spec(
        "matern52" if options.is_plain and options.kernel == "auto" else options.kernel,  # the paper's
        np.zeros((1, len(study.factors)), int),
        study.space.nominal,
        lengthscales=None if options.lengthscales is None else np.array(options.lengthscales),
        effort="quick" if options.is_plain else "brief" if count > _MANY_COMPONENTS else options.effort,
    )
