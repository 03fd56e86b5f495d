"""Predictions of passes or counts beside unseen results, by their log score against that of the base rate."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from designkit.diagnostics.grouped_runs import leaves_plots_out, left_out_together
from designkit.diagnostics.held_out import Check
from designkit.diagnostics.settings import setting_groups
from designkit.gp.likelihoods import LIKELIHOODS
from designkit.gp.likelihoods.tally import TallyLikelihood
from designkit.modelling.model import Fit
from designkit.numerics import Array
from designkit.study.kinds import BINARY, NUMBER

_FEWEST_PEERS = 3


@dataclass(frozen=True)
class TallyCheck(Check):
    fit: Fit | None = None

    @cached_property
    def _log_scores(self) -> tuple[Array, Array]:
        """Of the model and of the base rate, for each setting. The base rate is that of the runs the model saw."""
        assert self.fit is not None
        likelihood, seen = cast(TallyLikelihood, LIKELIHOODS[self.response.kind]), self.fit.training
        trials, rates = self.runs.trials_made, self.runs.values[:, 0]
        events, groups = np.round(trials * rates), self._left_out_together()
        mean, variance = self.predicted.mean[:, 0], self.predicted.variance[:, 0]
        of_rate = np.maximum(variance - mean, 0)  # only a count's score uses it
        own, base = likelihood.log_score(events, trials, mean, of_rate), np.zeros(len(rates))
        for group, rest in self._with_their_peers(groups):
            weights, values = seen.trials_made[rest], seen.values[rest, 0]
            rate = (weights @ values + 0.5) / (weights.sum() + (self.response.kind == BINARY))
            spread = max(values.var() - rate, 0) + max(values.var(), rate) / len(rest)
            base[group] = likelihood.log_score(events[group], trials[group], np.array(rate), np.array(spread))
        return np.array([own[group].sum() for group in groups]), np.array([base[group].sum() for group in groups])

    def _left_out_together(self) -> list[Array]:
        assert self.fit is not None
        if self.rows is None or not leaves_plots_out(self.fit):
            return setting_groups(self.fit.study, self.runs.settings)
        groups = (np.flatnonzero(np.isin(self.rows, rows)) for rows in left_out_together(self.fit))
        return [group for group in groups if len(group)]

    def _with_their_peers(self, groups: list[Array]) -> Iterator[tuple[Array, Array]]:
        """Runs, and the fitted ones that give their base rate: those of the same blocks, if there are others."""
        assert self.fit is not None
        study, count = self.fit.study, len(self.fit.study.blocks)
        own, seen = (runs.points(study).groups_in(0)[:, :count] for runs in (self.runs, self.fit.training))
        for group in groups:
            rest = np.setdiff1d(np.arange(len(seen)), [] if self.rows is None else self.rows[group])
            for blocks in sorted(set(map(tuple, own[group].tolist()))):
                peers = rest[(seen[rest] == blocks).all(axis=1)]
                yield group[(own[group] == blocks).all(axis=1)], peers if len(peers) >= _FEWEST_PEERS else rest

    @property
    def skill(self) -> float:
        """1 − log score ÷ that of the base rate: 0 if the factors tell nothing, and 1 for certainty."""
        own, base = self._log_scores
        return float(1 - own.sum() / base.sum())

    @property
    def is_clearly_skilled(self) -> bool:
        """Whether it beats the base rate by two standard errors."""
        own, base = self._log_scores
        return len(own) > 2 and bool(np.mean(base - own) > 2 * np.std(base - own, ddof=1) / np.sqrt(len(own)))

    def scores(self) -> dict[str, Any]:
        trials, (own, base) = self.runs.trials_made, self._log_scores
        found = {"log_score": own.sum() / trials.sum(), "base_log_score": base.sum() / trials.sum()}
        if self.response.kind == BINARY:
            shares, chances = self.runs.values[:, 0], self.predicted.mean[:, 0]
            found["brier"] = trials @ (shares * (1 - chances) ** 2 + (1 - shares) * chances**2) / trials.sum()
        return super().scores() | found | {"skill": self.skill}


def for_its_kind(check: Check, fit: Fit) -> Check:
    """The check, with the scores that suit the response's kind."""
    return check if fit.response.kind == NUMBER else replace(TallyCheck(**vars(check)), fit=fit)
