"""Choosing runs for a sheet: what is planned already, what may not be proposed, and the batch."""

from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np

from designkit import limits
from designkit.api import criteria
from designkit.api.fit_gp import current_model
from designkit.errors import InputError, choice, counted
from designkit.files.sheets.cells import read_settings
from designkit.files.sheets.sheet import Sheet
from designkit.files.tables import Columns, factor_columns
from designkit.gp.integrals.variance import IntegratedVariance
from designkit.messages import log, progress
from designkit.modelling.model import Model
from designkit.numerics import Array, blocks
from designkit.options import SOURCES
from designkit.planning.criteria.ei import ExpectedImprovement
from designkit.planning.search import Criterion, Search
from designkit.study.response import FAILED, PENDING
from designkit.study.runs import Runs
from designkit.study.study import Study

AnyCriterion = TypeVar("AnyCriterion", bound=Criterion)
_SAME, _CLEAR_OF_FAILURE = 1e-9, 0.02  # distances on the unit cube


@dataclass(frozen=True)
class Plan:
    study: Study
    runs: Runs
    physical: bool  # the source of the new runs
    response: str | None
    seed: int

    @classmethod
    def of(
        cls, study: Study, runs: Runs, source: str | None, response: str | None, seed: int, criterion: str
    ) -> "Plan":
        if source and runs.physical is None:
            raise InputError("--source needs a sheet with a 'source' column.")
        default = criterion != "smmd" or bool(runs.is_physical.all())
        physical = SOURCES[choice("--source", source, [*SOURCES])] if source else default
        return cls(study, runs, physical, response, seed)

    def status(self, response: str | None = None) -> tuple[Array, Array]:
        """The rows that are planned, and those that failed, for one response or for any that is in use."""
        names = [response] if response else [each.name for each in self.study.select(self.response)]
        status = np.array([self.runs.results[name].status for name in names])
        failed = (status == FAILED).any(axis=0)
        return ~failed & (status == PENDING).any(axis=0), failed

    def criterion(
        self, name: str, model: Model | None, maximize: bool = False, impute: bool = False
    ) -> tuple[Criterion, Model | None]:
        if name == "maxpro":
            return criteria.maximum_projection(self.study, self.study.points_of(self.runs)), None
        model = current_model(self.study, self.runs, model, self.response, self.seed)
        if name == "ei":
            if not self.physical:
                raise InputError("ei improves the physical response, so it proposes physical runs only.")
            return self.informed(criteria.expected_improvement(model, maximize)), model
        fits = list((criteria.bounds_as_exact(model, self.seed) if impute else model).fits.values())
        if len(fits) > 1:
            log.info("Lowering the relative variance of all responses together; --response picks one.")
        if name == "icmse":
            _explain_limits(model)
        parts = [
            self.informed(criteria.integrated_variance(f, name == "icmse", len(fits) > 1), f.response.name)
            for f in fits
        ]
        shares = [share for part in parts for share in part.shares]
        return IntegratedVariance(shares, parts[0].domain, sum(part.floor for part in parts)), model

    def informed(self, criterion: AnyCriterion, response: str | None = None) -> AnyCriterion:
        """With the sheet's pending and failed runs counted."""
        points = self.study.points_of(self.runs)
        for rows, failed in zip(self.status(response), (False, True), strict=True):
            if rows.any():
                limits.check(rows.sum(), limits.FITTED_RUNS, "pending or failed runs")
                criterion = cast("AnyCriterion", criterion.after(points[rows], failed))
        return criterion

    def candidates(self, sheet: Sheet) -> Array:
        values = np.where(self.study.settable(self.physical), read_settings(sheet), np.nan)
        if not len(values):
            raise InputError(f"{sheet.name} has no candidates in it.")
        if not self.physical and np.isnan(values).any():
            raise InputError(f"{sheet.name}: a candidate for a simulator run needs its calibration factors.")
        for k, factor in enumerate(self.study.factors):
            inside = np.abs(factor.encode(values[:, k]) - 0.5) <= 0.5
            if factor.count < np.inf and inside.any():
                settable = factor.settable(values[inside, k])
                if not np.allclose(settable, values[inside, k], rtol=1e-12, atol=0):
                    log.warning(f"{sheet.name}: {factor.name} is rounded to the nearest value that can be set.")
                values[inside, k] = settable
        return values

    def _default_candidates(self, count: int) -> Array:
        space = self.study.space_for(self.physical)
        return self.study.widen(space.decode(space.sample(count, np.random.default_rng(self.seed))), self.physical)

    def scores(self, criterion: Criterion, candidates: Array | None) -> Columns:
        values = self._default_candidates(1000) if candidates is None else candidates
        points = self.study.points(values, self.physical)
        scores = np.concatenate([criterion.value(points[rows]) for rows in blocks(len(points), 1, 256)])
        shown = zip(factor_columns(self.study, values), self.study.settable(self.physical), strict=True)
        return [*(column for column, used in shown if used), ("criterion", scores.tolist())]

    def choose(
        self, criterion: Criterion, candidates: Array | None, count: int, replicates: bool, polish: bool
    ) -> Array:
        """One run at a time, each counting those before it as planned. Without `polish`, from a spread of settings."""
        study, space = self.study, self.study.space_for(self.physical)
        columns = study.settable(self.physical)
        listed = candidates is not None or all(factor.count < np.inf for factor in space.factors)
        clearance = _SAME if listed else self._clearance(criterion, count)
        if candidates is None and not polish:
            candidates = self._default_candidates(5 * len(space.factors) * max(20, 2 * count) + len(self.runs))
        elif candidates is not None:
            candidates = self._feasible(candidates)
        failed = self.status()[1]
        taken = (self.runs.is_physical == self.physical) & (failed | (not replicates))
        search = Search(
            space,
            lambda settings: np.column_stack(
                [study.widen(settings, self.physical), np.full(len(settings), self.physical)]
            ),
            space.encode(self.runs.values[taken][:, columns]),
            np.where(failed[taken] & (not listed), _CLEAR_OF_FAILURE, clearance),
            np.random.default_rng([self.seed, len(self.runs)]),
        )
        chosen: list[Array] = []
        with progress(count, "Choosing") as bar:
            while len(chosen) < count and (values := self._best(search, criterion, candidates)) is not None:
                chosen.append(values)
                if not replicates:
                    search.take(space.encode(values[None, columns]), clearance)
                if len(chosen) < count:
                    criterion = criterion.after(study.points(values[None], self.physical))
                bar.update()
        if not chosen:
            raise InputError("no untried settings remain. Add candidates, or allow repeats with --replicates.")
        if len(chosen) < count:
            log.warning(f"Only {counted(len(chosen), 'untried setting')} could be proposed; none remain after that.")
        return np.array(chosen)

    def _clearance(self, criterion: Criterion, count: int) -> float:
        """A tenth of the runs' spacing, except when closing in on an optimum.

        To a smooth model a near twin of a run is worth a derivative, which a real experiment would not deliver.
        """
        if isinstance(criterion, ExpectedImprovement):
            return 1e-4
        return min(0.02, 0.1 * (len(self.runs) + count) ** (-1 / len(self.study.factors)))

    def _best(self, search: Search, criterion: Criterion, candidates: Array | None) -> Array | None:
        space = self.study.space_for(self.physical)
        if candidates is not None:
            index = search.among(criterion, space.encode(candidates[:, self.study.settable(self.physical)]))
            return None if index is None else candidates[index]
        setting = search.anywhere(criterion)
        return None if setting is None else self.study.widen(space.decode(setting[None]), self.physical)[0]

    def _feasible(self, candidates: Array) -> Array:
        outside = (np.abs(self.study.space.encode(candidates) - 0.5) > 0.5 + 1e-6).any(axis=1)
        if (outside := outside | (self.study.space.violation(candidates) > 0)).any():
            log.warning(
                f"Outside the ranges or constraints, and so not proposed: {counted(outside.sum(), 'candidate')}."
            )
        return candidates[~outside]


def _explain_limits(model: Model) -> None:
    if not any(fit.is_censored for fit in model.fits.values()):
        log.warning("No response has censor_above or censor_below, so icmse is the same as imspe.")
    for name, fit in model.fits.items():
        if fit.is_censored and fit.response.censor_above is None and fit.response.censor_below is None:
            shown = " and ".join(f"{limit:g}" for limit in fit.training.limits(fit.response) if limit is not None)
            log.warning(
                f"The config gives {name} no limit, so new runs are taken to be censored at {shown}, as the latest was."
            )
