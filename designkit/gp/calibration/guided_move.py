"""A proposal for many calibration factors and one physical setting, where the posterior is a long curved ridge.

Each chain follows a Hamiltonian path through a sketch of the emulators: a regression of their means and log variances
on random features, fitted to the values of θ that have been tried. Only the path's end costs an evaluation of the
emulators, and the Metropolis test uses those, so a poor sketch slows the chains and does not bias them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from designkit.numerics import Array, Rng

_MOST_FEATURES, _TRIALS_PER_FEATURE, _RIDGE = 400, 4, 1e-6
_LENGTH, _MOST_LEAPS = 2.0, 60  # of a path; the first is in sds of the posterior
_STEPS, _ENERGY_ERROR = 0.5 * 0.7 ** np.arange(14), 0.3  # the longest step that most chains take so well is used


class Trials(NamedTuple):
    scores: Array  # (trials, k)
    means: Array  # (trials, channels)
    variances: Array
    costs: Array  # (trials,)


class Measured(NamedTuple):
    values: Array  # (chains, channels)
    variances: Array  # likewise, of the discrepancy and the noise
    power: float  # to which the likelihood is raised


class Guide:
    def __init__(self, trials: Trials, root: Array, scores: Array, measured: Measured, rng: Rng) -> None:
        """`root` is that of the covariance of the posterior's scores, and `scores` are the chains'."""
        even, k = ndtr(trials.scores), len(root)
        self.root, self.centre, self.spread = root, even.mean(axis=0), even.std(axis=0) + 1e-12
        count = min(_MOST_FEATURES, len(even) // _TRIALS_PER_FEATURE)
        used = (rng.random((k, count)) < 1 / k) | (np.arange(k)[:, None] == np.arange(count) % k)  # few factors each
        self.rates = used * rng.normal(size=(k, count)) / np.sqrt(used.sum(axis=0))
        self.shifts = rng.normal(size=count)
        targets = np.hstack([trials.means, np.log(np.maximum(trials.variances, 1e-16))])
        self.level, features = targets.mean(axis=0), self._features(trials.scores)
        gram = features.T @ features + _RIDGE * len(features) * np.eye(features.shape[1])
        self.weights = np.linalg.solve(gram, features.T @ (targets - self.level))
        self.step = self._longest_step(scores, measured, rng.normal(size=scores.shape))

    def _features(self, scores: Array) -> Array:
        x = (ndtr(scores) - self.centre) / self.spread
        return np.hstack([x, np.tanh(x @ self.rates + self.shifts)])

    def _cost(self, scores: Array, measured: Measured) -> tuple[Array, Array]:
        """The sketch's negative log posterior, and its gradient by the whitened scores."""
        features, k, m = self._features(scores), scores.shape[1], measured.values.shape[1]
        fitted = self.level + features @ self.weights
        residuals, own = fitted[:, :m] - measured.values, np.exp(np.clip(fitted[:, m:], -40, 20))
        total = own + measured.variances
        squares = residuals**2 / total
        by_feature = np.hstack([residuals / total, (1 - squares) * own / total / 2]) @ self.weights.T
        by_x = by_feature[:, :k] + (by_feature[:, k:] * (1 - features[:, k:] ** 2)) @ self.rates.T
        gradient = scores + measured.power * by_x * np.exp(-(scores**2) / 2) / (np.sqrt(2 * np.pi) * self.spread)
        misfit = measured.power * np.sum(squares + np.log(total), axis=1)
        return (misfit + np.sum(scores**2, axis=1)) / 2, gradient @ self.root

    def _path(self, scores: Array, momenta: Array, measured: Measured, step: Array, leaps: int) -> tuple[Array, Array]:
        """By leapfrog, which can be retraced and keeps volume whatever the force."""
        momenta = momenta - step / 2 * self._cost(scores, measured)[1]
        for left in reversed(range(leaps)):
            scores = scores + step * momenta @ self.root.T
            momenta = momenta - (step if left else step / 2) * self._cost(scores, measured)[1]
        return scores, momenta

    def _longest_step(self, scores: Array, measured: Measured, momenta: Array) -> float:
        def energy(at: Array, moving: Array) -> Array:
            return self._cost(at, measured)[0] + np.sum(moving**2, axis=1) / 2

        for step in _STEPS:
            errors = energy(*self._path(scores, momenta, measured, step, 10)) - energy(scores, momenta)
            if np.quantile(np.abs(errors), 0.75) < _ENERGY_ERROR:
                break
        return float(step)

    def propose(self, scores: Array, measured: Measured, rng: Rng) -> tuple[Array, Array]:
        """New scores, and what to add to the log likelihood ratio. Short paths serve where the sketch is poor."""
        momenta, step = rng.normal(size=scores.shape), self.step * (1 - 0.9 * rng.random((len(scores), 1)) ** 2)
        new, after = self._path(scores, momenta, measured, step, min(int(_LENGTH / self.step), _MOST_LEAPS))
        return new, np.sum(scores**2 + momenta**2 - new**2 - after**2, axis=1) / 2
