"""Metropolis–Hastings proposals for many chains at once, for parameters whose prior is standard normal."""

import numpy as np

from designkit.numerics import Array, Rng

_FREEDOM = 5  # of the t distribution that proposes jumps
_JUMP, _WALK, _HOP = 0.35, 0.8, 0.9  # cumulative chances of the moves; the rest redraws one parameter from its prior


class Proposals:
    """Learnt from earlier states.

    Jumps from a fitted t distribution cross the bulk in one step. Walks go along the difference of two earlier states
    (ter Braak and Vrugt, 2008), and hops take the whole of it, which crosses between separate modes.
    """

    def __init__(self, states: Array) -> None:
        self.states, self.centre = states, states.mean(axis=0)
        covariance = np.atleast_2d(np.cov(states.T))
        self.root = np.linalg.cholesky(covariance + np.diag(1e-4 * covariance.diagonal() + 1e-16))
        self.whiten = np.linalg.inv(self.root)

    def _jump_cost(self, states: Array) -> Array:
        squares = np.sum(((states - self.centre) @ self.whiten.T) ** 2, axis=1)
        return (_FREEDOM + states.shape[1]) / 2 * np.log1p(squares / _FREEDOM)

    def propose(self, states: Array, rng: Rng) -> tuple[Array, Array]:
        """New states, and what to add to the log likelihood ratio for the prior and for the proposal's asymmetry."""
        (chains, size), move = states.shape, rng.random()
        noise = rng.normal(size=states.shape)
        if move > _HOP:
            return np.where(np.arange(size) == rng.integers(size, size=(chains, 1)), noise, states), np.zeros(chains)
        if move < _JUMP:
            new = self.centre + noise @ self.root.T / np.sqrt(rng.chisquare(_FREEDOM, (chains, 1)) / _FREEDOM)
            asymmetry = self._jump_cost(new) - self._jump_cost(states)
        else:
            one, other = self.states[rng.integers(len(self.states), size=(2, chains))]
            length = 2.4 / np.sqrt(2 * size) * 2 ** rng.uniform(-3, 0.5, (chains, 1)) if move < _WALK else 1.0
            new, asymmetry = states + length * (one - other + 0.1 * noise @ self.root.T), np.zeros(chains)
        return new, asymmetry + np.sum(states**2 - new**2, axis=1) / 2
