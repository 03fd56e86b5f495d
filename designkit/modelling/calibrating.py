"""Calibrating a simulator by all of a study's responses at once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from designkit.cores import on_all_cores
from designkit.gp.calibration import sampler
from designkit.gp.calibration.emulator import fit_emulator
from designkit.gp.calibration.output import Channel, Output
from designkit.gp.calibration.shared import emulator_of
from designkit.gp.selection.candidates import room_for
from designkit.gp.selection.members import MemberEstimate
from designkit.messages import progress
from designkit.modelling.model import Estimates
from designkit.modelling.specs import spec_of
from designkit.modelling.training import Training
from designkit.numerics import normal_cdf
from designkit.points import SIMULATOR, TARGET
from designkit.study.response import Response
from designkit.study.seeds import generator
from designkit.study.study import Study
from designkit.surrogates.reduction import Reduction

_SCORES = np.linspace(-5, 5, 1001)


def calibrate(
    study: Study,
    runs: Sequence[tuple[Response, Training]],
    seed: int | None,
    brief: bool = False,
    emulators: Sequence[Estimates] | None = None,
) -> list[Estimates]:
    """`brief` samples only for as long as predictions need. The `emulators` of an earlier fit can be used again."""
    if emulators is None:
        emulators = fit_emulators(study, runs)
    outputs, scales = [], []
    for (response, training), known in zip(runs, emulators, strict=True):
        channels = []
        for sample, (member, *_) in zip(
            training.samples(study, response, known.reduction), known.ensembles, strict=True
        ):
            data = sample.on(member.scale)
            channels.append(Channel(emulator_of(member.hyper, data), data.of_source(TARGET), study.calibration))
        unknown = np.isnan(training.known_sd(response)[training.is_target])
        estimates_noise = bool(unknown.any()) or (response.noise is None and not len(unknown))
        outputs.append(Output(channels, estimates_noise, response.has_discrepancy))
        scales.append([ensemble[0].scale for ensemble in known.ensembles])
    plug_in = study.model.calibration == "plugin"
    rounds = sampler.FEWEST_ROUNDS if brief or plug_in else sampler.MOST_ROUNDS
    with progress(rounds, "Sampling (stops once converged)") as bar:
        rng = np.random.default_rng(0) if plug_in else generator(seed, study)
        posterior = sampler.sample(outputs, _prior(study), rng, rounds, plug_in, bar.update)
    found = []
    for known, own_scales, draws, odds in zip(emulators, scales, posterior.draws, posterior.mismatches, strict=True):
        ensembles = [
            [MemberEstimate(h, scale, 1 / len(hypers)) for h in hypers]
            for scale, hypers in zip(own_scales, draws, strict=True)
        ]
        found.append(Estimates(ensembles, known.reduction, replace(posterior.calibration, mismatch=odds)))
    return found


def _prior(study: Study) -> sampler.Theta:
    """Each factor's distribution, or else uniform on its scale. A true value may lie between its steps."""
    factors = [replace(factor, step=None) for factor in study.factors if factor.calibration]
    tables = [factor.encode(factor.quantile(normal_cdf(_SCORES))) for factor in factors]
    return lambda scores: np.column_stack(
        [np.interp(z, _SCORES, table) for z, table in zip(scores.T, tables, strict=True)]
    )


def fit_emulators(study: Study, runs: Sequence[tuple[Response, Training]]) -> list[Estimates]:
    """Fitted to the simulator's runs alone, so that a poor θ cannot bend them."""
    bases, samples = [], []
    for response, training in runs:
        of_each = (response.modelled(training.values[training.source == k]) for k in (SIMULATOR, TARGET))
        bases.append(Reduction.for_calibration(*of_each) if response.has_many_outputs else None)
        samples.append(training.samples(study, response, bases[-1]))
    tasks = []
    for (response, _), own in zip(runs, samples, strict=True):
        size = max(sample.standardised().scale.size for sample in own)  # a curve's components share their discrepancy's
        for sample in own:
            simulated, scale = sample.of_source(SIMULATOR), replace(sample.standardised().scale, size=size)
            spec = spec_of(study, response, simulated.standardised())
            tasks.append(partial(fit_emulator, spec, sample, scale))
    with progress(len(tasks), "Fitting emulators") as bar:
        fitted = iter(on_all_cores(tasks, bar.update, room_for(max(len(training) for _, training in runs))))
    return [Estimates([[next(fitted)] for _ in own], basis) for own, basis in zip(samples, bases, strict=True)]
