"""Problems that played no part in settling the model's constants. Keep it so: do not tune on them."""

import numpy as np

from problems.problem import Problem, on


def otl_circuit(x):
    rb1, rb2, rf, rc1, rc2, beta = on(x, (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))
    base, gain = 12 * rb2 / (rb1 + rb2), beta * (rc2 + 9)
    return ((base + 0.74) * gain + 11.35 * rf + 0.74 * rf * gain / rc1) / (gain + rf)


def robot_arm(x):
    angles, lengths = np.cumsum(np.pi * x[:, :3], axis=1), x[:, 3:]
    return np.abs(np.sum(lengths * np.exp(1j * angles), axis=1))


def franke(x):
    a, b = 9 * x.T
    hills = 0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
    return hills + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4) - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)


def hartmann_3(x):
    rates = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])
    return -np.exp(-np.sum(rates * (x[:, None] - centres) ** 2, axis=2)) @ [1, 1.2, 3, 3.2]


def beale(x):
    a, b = on(x, (-3, 3), (-2, 2))
    return (1.5 - a + a * b) ** 2 + (2.25 - a + a * b**2) ** 2 + (2.625 - a + a * b**3) ** 2


def pipe_pressure_drop(x):
    flow, diameter, length, roughness, viscosity = on(x, (1, 10), (0.02, 0.08), (5, 50), (1e-5, 5e-4), (5e-7, 5e-6))
    speed = 4e-3 * flow / (np.pi * diameter**2)
    friction = 0.25 / np.log10(roughness / (3.7 * diameter) + 5.74 / (speed * diameter / viscosity) ** 0.9) ** 2
    return friction * length / diameter * speed**2 / 2


def river_height(x):
    flow, friction, downstream, upstream = on(x, (500, 3000), (15, 45), (49, 51), (54, 56))
    return downstream + (flow / (300 * friction * np.sqrt((upstream - downstream) / 5000))) ** 0.6


def dose_response(x):
    dose, potency, slope = on(x, (0.05, 10), (1, 5), (1, 4))
    return 100 / (1 + (potency / dose) ** slope)


def tilted_bowl(x):
    z = (x - 0.45) @ np.array([[2, 1, 0, 0.5], [-1, 2, 1, 0], [0.5, 0, 1.5, -1], [0, 0.5, 0.5, 1], [1, -1, 0, 0.5]])
    return np.sqrt(1 + np.sum(z * z, axis=1))


def shock_front(x):
    return np.where(x[:, 0] < 0.35 + 0.3 * x[:, 1], 1 + x[:, 1] ** 2, 0.2 * np.sin(4 * x[:, 0]))


def sparse_15(x):
    return np.exp(x[:, 2] * x[:, 7]) + np.sin(5 * x[:, 11]) + 0.5 * x[:, 4] ** 3 + 0.05 * x[:, :6].sum(axis=1)


HELD_OUT = [
    Problem("otl_circuit", 6, otl_circuit, loop_runs=60),
    Problem("robot_arm", 6, robot_arm, loop_runs=80),
    Problem("franke", 2, franke, loop_runs=40),
    Problem("hartmann_3", 3, hartmann_3, loop_runs=45),
    Problem("beale", 2, beale, loop_runs=40),
    Problem("pipe_pressure_drop", 5, pipe_pressure_drop, loop_runs=60),
    Problem("river_height", 4, river_height, loop_runs=40),
    Problem("dose_response", 3, dose_response, loop_runs=45),
    Problem("tilted_bowl", 5, tilted_bowl, loop_runs=70),
    Problem("shock_front", 2, shock_front, loop_runs=40),
    Problem("gaussian_peak", 4, lambda x: np.exp(-((x - [0.3, 0.7, 0.5, 0.6]) ** 2) @ [16, 9, 6, 4]), loop_runs=60),
    Problem("softplus_ridge", 7, lambda x: np.logaddexp(0, 4 * (x - 0.5) @ [1, -1, 0.7, 0.5, 0.5, -0.3, 0.2]), 0, 80),
    Problem("weakest_link", 4, lambda x: np.minimum(1 + x[:, 0] - x[:, 1] ** 2, 0.6 + x[:, 2] * (1 + x[:, 3])), 0, 60),
    Problem("chirp", 1, lambda x: np.sin(6 / (x[:, 0] + 0.25)) * (1 + x[:, 0])),
    Problem("sparse_15", 15, sparse_15),
    Problem("franke_noisy", 2, franke, noise=0.04),
    Problem("dose_response_noisy", 3, dose_response, noise=4.0),
    Problem("river_height_noisy", 4, river_height, noise=0.15),
]
