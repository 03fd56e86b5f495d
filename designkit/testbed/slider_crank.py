"""A slider-crank under gravity, with a spring and a damper on the slider (after Hwang, §4.2).

The crank's angle θ obeys I(θ) θ'' + ½ I'(θ) θ'² + V'(θ) + c x'(θ)² θ' = 0, where x is the slider's position.
The crank is let go from rest at 0.3 rad above the horizontal. The output is the slider's velocity.
"""

from collections.abc import Callable
from typing import NamedTuple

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
_START_ANGLE = 0.3
_IMPLICIT_ITERATIONS = 6  # of a fixed point; a step is short beside the swing, so they converge fast


class _Geometry(NamedTuple):
    inertia: Array  # I
    energy: Array  # V
    lever: Array  # dx/dθ


def _geometry(x: Array, angle: Array) -> _Geometry:
    m1, l1, m2, l2, stiffness, _ = x.T
    sin, cos = np.sin(angle), np.cos(angle)
    reach = np.sqrt(l2**2 - (l1 * sin) ** 2)
    rod_turn, rod_shift = l1 * cos / reach, -(l1**2) * sin * cos / reach
    inertia = 4 / 3 * m1 * l1**2 + m2 * ((rod_shift - 2 * l1 * sin) ** 2 + (l1 * cos) ** 2 + (l2 * rod_turn) ** 2 / 3)
    energy = (m1 + m2) * _GRAVITY * l1 * sin + stiffness * (2 * l1 * cos + 2 * reach - 2 * l2) ** 2 / 2
    return _Geometry(inertia, energy, lever=2 * rod_shift - 2 * l1 * sin)


def _rates(x: Array, state: Array) -> Array:
    (angle, speed), damping = state, x[:, 5]
    inertia, energy, lever = _geometry(x, angle + 1e-20j)  # a complex step gives the derivatives exactly
    torque = (inertia.imag * speed**2 / 2 + energy.imag) * 1e20 + damping * lever.real**2 * speed
    return np.array([speed, -torque / inertia.real])


def _runge_kutta(x: Array, state: Array, h: float) -> Array:
    k1 = _rates(x, state)
    k2 = _rates(x, state + h / 2 * k1)
    k3 = _rates(x, state + h / 2 * k2)
    return state + h / 6 * (k1 + 2 * k2 + 2 * k3 + _rates(x, state + h * k3))


def _backward_euler(x: Array, state: Array, h: float) -> Array:
    new = state
    for _ in range(_IMPLICIT_ITERATIONS):
        new = state + h * _rates(x, new)
    return new


def _velocity(x: Array, times: Array, step: Callable[[Array, Array, float], Array], longest: float) -> Array:
    state, curve = np.tile([[_START_ANGLE], [0.0]], len(x)), []
    for span in np.diff(times, prepend=0):
        steps = int(np.ceil(abs(span) / longest - 1e-9))
        for _ in range(steps):
            state = step(x, state, span / steps)
        angle, speed = state
        curve.append(_geometry(x, angle).lever * speed)
    return np.transpose(curve)


def accurate(x: Array, times: Array) -> Array:
    return _velocity(x, times, _runge_kutta, longest=0.002)


def crude(x: Array, times: Array) -> Array:
    """Long implicit steps, which drain energy as the paper's low-accuracy integrator does."""
    return _velocity(x, times, _backward_euler, longest=0.02)
