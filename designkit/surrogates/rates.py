"""The surrogate of a chance or a mean count: an ensemble whose members are read through passes or counts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from designkit.gp.likelihoods.tally import TallyLikelihood
from designkit.gp.linalg import forgiving_cholesky
from designkit.gp.selection.members import MemberEstimate
from designkit.gp.tallies import STRATA, Tallies, TallyProcess
from designkit.numerics import Array, Rng, blocks
from designkit.points import Points
from designkit.surrogates.ensemble import Ensemble
from designkit.surrogates.member import Member, View
from designkit.surrogates.rate_forecast import RateForecast

_DRAWS = 1024  # of the latent values at the runs, shared among the members by their weights
_FEW_MEMBERS = 8


@dataclass(frozen=True)
class RateMember(Member):
    process: TallyProcess

    @property
    def likelihood(self) -> TallyLikelihood:
        return cast(TallyLikelihood, self.process.data.likelihood)

    def predictor(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """The mean and variance of the response's linear predictor, from those of the process."""
        return self.scale.shift + self.scale.size * mean, self.scale.size**2 * variance

    def view(self, points: Points) -> View:
        at = self.process.locate(points)
        means, variances = self.likelihood.moments(*self.predictor(*self.process.strata(at)))
        mean = means @ STRATA
        variance = (variances + (means - mean[:, None]) ** 2) @ STRATA
        return View(at, mean, np.sqrt(variance / (self.process.variance(at) + 1e-12)))

    def draws(self, points: Points, count: int, rng: Rng) -> Array:
        at = self.process.locate(points)
        root = forgiving_cholesky(self.process.exact_covariance(at, at))
        latent = rng.choice(self.process.drawn_means(at).T, count) + rng.normal(size=(count, len(points))) @ root.T
        return np.clip(self.scale.modelled(latent), *self.bounds)


@dataclass(frozen=True)
class Rates(Ensemble):
    members: tuple[RateMember, ...]
    usual_trials: float = 1.0  # in a run, which a new one is taken to have too

    @classmethod
    def of(cls, estimates: list[MemberEstimate], tallies: Tallies, trials: Array) -> "Rates":
        """`trials` are those of each run."""
        likelihood, members = tallies.likelihood, []
        for each in estimates:
            data = tallies.observations(each.hyper.noise)
            process = TallyProcess(each.hyper, data, int(np.ceil(_DRAWS * each.weight)))
            members.append(RateMember(process, each.weight, likelihood.bounds))
        usual, base = float(np.median(trials)), (tallies.events.sum() + 0.5) / (tallies.trials.sum() + 1)
        by_chance = likelihood.sampling_variance(base, np.zeros(())) / usual
        spread = float(np.sqrt(np.maximum(np.var(tallies.events / tallies.trials), by_chance)))
        return cls(tuple(members), spread, usual_trials=usual)

    @property
    def likelihood(self) -> TallyLikelihood:
        return self.members[0].likelihood

    @property
    def dispersion(self) -> float:
        """The latent noise variance, averaged over the members."""
        return float(self.weights @ [member.process.hyper.noise for member in self.members])

    def _dispersion_at(self, points: Points) -> Array | float:
        """To a single run, the shift of a new group is more latent noise."""
        return self.dispersion + sum(m.weight * m.process.prior.shifts_to_come(points) for m in self.members)

    def shift_variances(self) -> Array:
        """On the latent scale."""
        each = [member.process.prior.shifts for member in self.members]
        return np.exp(self.weights @ np.log([() if shifts is None else shifts.variances for shifts in each]))

    def _noise(self, points: Points, level: Array) -> Array:
        scatter = self.likelihood.scatter(level, self._dispersion_at(points))
        return scatter + self.likelihood.sampling_variance(level, scatter) / self.usual_trials

    def predict(self, points: Points) -> RateForecast:
        centres, variances = np.empty((2, len(points), len(self.members), len(STRATA)))
        for k, member in enumerate(self.members):
            process = member.process
            for rows in blocks(len(points), process.count + len(process.data)):
                centres[rows, k], variances[rows, k] = member.predictor(*process.strata(process.locate(points[rows])))
        weights = np.outer(self.weights, STRATA).ravel()
        centres, variances = (each.reshape(len(points), len(weights)) for each in (centres, variances))
        dispersion = np.reshape(self._dispersion_at(points), (-1, 1))
        return RateForecast.of(self.likelihood, weights, centres, variances, dispersion)

    def leave_out(self, groups: Sequence[Array]) -> RateForecast:
        each = [member.predictor(*member.process.leave_out(groups)) for member in self.members]
        centres, variances = np.transpose(each, (1, 2, 0))
        return RateForecast.of(self.likelihood, self.weights, centres, variances, self.dispersion)

    def thinned(self, count: int = 8) -> Ensemble:
        """The light members hold the tails, so they are dropped only where very few are wanted."""
        if count >= _FEW_MEMBERS:
            return self
        kept = self.members[:count]
        total = sum(member.weight for member in kept)
        return replace(self, members=tuple(replace(member, weight=member.weight / total) for member in kept))

    def describe(self, names: Sequence[str]) -> dict[str, Any]:
        found = f"The response is the {self.likelihood.noun}, modelled on {self.likelihood.link.describe()}."
        variance = self.members[0].process.prior.main.core.variance
        return super().describe(names) | {"variance": variance, "found": found, "overdispersion": self.dispersion**0.5}
