"""How much better the results are explained with a further effect than by the factors and noise alone.

    y = known effects + f(x) + Z u + ε,    f ~ N(0, s² K),    ε ~ N(0, s² g),    u ~ N(0, s² g τ²)

The known effects and s are integrated out in closed form. K, g and τ are summed over, with and without Z, so a fit that
took the effect for noise or for wiggles does not hide it. A likelihood does not depend on how the settings were chosen,
so runs that improve because a search chose them are no evidence of a drift.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.special import logsumexp

from designkit.diagnostics.signs.readings import Rival
from designkit.numerics import Array

_NOISES = np.logspace(-6, 1.5, 21)  # g
_SIZES, _SIZE_WEIGHTS = np.array([0.5, 1, 2, 4, 12, 50]), np.array([0.2, 0.3, 0.25, 0.15, 0.06, 0.04])  # τ


class Support(NamedTuple):
    log_factor: float  # the Bayes factor's logarithm
    shape: int  # the likeliest of those that were offered
    effect: Array  # at each run, given that shape


class _Spectrum(NamedTuple):
    """A rival, along the directions in which the results are independent."""

    directions: Array  # (free, runs)
    y: Array
    precisions: Array  # (noises, free)

    @property
    def squares(self) -> Array:
        return self.precisions @ self.y**2

    @property
    def log_likelihoods(self) -> Array:
        return (np.log(self.precisions).sum(axis=1) - len(self.y) * np.log(self.squares + 1e-300)) / 2

    def with_effect(self, shapes: Array) -> tuple[Array, Array]:
        """The gains in log likelihood (noises, shapes, sizes), and u for each of those."""
        z, (count, _, width) = (self.directions @ shapes).swapaxes(0, 1), shapes.shape
        products = (z[..., None] * z[:, :, None]).reshape(len(z), -1)
        information, axes = np.linalg.eigh((self.precisions @ products).reshape(-1, count, width, width))
        scores = ((self.precisions * self.y) @ z.reshape(len(z), -1)).reshape(-1, count, 1, width) @ axes
        prior = (_NOISES[:, None] * _SIZES**2)[:, None, :, None]
        shrinkage = 1 + prior * np.maximum(information, 0)[:, :, None]
        u = prior * scores / shrinkage
        left = np.maximum(1 - np.sum(u * scores, axis=3) / (self.squares[:, None, None] + 1e-300), 1e-12)
        return -(np.log(shrinkage).sum(axis=3) + len(z) * np.log(left)) / 2, u @ axes.swapaxes(2, 3)


class Baseline:
    """The results as the factors, noise and the `known` effects (runs, any number) explain them."""

    def __init__(self, rivals: Sequence[Rival], noise_sds: Array, known: Array) -> None:
        self.rivals, self.noise_sds, self.known = rivals, noise_sds, known
        contrasts = null_space((known / noise_sds[:, None]).T, rcond=1e-9).T / noise_sds
        self.freedom = len(contrasts)
        self._spectra = [_spectrum(rival, contrasts) for rival in rivals] if self.freedom else []
        self._logs = np.array([each.log_likelihoods for each in self._spectra])

    def allowing(self, effects: Array) -> "Baseline":
        return Baseline(self.rivals, self.noise_sds, np.column_stack([self.known, effects]))

    @property
    def errors(self) -> Array:
        """Each result less what the others predict."""
        if not self.freedom:
            return np.zeros(len(self.noise_sds))
        pulls, precisions = self._left_out()
        return pulls / precisions

    def _left_out(self) -> tuple[Array, Array]:
        """P y and the diagonal of P, for the precision P of the likeliest rival and noise."""
        rival, noise = np.unravel_index(np.argmax(self._logs), self._logs.shape)
        directions, y, precisions = self._spectra[rival]
        return (precisions[noise] * y) @ directions, precisions[noise] @ directions**2 + 1e-12

    def without_oddest_run(self) -> "Baseline":
        """Without the run that the others predict worst."""
        pulls, precisions = self._left_out()
        return self.allowing(np.arange(len(pulls)) == np.argmax(pulls**2 / precisions))

    def support_for(self, shapes: Array) -> Support:
        """For an effect with one of these Z (shapes, runs, columns), each as likely as the next."""
        gains, u = map(np.array, zip(*(each.with_effect(shapes) for each in self._spectra), strict=True))
        logs = self._logs[:, :, None, None] + gains + np.log(_SIZE_WEIGHTS / len(shapes))
        weights = np.exp(logs - logs.max())
        shape = int(np.argmax(weights.sum(axis=(0, 1, 3))))
        mean = np.tensordot(weights[:, :, shape], u[:, :, shape], 3) / weights[:, :, shape].sum()
        return Support(float(logs.max() + np.log(weights.sum()) - logsumexp(self._logs)), shape, shapes[shape] @ mean)


def _spectrum(rival: Rival, contrasts: Array) -> _Spectrum:
    variances, axes = np.linalg.eigh(contrasts @ rival.covariance @ contrasts.T)
    variances = np.maximum(variances, 0) / max(variances.mean(), 1e-12)
    directions = axes.T @ contrasts
    return _Spectrum(directions, directions @ (rival.y - rival.y.mean()), 1 / (variances + _NOISES[:, None]))
