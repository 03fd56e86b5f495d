"""Problems with goals and limits, on the unit cube. Every goal is minimised, and every limited output is at most 0."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class GoalProblem:
    name: str
    function: Callable[[np.ndarray], np.ndarray]  # (runs, outputs), the goals first
    factors: int
    runs: int
    goals: int = 1
    best: float = 0.0  # the least value, or the greatest hypervolume
    reference: tuple[float, ...] = ()  # from which a hypervolume is measured
    noise: tuple[float, ...] = (0.0,)  # standard deviations


def branin(x: np.ndarray) -> np.ndarray:
    a, b = 15 * x[:, :1] - 5, 15 * x[:, 1:2]
    return (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def goldstein_price(x: np.ndarray) -> np.ndarray:
    a, b = 4 * x[:, :1] - 2, 4 * x[:, 1:] - 2
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2))


def _wells(x: np.ndarray, steepness: list[list[float]], centres: list[list[int]]) -> np.ndarray:
    return -np.exp(-np.sum(steepness * (x[:, None] - np.array(centres) / 1e4) ** 2, axis=2)) @ [[1], [1.2], [3], [3.2]]


def hartmann_3(x: np.ndarray) -> np.ndarray:
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    return _wells(x, [[3, 10, 30], [0.1, 10, 35]] * 2, centres)


def hartmann_6(x: np.ndarray) -> np.ndarray:
    steepness = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [[1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991]]
    centres += [[2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381]]
    return _wells(x, steepness, centres)


def gramacy(x: np.ndarray) -> np.ndarray:
    a, b = x.T
    return np.c_[a + b, 1.5 - a - 2 * b - np.sin(2 * np.pi * (a**2 - 2 * b)) / 2, a**2 + b**2 - 1.5]


def branin_in_a_disc(x: np.ndarray) -> np.ndarray:
    return np.c_[branin(x), 225 * np.sum((x - 0.5) ** 2, axis=1) - 50]


def branin_currin(x: np.ndarray) -> np.ndarray:
    a, b = x[:, 0], np.maximum(x[:, 1], 1e-9)
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return np.c_[branin(x), -np.expm1(-0.5 / b) * ratio]


def zdt_1(x: np.ndarray) -> np.ndarray:
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    return np.c_[x[:, 0], g - np.sqrt(x[:, 0] * g)]


def dtlz_2(x: np.ndarray, goals: int = 2) -> np.ndarray:
    angles, radius = np.pi / 2 * x[:, : goals - 1], 1 + np.sum((x[:, goals - 1 :] - 0.5) ** 2, axis=1, keepdims=True)
    ones = np.ones(len(x))
    return radius * np.cumprod(np.c_[ones, np.cos(angles)], axis=1) * np.c_[np.sin(angles), ones]


def dtlz_2_of_three(x: np.ndarray) -> np.ndarray:
    return dtlz_2(x, goals=3)


GOALS = [
    GoalProblem("Branin", branin, 2, 25, best=0.397887),
    GoalProblem("Goldstein–Price", goldstein_price, 2, 30, best=3.0),
    GoalProblem("Hartmann 3, noisy", hartmann_3, 3, 30, best=-3.86278, noise=(0.1,)),
    GoalProblem("Hartmann 6", hartmann_6, 6, 50, best=-3.32237),
    GoalProblem("Gramacy, two limits", gramacy, 2, 22, best=0.599788),
    GoalProblem("Branin in a disc, noisy", branin_in_a_disc, 2, 24, best=0.397887, noise=(2.0, 2.0)),
    GoalProblem("Branin and Currin", branin_currin, 2, 24, 2, 59.3602, (18, 6)),
    GoalProblem("ZDT1, noisy", zdt_1, 4, 24, 2, 1.21 - 1 / 3, (1.1, 1.1), noise=(0.02, 0.05)),
    GoalProblem("DTLZ2, noisy", dtlz_2, 4, 24, 2, 1.21 - np.pi / 4, (1.1, 1.1), noise=(0.03, 0.03)),
    GoalProblem("DTLZ2, three goals", dtlz_2_of_three, 4, 24, 3, 1.331 - np.pi / 6, (1.1, 1.1, 1.1)),
]
