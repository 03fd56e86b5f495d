"""One number from a curve or a field: its greatest, least, mean or last value."""

from dataclasses import dataclass

import numpy as np

from designkit.numerics import Array

MAX, MIN, MEAN, LAST = STATISTICS = ("max", "min", "mean", "last")


@dataclass(frozen=True)
class Summary:
    statistic: str
    of_size: bool = False  # whether it is of the absolute values
    times: tuple[float, ...] = ()  # none for a field

    def text(self, name: str) -> str:
        return f"{self.statistic}(abs({name}))" if self.of_size else f"{self.statistic}({name})"

    def weights(self, outputs: int) -> Array:
        """Of the mean: by the trapezium rule over a curve's times, and equal over a field's cells."""
        if len(self.times) < 2:
            return np.full(outputs, 1 / outputs)
        halves = np.diff(self.times) / (2 * (self.times[-1] - self.times[0]))
        return np.r_[halves, 0] + np.r_[0, halves]

    def __call__(self, values: Array) -> Array:
        """Over the last axis."""
        values = np.abs(values) if self.of_size else values
        if self.statistic == MEAN:
            return values @ self.weights(values.shape[-1])
        if self.statistic == LAST:
            return values[..., -1]
        return values.max(axis=-1) if self.statistic == MAX else values.min(axis=-1)
