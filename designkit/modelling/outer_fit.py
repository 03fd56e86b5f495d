"""Fitting both layers of a response with `inputs`."""

from dataclasses import replace

import numpy as np

from designkit.errors import InputError
from designkit.gp.observations import Sample
from designkit.gp.selection.selection import fit
from designkit.modelling.inner_outputs import component_spec
from designkit.modelling.layers import inner_outputs, layer_samples, outer_nominal
from designkit.modelling.model import Estimates
from designkit.modelling.specs import TooFewResults
from designkit.modelling.training import Training
from designkit.study.response import Response
from designkit.study.study import Study
from designkit.surrogates.reduction import Reduction


def fit_layers(study: Study, response: Response, training: Training, brief: bool) -> Estimates:
    """The inner models get every run that has the inner results, whether or not the outer one has come."""
    if any(each.two_sources for each in (training, *training.inner.values())):
        sources = "several sources" if study.sources else "two sources"
        raise InputError(f"{response.name} has inputs, which cannot be combined with {sources}. Remove one of them.")
    coordinates = Reduction.for_inputs(inner_outputs(study, training).values)
    own, *others = layer_samples(study, response, training, coordinates)
    nominal = outer_nominal(study, response, coordinates)
    if not len(nominal) or len(own.standardised()) < 2:
        raise TooFewResults(f"{response.name} has results at only one value of its inputs; a model needs at least two.")
    _check_repeats(response, training, own)
    inner = replace(component_spec(study, len(others)), kernel=study.model.kernel, runs_left_out=int(brief))
    outer = replace(
        inner,
        powers=np.zeros((1, len(nominal)), int),
        nominal=nominal,
        lengthscales=None,
        effort="quick" if study.model.is_plain else study.model.effort,
        varying_noise=response.varying_noise,
        may_warp=response.may_warp,
        bounds=response.modelled_range,
    )
    return Estimates([fit(outer, own), *(fit(inner, sample) for sample in others)], coordinates)


def _check_repeats(response: Response, training: Training, own: Sample) -> None:
    """Without noise, the same inputs cannot give two results."""
    group, exact = own.points.setting_numbers(), (own.sd == 0) & (own.side == 0)
    first = np.unique(group, return_index=True)[1][group]
    if (differs := exact & exact[first] & (np.abs(own.y - own.y[first]) > 1e-6 * np.ptp(own.y))).any():
        row = int(np.argmax(differs))
        raise InputError(
            f"{training.place(first[row])} and {training.place(row)} have the same inputs but different "
            f"{response.name}. Add what else it depends on to its inputs, or set noise: estimate."
        )
