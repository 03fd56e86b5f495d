"""Predicting each setting from the others, with nothing that was learnt from it.

Hyperparameters that saw a run have adapted to it, which can make pure noise look predictable. So the settings are
dealt into folds, and the whole fit, choice of model included, is repeated without each fold. A setting is then
predicted with its fold's estimates from all the other settings, those of its own fold too, so that it loses no
more neighbours than it must. Where there are whole plots, they take the place of the settings.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from designkit import capacity
from designkit.cores import on_all_cores
from designkit.diagnostics.grouped_runs import leaves_plots_out, left_out_together, without_the_link
from designkit.diagnostics.held_out import Check, Predicted
from designkit.diagnostics.tally_check import for_its_kind
from designkit.errors import DesignkitError
from designkit.messages import progress
from designkit.modelling.calibrating import calibrate
from designkit.modelling.fitting import fit_response, room_for
from designkit.modelling.model import Fit
from designkit.modelling.training import Training
from designkit.numerics import Array
from designkit.points import FEWEST_TARGET_RUNS
from designkit.study.response import Response
from designkit.study.study import Study

REFITTED, FIXED = "refitted", "fixed"
_FOLDS, _FOLDS_IF_COSTLY, _COSTLY_RUNS = 10, 5, 60
# With this many settings, in all and per factor, one of them moves the estimates too little to matter.
_PLENTY, _PLENTY_PER_FACTOR = 300, 30
_SAMPLED, _SAMPLED_OF_ONE = 2000, 10  # of very many: settings, and runs of each


def cross_validate(fits: Sequence[Fit]) -> list[Check | None]:
    """None for a fit with too few settings. Two sources are judged on the physical runs, given a few."""
    plans = [_Folds(fit) for fit in fits]
    calibrated = _recalibrated(fits, [plan for plan in plans if plan.recalibrates])
    tasks = [
        partial(_refit_without, plan.fit.study, plan.fit.response, plan.fit.training, fold)
        for plan in plans
        if plan.refits and not plan.recalibrates
        for fold in plan.folds
    ]
    with progress(len(tasks), "Validating") as bar:
        refitted = iter(on_all_cores(tasks, bar.update, room_for(max((len(fit.training) for fit in fits), default=1))))
    checks = []
    for plan in plans:
        if plan.recalibrates:
            checks.append(plan.check(next(calibrated)))
        elif plan.refits:
            checks.append(plan.check([next(refitted) for _ in plan.folds]))
        else:
            checks.append(plan.check([_left_out(plan.fit, fold) for fold in plan.folds]))
    return checks


def validate_quickly(fit: Fit) -> Check | None:
    """With the estimates kept as they are, which flatters the model."""
    plan = _Folds(fit, may_refit=False)
    return plan.check([_left_out(fit, fold) for fold in plan.folds])


class _Folds:
    def __init__(self, fit: Fit, may_refit: bool = True) -> None:
        self.fit, training, study = fit, fit.training, fit.study
        groups = left_out_together(fit)
        physical = [group for group in groups if training.is_target[group].any()]
        self.on_target = not training.two_sources or len(physical) >= FEWEST_TARGET_RUNS
        checked = physical if self.on_target else [group for group in groups if not training.is_target[group].all()]
        checked = without_the_link(fit, checked)
        self.sampled_from = len(checked) if _are_very_many(fit, checked) else 0
        if self.sampled_from:
            sampled = np.random.default_rng(1).permutation(len(checked))[:_SAMPLED]
            checked = [checked[i][:_SAMPLED_OF_ONE] for i in sampled]
        self.refits = _learns_from_runs(fit) and len(checked) < max(_PLENTY, _PLENTY_PER_FACTOR * len(study.factors))
        self.refits &= may_refit and not self.sampled_from
        self.recalibrates = self.refits and self.on_target and bool(study.calibration.any())
        fewest = -(-max(fit.trend_terms + 1, 2) // (min(map(len, groups)) if leaves_plots_out(fit) else 1))
        spare = len(groups) - max(fewest, 2)  # settings that a fit can do without
        self.folds: list[list[Array]] = []
        if spare >= 1:
            size = len(training) if leaves_plots_out(fit) else len(groups)
            costly = size > _COSTLY_RUNS or fit.response.has_many_outputs or study.calibration.any()
            wanted = max(_FOLDS_IF_COSTLY if costly else _FOLDS, -(-len(checked) // spare))
            count = min(wanted, len(checked)) if self.refits else 1
            order = np.random.default_rng(0).permutation(len(checked))
            self.folds = [[checked[i] for i in order[fold::count]] for fold in range(count)]

    def check(self, parts: list[Predicted | None]) -> Check | None:
        made = [(fold, part) for fold, part in zip(self.folds, parts, strict=True) if part is not None]
        if not made or len(made) < len(self.folds) / 2:
            return None
        rows = np.concatenate([group for fold, _ in made for group in fold])
        order = np.argsort(rows)
        order = order[self.fit.training.is_target[rows[order]] == self.on_target]
        about: dict[str, str | int] = {"method": REFITTED, "folds": len(made)} if self.refits else {"method": FIXED}
        if self.sampled_from:
            about["sampled_from"] = self.sampled_from
        if not self.on_target:
            about["source"] = "others" if self.fit.sources else "simulator"
        if leaves_plots_out(self.fit):
            about["left_out"] = "whole plots"
        predicted = Predicted.joined([part for _, part in made])[order]
        check = Check(self.fit.response, self.fit.training[rows[order]], predicted, about, rows[order])
        return for_its_kind(check.within_blocks(self.fit), self.fit)


def _are_very_many(fit: Fit, groups: list[Array]) -> bool:
    """A tight cluster is one group, but the model tells its runs apart."""
    runs = np.concatenate([np.zeros(0, int), *groups])
    return len(runs) > capacity.DENSE_RUNS and len(fit.points[runs].distinct_rows()) > capacity.DENSE_RUNS


def _learns_from_runs(fit: Fit) -> bool:
    """Unless the config pins all of it."""
    options, training = fit.study.model, fit.training
    pinned = options.kernel != "auto" and options.lengthscales is not None and options.variance is not None
    return not pinned or training.two_sources or bool(np.isnan(training.known_sd(fit.response)).any())


def _refit_without(study: Study, response: Response, training: Training, fold: list[Array]) -> Predicted | None:
    """None if the rest cannot be fitted."""
    rest = np.setdiff1d(np.arange(len(training)), np.concatenate(fold))
    try:
        return _left_out(fit_response(study, response, training[rest], seed=0, brief=True).with_runs(training), fold)
    except DesignkitError:
        return None


def _recalibrated(fits: Sequence[Fit], plans: list[_Folds]) -> Iterator[list[Predicted | None]]:
    """For each plan. θ is sampled again from all the responses, without the fold's settings in any of them."""
    if not plans:
        return
    study = fits[0].study

    runs = study.distinct(np.vstack([plan.fit.training.settings for plan in plans]))

    def settings_of(plan: _Folds, fold: list[Array]) -> tuple[int, ...]:
        """The rows of `runs` that the fold holds."""
        return tuple(np.flatnonzero(study.is_among(runs, plan.fit.training.settings[np.concatenate(fold)])))

    def without(fit: Fit, rows: tuple[int, ...]) -> Training:
        own, left_out = (
            np.where(study.calibration, np.nan, each) for each in (fit.training.settings, runs[list(rows)])
        )
        return fit.training[~study.is_among(own, left_out) | ~fit.training.is_target]

    folds = list(dict.fromkeys(settings_of(plan, fold) for plan in plans for fold in plan.folds))
    emulators = [fit.estimates for fit in fits]
    tasks = [
        partial(calibrate, study, [(fit.response, without(fit, fold)) for fit in fits], 0, True, emulators)
        for fold in folds
    ]
    with progress(len(tasks), "Validating") as bar:
        found = dict(
            zip(folds, on_all_cores(tasks, bar.update, room_for(sum(len(fit.training) for fit in fits))), strict=True)
        )
    for plan in plans:
        k = next(k for k, fit in enumerate(fits) if fit is plan.fit)
        refits = (replace(plan.fit, estimates=found[settings_of(plan, fold)][k]) for fold in plan.folds)
        yield [_left_out(refit.with_runs(refit.training), fold) for refit, fold in zip(refits, plan.folds, strict=True)]


def _left_out(fit: Fit, groups: list[Array]) -> Predicted:
    return Predicted.of(fit, fit.surrogate.leave_out(groups), fit.training[np.concatenate(groups)])
