"""Published problems with three levels of fidelity, on the unit cube. Each function takes a level, 0 being the finest.

Branin is that of Perdikaris et al. (2017), and Hartmann 3 that of Kandasamy et al. (2016), both as Emukit has them.
Forrester, Rosenbrock and Rastrigin are from Mainini et al. (2022). Their Forrester has four levels; these are the
finest three.
"""

import numpy as np

from designkit.testbed import formulas


def branin(x, level):
    def medium(x):
        return 10 * np.sqrt(formulas.branin(x - 2)) + 2 * (x[:, 0] - 0.5) - 3 * (3 * x[:, 1] - 1) - 1

    x = 15 * x - [5, 0]
    return medium(1.2 * (x + 2)) - 3 * x[:, 1] + 1 if level == 2 else medium(x) if level else formulas.branin(x)


def hartmann(x, level):
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])
    heights = np.array([1, 1.2, 3, 3.2]) + level * np.array([0.01, -0.01, -0.1, 0.1])
    return np.exp(-np.sum(widths * (x[:, None] - centres) ** 2, axis=2)) @ heights


def forrester(x, level):
    x, wave = x[:, 0], np.sin(12 * x[:, 0] - 4)
    finest = (6 * x - 2) ** 2 * wave
    return (finest, (5.5 * x - 2.5) ** 2 * wave, 0.75 * finest + 5 * (x - 0.5) - 2)[level]


def rosenbrock(x, level):
    x = 4 * x - 2
    valley, before, total = np.sum((x[:, 1:] - x[:, :-1] ** 2) ** 2, axis=1), x[:, :-1], x.sum(axis=1)
    finest = 100 * valley + np.sum((1 - before) ** 2, axis=1)
    medium = 50 * valley + np.sum((2 + before) ** 2, axis=1) - 0.5 * total
    return (finest, medium, (finest - 4 - 0.5 * total) / (10 + 0.25 * total))[level]


def rastrigin(x, level):
    z = (0.3 * x - 0.2) @ np.array([[np.cos(0.2), np.sin(0.2)], [-np.sin(0.2), np.cos(0.2)]])
    size = (0.0, 0.5, 0.75)[level]
    error = size * np.cos(10 * np.pi * size * z + 0.5 * np.pi * size + np.pi) ** 2
    return np.sum(z**2 + 1 - np.cos(10 * np.pi * z) + error, axis=1)


THREE_LEVELS = {
    "Forrester": (1, forrester),
    "Branin": (2, branin),
    "Rosenbrock": (2, rosenbrock),
    "Rosenbrock 5": (5, rosenbrock),
    "Rastrigin": (2, rastrigin),
    "Hartmann 3": (3, hartmann),
}
