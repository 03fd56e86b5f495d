"""Building a sequential criterion from a study and its runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from designkit import limits
from designkit.api.fit_gp import TooFewResults, fit_response
from designkit.errors import InputError, counted, listing
from designkit.gp.estimation.parameters import Spec
from designkit.gp.estimation.selection import fit as fit_process
from designkit.gp.integrals.variance import NO_LIMITS, IntegratedVariance, Share
from designkit.gp.observations import Observations
from designkit.gp.process import Process
from designkit.messages import log
from designkit.modelling.model import Fit, Model, domain_of
from designkit.numerics import Array
from designkit.planning.criteria.ei import ExpectedImprovement
from designkit.planning.criteria.maxpro import MaxPro
from designkit.planning.criteria.smmd import MixedDistance, principal_components
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.study import Study


def integrated_variance(fit: Fit, censoring: bool = False, relative: bool = False) -> IntegratedVariance:
    """Averaged over a curve's times; if `relative`, as a share of the variance of the results."""
    surrogate, shares = fit.surrogate.few(), []
    unit = float(surrogate.noise_loadings.mean(axis=0).sum()) if relative else 1.0
    for process, weight in zip(surrogate.processes, surrogate.variance_loadings.mean(axis=0), strict=True):
        low, high = (np.array(fit.limits if censoring else NO_LIMITS) - process.data.shift) / process.data.scale
        shares.append(Share(process, weight / unit, (low, high)))
    return IntegratedVariance(shares, domain_of(fit.study), surrogate.detail.mean() / unit)


def bounds_as_exact(model: Model, seed: int | None) -> Model:
    """Chen's IMSE-Impute baseline."""
    exact = {name: replace(fit.training, side=0 * fit.training.side) for name, fit in model.fits.items()}
    return Model(model.study, {n: fit_response(model.study, f.response, exact[n], seed) for n, f in model.fits.items()})


def expected_improvement(model: Model, maximize: bool) -> ExpectedImprovement:
    fit, *others = model.fits.values()
    if others or fit.response.times:
        raise InputError("ei needs one response that is not a curve. Name it with --response.")
    surrogate, sign = fit.surrogate.few(), 1.0 if maximize else -1.0
    settings = fit.training.settings[fit.training.physical] if fit.training.physical.any() else fit.training.settings
    return ExpectedImprovement(surrogate, sign, float(np.max(sign * surrogate.predict(fit.study.points(settings))[0])))


def maximum_projection(study: Study, points: Array) -> MaxPro:
    def by_probability(rows: Array) -> Array:
        columns = zip(study.factors, rows.T, strict=False)
        return np.column_stack([f.probability(f.value_of(u)) if f.distribution else u for f, u in columns])

    offsets = np.array([1 / factor.count for factor in study.factors])
    tailed = np.array([factor.distribution is not None for factor in study.factors])
    return MaxPro(by_probability(points), study.space.nominal, offsets, by_probability, tailed)


@dataclass(frozen=True)
class InnerOutputs:
    """The runs that have every response, as the inner outputs of a two-layer simulator."""

    points: Array
    values: Array  # (runs, outputs), on the modelled scale

    @classmethod
    def of(cls, study: Study, runs: Runs, responses: Sequence[Response]) -> "InnerOutputs":
        complete = np.all([runs.results[r.name].done for r in responses], axis=0)
        values = np.hstack([r.modelled(runs.results[r.name].values[complete]) for r in responses])
        return cls(study.points(runs.values[complete]), values)

    def components(self, study: Study, variance_kept: float | None) -> tuple[list[Process], Array, Array]:
        """A process for each component, the components' scores, and their shares of the variance."""
        scores, shares = principal_components(self.values, variance_kept)
        n, d = len(scores), len(study.factors)
        kernel = "matern52" if study.model.kernel == "auto" else study.model.kernel
        lengthscales = None if study.model.lengthscales is None else np.array(study.model.lengthscales)
        spec = Spec(kernel, np.zeros((1, d), int), study.space.nominal, np.zeros(d, bool), lengthscales=lengthscales)
        sets = (Observations.gather(self.points, y, np.zeros(n, int), np.full(n, np.nan))[0] for y in scores.T)
        return [Process(fit_process(spec, data), data) for data in sets], scores, shares


def mixed_distance(
    study: Study, runs: Runs, responses: Sequence[Response], variance_kept: float | None
) -> MixedDistance:
    if len(set(runs.is_physical)) > 1 or study.calibration.any():
        raise InputError("smmd is for one simulator's outputs; this study has two sources.")
    if any(runs.results[response.name].side.any() for response in responses):
        raise InputError("smmd measures distances between outputs, so it cannot use censored results.")
    inner = InnerOutputs.of(study, runs, responses)
    n, outputs = inner.values.shape
    limits.check(n, limits.FITTED_RUNS, "runs to fit")
    if len(np.unique(inner.points, axis=0)) < 3:
        raise TooFewResults("smmd needs every output of at least 3 runs.")
    if (pinned := study.model.mean is not None or study.model.variance) or study.model.trend != "constant":
        log.warning(
            f"smmd models components, so the config's {'pinned values do' if pinned else 'trend does'} not apply."
        )
    advised = max(10 * len(study.factors), 3 * outputs * (variance_kept is not None))
    if n < advised:
        log.warning(
            f"Only {n} runs have results; the method advises {advised} to begin with (10 per factor, 3 per output)."
        )
    if constant := [
        r.name for r in responses if not np.ptp(runs.results[r.name].values[runs.results[r.name].done], axis=0).any()
    ]:
        log.warning(f"Constant, and so left out: {listing(constant)}.")
    processes, scores, shares = inner.components(study, variance_kept)
    if not processes:
        raise TooFewResults("no output varies, so there is no output space to fill.")
    log.info(f"{counted(len(shares), 'component')} modelled, with {shares.sum():.0%} of the outputs' variance.")
    return MixedDistance(processes, inner.points, scores, study.space.nominal)
