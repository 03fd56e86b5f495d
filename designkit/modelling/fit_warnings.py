"""What a user should know about a fit before any validation."""

import numpy as np

from designkit import capacity
from designkit.errors import listing, suggest
from designkit.messages import log
from designkit.modelling.bases import MUCH_LOST
from designkit.modelling.blind_spots import blind_spots
from designkit.modelling.confounding import confounded
from designkit.modelling.following import following_warnings
from designkit.modelling.model import Fit, Model
from designkit.modelling.source_warnings import about_named_sources, sheets_not_given
from designkit.modelling.unused_settings import unused_settings
from designkit.study.groups import distinct_labels, label_key
from designkit.study.kinds import NUMBER
from designkit.surrogates.ensemble import Ensemble

_PRIOR_SD = 12**-0.5  # of a uniform θ on the unit interval
_LIKE_THE_PRIOR = 0.8  # a posterior sd above this share of the prior's has learnt next to nothing
_END, _PILED = 0.1, 0.3  # θ piles up if a tenth of its range at one end holds three times its share
_NOTABLE_NOISE = 0.1  # of the results' standard deviation
_GRID_LINES = 100
_CONVERGED = 1.05  # the usual bound on R-hat
_DECISIVE = np.log(100)  # odds, on Jeffreys's scale
_MISFIT_OVER_SCATTER, _FEWEST_SPARE_OUTPUTS = 3.0, 8  # the first is a ratio of sds


def warned_about(model: Model) -> Model:
    """Logs each warning once, with the responses that it is about."""
    names: dict[str, list[str]] = {}
    for name, fit in model.fits.items():
        of_the_runs = [*blind_spots(fit.study, fit.points).warnings, *following_warnings(fit.study, fit.points)]
        for warning in [*fit_warnings(fit), *of_the_runs]:
            names.setdefault(warning, []).append(name)
    for warning, about in names.items():
        log.warning(f"{listing(about)}: {warning}")
    fits = model.fits.values()
    for notice in (*unused_settings(model.study, fits), *sheets_not_given(model.study, fits)):
        log.warning(notice)
    return model


def fit_warnings(fit: Fit) -> list[str]:
    training, found = fit.training, []
    if training.side.all() and np.isnan(training.upper).all():
        found.append(
            "every run is censored, so the results give only bounds and the predictions rest on the prior. "
            "Use next-point icmse to look for a setting that can be measured."
        )
    elif not np.ptp(training.values, axis=0).any() and fit.response.kind != NUMBER:
        found.append("every result is the same, so the runs cannot show what changes it.")
    elif not np.ptp(training.values, axis=0).any() and not training.side.any():
        found.append("every result is the same, so the model is a constant and cannot judge its own error.")
    low, high = fit.response.range
    if len(
        outside := np.flatnonzero(
            ((training.values < low) | (training.values > high)).any(axis=1) & training.of_best_source
        )
    ):
        places = listing([training.place(row) for row in outside.tolist()])
        found.append(f"the result is outside its range in {places}; it is used as is, and predictions stay inside.")
    found += _about_plateaus(fit) + _about_blocks(fit) + _about_the_basis(fit) + _about_a_grid(fit)
    if fit.response.inputs:
        found += _about_layers(fit)
    if fit.sources:
        found += about_named_sources(fit)
    elif not training.is_target.any():
        guessed = "and the noise are guesses" if fit.response.noise is None else "is a guess"
        is_exact = fit.estimates.calibration is not None and not fit.response.has_discrepancy
        unknown = "calibration factors keep their prior" if is_exact else f"discrepancy {guessed}"
        found.append(f"there are no physical results yet, so the {unknown}.")
    elif fit.estimates.calibration is not None:
        found += _about_calibration(fit)
    return found


def _about_plateaus(fit: Fit) -> list[str]:
    """Of a floor or ceiling that only ties suggest."""
    if not isinstance(fit.surrogate, Ensemble):
        return []
    ends = zip(("floor", "ceiling"), fit.surrogate.plateaus, fit.response.modelled_range, strict=True)
    return [
        f"several results are tied at {fit.response.natural(np.array(end)):g}, which is taken as a {name} that it "
        "cannot pass. Give the response its true range to confirm or overrule that, or a censoring limit if this is "
        "only the end of an instrument's scale."
        for name, end, stated in ends
        if np.isfinite(end) and end != stated
    ]


def _about_a_grid(fit: Fit) -> list[str]:
    """Very many runs make any model sure, and a run that is left out of a grid is still on all its lines."""
    if len(fit.training) <= capacity.DENSE_RUNS:
        return []
    columns = zip(fit.study.factors, fit.training.settings[fit.training.of_best_source].T, strict=True)
    names = [
        factor.name
        for factor, values in columns
        if len(values) > capacity.DENSE_RUNS and 2 < len(np.unique(values)) < min(factor.count / 2, _GRID_LINES)
    ]
    if not names:
        return []
    return [
        f"the runs lie on a grid of a few values of {listing(names)}. They cannot show a kink between those values, "
        "and nor can validation, so the intervals there may be too narrow. Check some runs from between them with "
        "evaluate --test."
    ]


def _about_the_basis(fit: Fit) -> list[str]:
    if fit.basis_loss <= MUCH_LOST:
        return []
    return [
        f"no basis keeps these {fit.response.form}s: the best loses {fit.basis_loss:.0%} of a new run's variation, and "
        "the intervals are wider for it. It needs a run for each shape that they take, which is very many if a peak, "
        "front or oscillation moves by more than its width. If so, narrow the ranges, line the results up on that "
        "feature, or give its place and size as responses."
    ]


def about_confounding(block: str, factor: str) -> str:
    return (
        f"{factor} is confounded with {block}: it changes from one {block} to another and hardly within one, so a "
        f"shift can pass for its effect. Run several values of {factor} in the same {block}."
    )


def _about_blocks(fit: Fit) -> list[str]:
    found = [about_confounding(*pair) for pair in confounded(fit.study, fit.training)]
    for name in (block.name for block in fit.study.blocks if block.name in fit.shift_sds):
        labels, held = distinct_labels(fit.training.groups[name]), fit.study.held_blocks.get(name)
        if held is not None and label_key(held) not in map(label_key, labels):
            found.append(
                f"no result is of {name} '{held}', so it is taken as a new one. {suggest(held, labels)}".strip()
            )
        elif held is None and len(labels) == 1:
            found.append(
                f"every result is of one {name}, so how far the next will differ is a guess, which widens the "
                f"intervals. For this one, use --hold {name}=LABEL."
            )
    return found


def _about_layers(fit: Fit) -> list[str]:
    linked = fit.surrogate
    if any(np.median(each.predict(fit.points).noise) > _NOTABLE_NOISE**2 * each.spread**2 for each in linked.inner):
        return [
            "its inputs are noisy, and it is taken to follow their values as recorded. If that noise is only in "
            "measuring them, the model is biased: remove inputs."
        ]
    if fit.response.noise is None and fit.noise_sd > _NOTABLE_NOISE * linked.spread:
        return [
            f"its inputs leave a scatter of {fit.noise_sd:.3g}. If it has no noise, an input is missing, or it changes "
            "faster than the runs can follow."
        ]
    return []


def _takes_misfit_for_noise(fit: Fit) -> bool:
    """Whether the noise that was estimated for a curve or a field is far more than its readings scatter."""
    reduction, training = fit.estimates.reduction, fit.training
    if reduction is None or fit.response.noise is not None or not training.is_target.any():
        return False
    left = reduction.residuals(fit.response.modelled(training.values[training.is_target]))
    if (spare := left.shape[1] - len(reduction)) < _FEWEST_SPARE_OUTPUTS:
        return False
    scatter = np.mean(left**2) * left.shape[1] / spare
    estimated = np.median([each.hyper.noise * each.scale.size**2 for each in fit.estimates.ensembles[0]])
    return bool(estimated > _MISFIT_OVER_SCATTER**2 * scatter + (0.01 * fit.surrogate.spread) ** 2)


def _about_no_discrepancy(fit: Fit) -> list[str]:
    study, calibration = fit.study, fit.estimates.calibration
    if calibration is None or calibration.mismatch is None:
        return []
    if calibration.mismatch > _DECISIVE or _takes_misfit_for_noise(fit):
        noise = "" if fit.response.noise is None else ", check that the noise is not understated"
        return [
            "discrepancy: none takes the simulator as right, but it cannot match the measurements. The calibration "
            "factors are bent to make up for that, so their intervals are narrow and may well be wrong. Remove "
            f"discrepancy: none{noise}, or widen the factors' ranges."
        ]
    settings = len(np.unique(np.nan_to_num(fit.training.settings[fit.training.is_target]), axis=0))
    if settings * sum(len(each.columns()) for each in study.responses) <= study.calibration.sum():
        return [
            "discrepancy: none cannot be checked, since there are no more measurements than calibration factors. Any "
            "error of the simulator goes into them unseen."
        ]
    return []


def _about_calibration(fit: Fit) -> list[str]:
    calibration, found = fit.estimates.calibration, _about_no_discrepancy(fit)
    assert calibration is not None
    rival = "the discrepancy" if fit.response.has_discrepancy else "other values"
    factors = [factor for factor in fit.study.factors if factor.calibration]
    for factor, unit in zip(factors, calibration.theta.T, strict=True):
        draws = factor.probability(factor.value_of(unit))  # even, under the prior
        if max(np.mean(draws < _END), np.mean(draws > 1 - _END)) > _PILED:
            end = "lower" if draws.mean() < 0.5 else "upper"
            prior = "distribution" if factor.distribution else "range"
            found.append(
                f"{factor.name} piles up at the {end} end of its {prior}; the true value may lie outside. Widen it."
            )
        elif (
            draws.std() > _LIKE_THE_PRIOR * _PRIOR_SD
            and np.sum(np.histogram(draws, 10, (0, 1))[0] < 0.01 * len(draws)) > 2
        ):
            found.append(
                f"values of {factor.name} that are far apart fit equally well, and its mean is neither. See the plot."
            )
        elif draws.std() > _LIKE_THE_PRIOR * _PRIOR_SD:
            found.append(
                f"the posterior of {factor.name} is close to its prior: the runs cannot tell it from {rival}. "
                "Do not read its mean as an estimate."
            )
    training = fit.training
    physical = fit.response.modelled(training.values[training.is_target])
    spread = physical.var(axis=0).mean() if len(fit.study.known_factors) else fit.surrogate.spread**2
    bias = fit.surrogate.thinned().discrepancy(fit.study.points(training.settings[training.is_target])).mean
    if len(physical) > 2 and np.mean(bias**2) > max(0.5 * spread, 2 * fit.noise_sd**2):
        found.append(
            "the discrepancy is about as large as the response's own variation: no value within the calibration range "
            "makes the simulator match the physical results. Check that range."
        )
    if (calibration.worst_r_hat or 1) > _CONVERGED:
        found.append(
            f"the sampler has not converged (R-hat {calibration.worst_r_hat:.2f}); treat the intervals as rough."
        )
    return found
