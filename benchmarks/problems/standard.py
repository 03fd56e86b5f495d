"""Fifteen problems of different kinds, most of them from the literature."""

import numpy as np

from problems.problem import Problem, on


def wing_weight(x):
    sw, fw, a, sweep, q, taper, tc, nz, dg, wp = on(
        x,
        (150, 200),
        (220, 300),
        (6, 10),
        (-10, 10),
        (16, 45),
        (0.5, 1),
        (0.08, 0.18),
        (2.5, 6),
        (1700, 2500),
        (0.025, 0.08),
    )
    c = np.cos(np.radians(sweep))
    shape = (a / c**2) ** 0.6 * q**0.006 * taper**0.04 * (100 * tc / c) ** -0.3
    return 0.036 * sw**0.758 * fw**0.0035 * shape * (nz * dg) ** 0.49 + sw * wp


def park(x):
    a, b, c, d = on(x, (1e-6, 1), (0, 1), (0, 1), (0, 1))
    return (np.sqrt(a * a + (b + c * c) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


def rosenbrock(x):
    z = 4.096 * x - 2.048
    return np.sum(100 * (z[:, 1:] - z[:, :-1] ** 2) ** 2 + (1 - z[:, :-1]) ** 2, axis=1)


def single_ridge(x):
    t = (x - 0.5) @ [1.0, -0.8, 0.7, 0.6, -0.5, 0.3]
    return np.tanh(3 * t) + 0.6 * t * t


def rotated_valley(x):
    s, t, u = (x - 0.5) @ [0.58, 0.58, 0.58], (x - 0.5) @ [0.71, -0.71, 0], (x - 0.5) @ [0.41, 0.41, -0.82]
    return np.log1p(40 * s * s + 3 * t * t) + 0.5 * u


def goldstein_price(x):
    a, b = (4 * x - 2).T
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b))


def cantilever(x):
    e, fx, fy, w, t = on(x, (2.5e7, 3.3e7), (200, 800), (700, 1300), (1.5, 4), (1.5, 4))
    return 4e6 / (e * w * t) * np.hypot(fy / t**2, fx / w**2)


def product_peak(x):  # Genz
    return np.prod(1 / (np.array([5.0, 4, 3, 2]) ** -2 + (x - [0.35, 0.6, 0.45, 0.7]) ** 2), axis=1)


def ackley(x):
    z = 4 * x - 1.7
    return (
        20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(z * z, axis=1))) - np.exp(np.mean(np.cos(2 * np.pi * z), axis=1))
    )


def gramacy_lee_2d(x):
    a, b = (8 * x - 2).T
    return a * np.exp(-a * a - b * b)


def xiong(x):
    t = x[:, 0] - 0.9
    return np.sin(30 * t**4) * np.cos(2 * t) + t / 2


def genz_discontinuous(x):
    return np.where((x[:, 0] > 0.7) | (x[:, 1] > 0.8), 0.0, np.exp(x @ [0.8, 0.6, 0.5]))


def welch(x):
    z = np.vstack([np.zeros(len(x)), (x - 0.5).T])  # numbered from 1
    y = 5 * z[12] / (1 + z[1]) + 5 * (z[4] - z[20]) ** 2 + z[5] + 40 * z[19] ** 3 - 5 * z[19] + 0.25 * z[13] ** 2
    small = {
        2: 0.05,
        3: 0.08,
        6: -0.03,
        7: 0.03,
        9: -0.09,
        10: -0.01,
        11: -0.07,
        14: -0.04,
        15: 0.06,
        17: -0.01,
        18: -0.03,
    }
    return y + sum(c * z[j] for j, c in small.items())


def lim(x):
    return ((30 + 5 * x[:, 0] * np.sin(5 * x[:, 0])) * (4 + np.exp(-5 * x[:, 1])) - 100) / 6


def yuan_wahba(x):
    return 2 * (np.exp(-30 * (x[:, 0] - 0.25) ** 2) + np.sin(np.pi * x[:, 0] ** 2)) - 2


STANDARD = [
    Problem("wing_weight", 10, wing_weight),
    Problem("park", 4, park, loop_runs=60),
    Problem("single_ridge", 6, single_ridge, loop_runs=80),
    Problem("rotated_valley", 3, rotated_valley, loop_runs=45),
    Problem("goldstein_price", 2, goldstein_price, loop_runs=40),
    Problem("cantilever", 5, cantilever, loop_runs=75),
    Problem("rosenbrock", 4, rosenbrock, loop_runs=60),
    Problem("product_peak", 4, product_peak, loop_runs=60),
    Problem("ackley", 3, ackley, loop_runs=45),
    Problem("gramacy_lee_2d", 2, gramacy_lee_2d, loop_runs=40),
    Problem("xiong", 1, xiong),
    Problem("genz_discontinuous", 3, genz_discontinuous, loop_runs=45),
    Problem("welch", 20, welch),
    Problem("lim_in_5_noisy", 5, lim, noise=0.5),
    Problem("yuan_wahba_hetero", 1, yuan_wahba, noise=lambda x: np.exp(np.sin(2 * np.pi * x[:, 0])) / 3),
]
