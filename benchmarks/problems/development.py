"""Further problems that the model's constants were settled on."""

import numpy as np

from designkit.testbed.builtin import BUILTINS
from problems.problem import Problem, on


def built_in(name):
    return lambda x: BUILTINS[name].physical(on(x, *BUILTINS[name].inputs.values()).T)


def friedman(x):
    return 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:5] @ [10, 5]


def conversion(x):
    temperature, time, catalyst = on(x, (300, 400), (1, 10), (0.1, 1))
    return 100 * (1 - np.exp(-np.exp(6000 * (1 / 350 - 1 / temperature)) * 0.3 * time * catalyst))


def resonance(x):
    frequency, stiffness, damping = on(x, (0.3, 1.6), (0.8, 1.3), (0.08, 0.3))
    return 1 / np.hypot(stiffness - frequency**2, 2 * damping * frequency)


def two_ridges(x):
    s, t = (x - 0.5) @ [1, 0.8, -0.6, 0.2, 0, 0.5, -0.3, 0.1], (x - 0.5) @ [0.1, -0.5, -0.4, 1, 0.8, 0, 0.3, 0.6]
    return np.sin(2 * s) + 0.5 * s * t + t * t


def camel(x):
    a, b = on(x, (-2, 2), (-1, 1))
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


DEVELOPMENT = [
    Problem("branin", 2, built_in("branin"), loop_runs=24),
    Problem("borehole", 8, built_in("borehole"), loop_runs=80),
    Problem("piston", 7, built_in("piston"), loop_runs=70),
    Problem("dette_pepelyshev", 8, built_in("dette-pepelyshev")),
    Problem("ishigami", 3, built_in("ishigami"), loop_runs=60),
    Problem("currin", 2, built_in("chen-2d"), loop_runs=30),
    Problem("kinked", 4, lambda x: np.prod((np.abs(4 * x - 2) + np.array([0, 1, 3, 6])) / [1, 2, 4, 7], axis=1), 0, 60),
    Problem("cone", 3, lambda x: np.linalg.norm(x - 0.4, axis=1), loop_runs=45),
    Problem("step", 2, lambda x: np.tanh(30 * (x[:, 0] + x[:, 1] ** 2 - 0.8)), loop_runs=40),
    Problem("wave", 5, lambda x: np.cos(x @ [3, 2, 2, 1, 1]), loop_runs=60),
    Problem("corner_peak", 4, lambda x: (1 + x @ [1.2, 0.8, 0.6, 0.4]) ** -5, loop_runs=50),
    Problem("conversion", 3, conversion, loop_runs=45),
    Problem("resonance", 3, resonance, loop_runs=50),
    Problem("two_ridges", 8, two_ridges),
    Problem("camel", 2, camel, loop_runs=40),
    Problem("bump_on_slope", 2, lambda x: x @ [1, 0.5] + np.exp(-60 * np.sum((x - [0.7, 0.3]) ** 2, axis=1)), 0, 40),
    Problem("damped_1d", 1, lambda x: np.exp(-6 * x[:, 0]) * np.cos(45 * x[:, 0])),
    Problem("friedman_noisy", 7, friedman, noise=1.0),
    Problem("branin_noisy", 2, built_in("branin"), noise=10.0),
    Problem("growth_noisy", 3, lambda x: np.exp(x @ [2, 1, -1]), noise=0.3),
    Problem("plane_noisy", 4, lambda x: x @ [2, -1, 0.5, 0], noise=0.3),
    Problem("ripple_noisy", 1, lambda x: np.sin(40 * x[:, 0]) + x[:, 0], noise=0.15),
]
