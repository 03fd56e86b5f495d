"""Runs as the models and the criteria take them."""

from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array


@dataclass(frozen=True)
class Points:
    settings: Array  # (n, d) on the unit cube; NaN for a calibration factor in a physical run
    physical: Array  # (n,): False for a simulator run. With one source, every run is physical

    @classmethod
    def of(cls, settings: Array, physical: Array | bool = True) -> "Points":
        return cls(settings, np.full(len(settings), physical, bool))

    def __len__(self) -> int:
        return len(self.settings)

    def __getitem__(self, rows: Array | slice | list[int]) -> "Points":
        return Points(self.settings[rows], self.physical[rows])

    def followed_by(self, other: "Points") -> "Points":
        return Points(np.vstack([self.settings, other.settings]), np.concatenate([self.physical, other.physical]))

    def placed(self, theta: Array) -> "Points":
        """With θ for the calibration factors of the physical runs. `theta` is NaN for a control factor."""
        if np.isnan(theta).all():
            return self
        return Points(np.where(self.physical[:, None] & ~np.isnan(theta), theta, self.settings), self.physical)
