"""Nine problems of the RPrepo reliability collection, with the reference chances of otbenchmark 0.2.1.

Each fails where its function is below 0.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class LimitState(NamedTuple):
    factors: list[dict[str, Any]]
    function: Callable[[np.ndarray], np.ndarray]  # of (factors, runs)
    reference: float


def of(distribution: str, mean: float, sd: float) -> dict[str, Any]:
    return {"distribution": distribution, "mean": mean, "sd": sd}


NORMAL = of("normal", 0, 1)
PUBLISHED = {
    "RP8": LimitState(
        [of("lognormal", 120, 12)] * 4 + [of("lognormal", 50, 10), of("lognormal", 40, 8)],
        lambda x: np.array([1, 2, 2, 1, -5, -5]) @ x,
        7.90e-4,
    ),
    "RP14": LimitState(
        [
            {"distribution": "uniform", "low": 70, "high": 80},
            *(of("normal", 39, 0.1), of("gumbel", 1500, 350), of("normal", 400, 0.1), of("normal", 250_000, 35_000)),
        ],
        lambda x: x[0] - 32 / (np.pi * x[1] ** 3) * np.hypot(x[2] * x[3] / 4, x[4]),
        7.73e-4,
    ),
    "RP22": LimitState([NORMAL] * 2, lambda x: 2.5 - (x[0] + x[1]) / np.sqrt(2) + 0.1 * (x[0] - x[1]) ** 2, 4.21e-3),
    "RP25": LimitState([NORMAL] * 2, lambda x: np.maximum(x[0] ** 2 - 8 * x[1] + 16, x[1] - 16 * x[0] + 32), 4.15e-5),
    "RP31": LimitState([NORMAL] * 2, lambda x: 2 - x[1] + 256 * x[0] ** 4, 3.23e-3),
    "RP28": LimitState(
        [of("normal", 78_064, 11_710), of("normal", 0.0104, 0.00156)], lambda x: x[0] * x[1] - 146.14, 1.45e-7
    ),
    "RP111": LimitState([NORMAL] * 2, lambda x: 12.5 - np.abs(x[0] * x[1]), 7.65e-7),
    "RP107": LimitState([NORMAL] * 10, lambda x: 5 * np.sqrt(10) - x.sum(axis=0), 2.92e-7),
    "RP54": LimitState([{"distribution": "exponential", "mean": 1}] * 20, lambda x: x.sum(axis=0) - 8.951, 9.98e-4),
}
