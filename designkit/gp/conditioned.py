"""Any process, given a few more runs. It needs only that one's mean and covariance, and factorises nothing again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from designkit.gp.linalg import forgiving_cholesky, lower_solve
from designkit.gp.process import Located, Process
from designkit.numerics import Array
from designkit.points import Points


@dataclass(frozen=True)
class Updated(Located):
    before: Any  # as the process without the further runs locates the points
    explained: Array  # (further runs, points): the covariance with those, whitened


class ConditionedProcess(Process[Updated]):
    def __init__(self, base: Process, points: Points, noise: Array, y: Array | None = None) -> None:
        self.base, self.nugget, self.further = base, base.nugget, base.locate(points)
        self.further_noise, self.further_y = noise, self.further.mean if y is None else y
        super().__init__(base.hyper, base.data)
        self.root = forgiving_cholesky(base.covariance(self.further, self.further) + np.diag(noise))
        self.surprise = lower_solve(self.root, self.further_y - self.further.mean)

    @property
    def width(self) -> int:
        return self.base.width

    def locate(self, points: Points) -> Updated:
        before = self.base.locate(points)
        explained = lower_solve(self.root, self.base.covariance(self.further, before))
        return Updated(before.points, before.mean + self.surprise @ explained, before, explained)

    def variance(self, at: Updated) -> Array:
        return np.maximum(self.base.variance(at.before) - np.sum(at.explained**2, axis=0), 0)

    def covariance(self, one: Updated, other: Updated) -> Array:
        return self.base.covariance(one.before, other.before) - one.explained.T @ other.explained

    def leave_out(self, groups: Sequence[Array]) -> tuple[Array, Array]:
        """The further runs are not counted."""
        return self.base.leave_out(groups)

    def condition_on(self, points: Points, noise: Array, y: Array | None = None) -> "ConditionedProcess":
        y = np.r_[self.further_y, self.mean(points) if y is None else y]
        return ConditionedProcess(
            self.base, self.further.points.followed_by(points), np.r_[self.further_noise, noise], y
        )
