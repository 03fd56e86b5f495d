"""Kennedy–O'Hagan calibration: the physical mean is the simulator at an unknown θ, plus a discrepancy.

θ has a uniform prior on its range. The trend is integrated out; θ and the covariance parameters are sampled.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from designkit.gp.calibration.convergence import effective_size, r_hat
from designkit.gp.calibration.profile import per_factor, profile
from designkit.gp.estimation.likelihood import Objective
from designkit.gp.estimation.newton import Estimate
from designkit.gp.estimation.parameters import Spec
from designkit.gp.observations import Observations, Sample
from designkit.gp.process import Hyperparameters
from designkit.numerics import Array, Rng

CHAINS, ROUND, WARM_ROUNDS, MOST_ROUNDS = 4, 500, 3, 27
FEWEST_ROUNDS = WARM_ROUNDS + 2
_KEPT = 64  # draws that the predictor averages over
_FREEDOM = 5  # of the t distribution that proposes jumps
_THETA_DRAWS = 2000  # kept for θ's intervals
_THETA_R_HAT, _ANY_R_HAT, _EFFECTIVE_SIZE = 1.015, 1.04, 400  # sampling stops once all three are met
_JUMP, _WALK, _WALK_THETA = 0.4, 0.8, 0.93  # cumulative chances of the moves; the rest redraws one θ from its prior


@dataclass(frozen=True)
class Calibration:
    theta: Array  # (draws, calibration factors), on the unit cube
    r_hat: Array | None = None  # per calibration factor; None for the plug-in estimate
    effective_size: Array | None = None
    worst_r_hat: float | None = None  # over the covariance parameters too


def plug_in(spec: Spec, runs: Sample, rng: Rng) -> tuple[list[Hyperparameters], Calibration]:
    """Predict at the joint mode. The draws of θ come from its profile posterior, so they are approximate."""
    estimates, weights = profile(spec, runs)
    theta = np.array([e.hyper.prior.theta[spec.calibration] for e in estimates])
    return [estimates[int(np.argmax(weights))].hyper], Calibration(
        theta[rng.choice(len(theta), _THETA_DRAWS, p=weights)]
    )


def sample(
    spec: Spec, runs: Sample, rng: Rng, progress: Callable[[], object] = lambda: None, rounds: int = MOST_ROUNDS
) -> tuple[list[Hyperparameters], Calibration]:
    """Draws for the fully Bayesian predictor (Leatherman, eq. 7). Sampling goes on until the chains agree."""
    estimates, weights = profile(spec, runs)
    sampler = _Sampler(estimates, weights, runs.standardised(), rng)
    k, made = sampler.k, []
    for done in range(rounds):
        made.append(sampler.advance(ROUND))
        progress()
        if done < WARM_ROUNDS or done == MOST_ROUNDS // 3:  # a slow start gets one more lesson, and starts afresh
            sampler.learn(np.concatenate(made[len(made) // 2 :], axis=1))
            first = done + 1
        elif done > first:
            draws = np.concatenate(made[first:], axis=1)
            hats = np.array([r_hat(draws[:, :, j]) for j in range(draws.shape[2])])
            sizes = np.array([effective_size(draws[:, :, j]) for j in range(k)])
            if hats[:k].max() < _THETA_R_HAT and hats.max() < _ANY_R_HAT and sizes.min() > _EFFECTIVE_SIZE:
                break
    flat: Array = draws.reshape(-1, draws.shape[2])
    flat = flat[np.argsort(flat[:, 0], kind="stable")]  # so that thinning stratifies θ
    hypers = [sampler.parameters.unpack(x[k:], per_factor(spec, expit(x[:k]))) for x in _thin(flat, _KEPT)]
    return hypers, Calibration(expit(_thin(flat, _THETA_DRAWS)[:, :k]), hats[:k], sizes, float(hats.max()))


def _thin(draws: Array, count: int) -> Array:
    return draws[((np.arange(count) + 0.5) * len(draws) / count).astype(int)]


class _Sampler:
    """Metropolis–Hastings on (logit θ, log hyperparameters), with a mixture of moves.

    Random walks explore locally, jumps from a fitted t distribution cross the bulk in one step, and redrawing θ
    from its prior crosses between separate modes.
    """

    def __init__(self, estimates: list[Estimate], weights: Array, data: Observations, rng: Rng) -> None:
        best = estimates[int(np.argmax(weights))]
        self.parameters, self.rng, spec = best.parameters, rng, best.parameters.spec
        self.k = int(spec.calibration.sum())
        self.objective = Objective(self.parameters, data, best.hyper.prior.theta)
        modes = np.array([np.r_[logit(e.hyper.prior.theta[spec.calibration]), e.vector] for e in estimates])
        self.centre = weights @ modes
        covariance = (modes - self.centre).T * weights @ (modes - self.centre) + 1e-6 * np.eye(modes.shape[1])
        covariance[self.k :, self.k :] += np.linalg.inv(best.curvature)
        self._set(covariance)
        self.states = modes[rng.choice(len(modes), CHAINS, p=np.sqrt(weights) / np.sqrt(weights).sum())]
        self.costs = np.array([self._cost(state) for state in self.states])

    def _set(self, covariance: Array) -> None:
        self.root = np.linalg.cholesky(covariance)
        self.whiten = np.linalg.inv(self.root)

    def learn(self, draws: Array) -> None:
        flat = draws.reshape(-1, draws.shape[2])
        self.centre = flat.mean(axis=0)
        self._set(0.9 * np.atleast_2d(np.cov(flat.T)) + 0.1 * self.root @ self.root.T)

    def _cost(self, state: Array) -> float:
        z, vector = state[: self.k], state[self.k :]
        if (vector < self.parameters.low).any() or (vector > self.parameters.high).any():
            return np.inf
        self.objective.move(per_factor(self.parameters.spec, expit(z)))
        at = self.objective(vector)
        return np.inf if at is None else at.value + _logistic_cost(z)

    def _jump_cost(self, state: Array) -> float:
        whitened = self.whiten @ (state - self.centre)
        return (_FREEDOM + len(state)) / 2 * float(np.log1p(whitened @ whitened / _FREEDOM))

    def _propose(self, state: Array) -> tuple[Array, float]:
        """A new state, and the log of the ratio of the proposal's densities back and forth."""
        rng, k, move = self.rng, self.k, self.rng.random()
        if move < _JUMP:
            new = self.centre + self.root @ rng.normal(size=len(state)) / np.sqrt(rng.chisquare(_FREEDOM) / _FREEDOM)
            return new, self._jump_cost(new) - self._jump_cost(state)
        if move < _WALK:
            return state + self.root @ rng.normal(size=len(state)) * rng.uniform(0.5, 2.5) / np.sqrt(len(state)), 0.0
        new = state.copy()
        if move < _WALK_THETA:
            new[:k] += self.root[:k, :k] @ rng.normal(size=k) * 2 ** rng.uniform(-3, 1)
            return new, 0.0
        new[rng.integers(k)] = rng.logistic()
        return new, _logistic_cost(new[:k]) - _logistic_cost(state[:k])

    def advance(self, steps: int) -> Array:
        """(chains, steps, parameters)."""
        draws = np.empty((CHAINS, steps, self.states.shape[1]))
        for chain in range(CHAINS):
            for step in range(steps):
                new, correction = self._propose(self.states[chain])
                cost = self._cost(new)
                if cost - correction - self.rng.exponential() < self.costs[chain]:
                    self.states[chain], self.costs[chain] = new, cost
                draws[chain, step] = self.states[chain]
        return draws


def _logistic_cost(z: Array) -> float:
    """The negative log density of logit θ when θ is uniform."""
    return float(np.sum(np.logaddexp(0, z) + np.logaddexp(0, -z)))
