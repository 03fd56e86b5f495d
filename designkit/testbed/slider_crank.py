"""A slider-crank under gravity, with a spring and a damper on the slider (after Hwang, §4.2).

The crank's angle θ obeys I(θ) θ'' + ½ I'(θ) θ'² + V'(θ) + c x'(θ)² θ' = 0, where x is the slider's position.
The crank is let go from rest at 0.3 rad above the horizontal. The output is the slider's velocity.
"""

from collections.abc import Callable

import numpy as np

from designkit.numerics import Array

INPUTS = {
    "crank_mass": (0.8, 1.2),
    "crank_half_length": (0.18, 0.24),
    "rod_mass": (1.6, 2.4),
    "rod_half_length": (0.5, 0.7),
    "stiffness": (5.0, 15.0),
    "damping": (0.5, 2.0),
}
_GRAVITY = 9.81


def _geometry(x: Array, angle: Array) -> tuple[Array, Array, Array]:
    """The inertia I, the potential energy V, and dx/dθ."""
    m1, l1, m2, l2, stiffness, _ = x.T
    sin, cos = np.sin(angle), np.cos(angle)
    reach = np.sqrt(l2**2 - (l1 * sin) ** 2)
    rod_turn, rod_shift = l1 * cos / reach, -(l1**2) * sin * cos / reach
    inertia = 4 / 3 * m1 * l1**2 + m2 * ((rod_shift - 2 * l1 * sin) ** 2 + (l1 * cos) ** 2 + (l2 * rod_turn) ** 2 / 3)
    energy = (m1 + m2) * _GRAVITY * l1 * sin + stiffness * (2 * l1 * cos + 2 * reach - 2 * l2) ** 2 / 2
    return inertia, energy, 2 * rod_shift - 2 * l1 * sin


def _rates(x: Array, state: Array) -> Array:
    inertia, energy, lever = _geometry(x, state[0] + 1e-20j)  # a complex step gives the derivatives exactly
    torque = (inertia.imag * state[1] ** 2 / 2 + energy.imag) * 1e20 + x[:, 5] * lever.real**2 * state[1]
    return np.array([state[1], -torque / inertia.real])


def _runge_kutta(x: Array, state: Array, h: float) -> Array:
    k1 = _rates(x, state)
    k2 = _rates(x, state + h / 2 * k1)
    k3 = _rates(x, state + h / 2 * k2)
    return state + h / 6 * (k1 + 2 * k2 + 2 * k3 + _rates(x, state + h * k3))


def _backward_euler(x: Array, state: Array, h: float) -> Array:
    new = state
    for _ in range(6):
        new = state + h * _rates(x, new)
    return new


def _velocity(x: Array, times: Array, step: Callable[[Array, Array, float], Array], longest: float) -> Array:
    state, curve = np.tile([[0.3], [0.0]], len(x)), []
    for span in np.diff(times, prepend=0):
        steps = int(np.ceil(abs(span) / longest - 1e-9))
        for _ in range(steps):
            state = step(x, state, span / steps)
        curve.append(_geometry(x, state[0])[2] * state[1])
    return np.transpose(curve)


def accurate(x: Array, times: Array) -> Array:
    return _velocity(x, times, _runge_kutta, 0.002)


def crude(x: Array, times: Array) -> Array:
    """Long implicit steps, which drain energy as the paper's low-accuracy integrator does."""
    return _velocity(x, times, _backward_euler, 0.02)
