"""Standard test functions. Each takes inputs (n, d) in its own units and returns (n,) or (n, outputs)."""

import numpy as np

from designkit.numerics import Array


def borehole(x: Array) -> Array:
    rw, r, tu, hu, tl, hl, length, kw = x.T
    spread = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (spread * (1 + 2 * length * tu / (spread * rw**2 * kw) + tu / tl))


def _dette_parts(x: Array) -> Array:
    x1, x2, x3 = x.T[:3]
    logarithms = np.log1p(np.cumsum(x[:, 2:], axis=1)) * np.arange(3, 9)
    parts = [4 * (x1 - 2 + 8 * x2 - 8 * x2**2) ** 2, (3 - 4 * x2) ** 2, 16 * np.sqrt(x3 + 1) * (2 * x3 - 1) ** 2]
    return np.column_stack([*parts, logarithms[:, 1:].sum(axis=1), logarithms[:, 0]])


def dette_pepelyshev(x: Array) -> Array:
    return _dette_parts(x)[:, :4].sum(axis=1)


def steel_column(x: Array) -> Array:
    """Younus, eq. 15. It has a pole inside the printed ranges, so no smooth model fits it."""
    stress, p1, p2, p3, b, d, h, deflection, modulus = x.T
    load, buckling = p1 + p2 + p3, np.pi**2 * modulus * b * d * h**2 / (2 * 7500**2)
    return stress - load * (1 / (2 * b * d) + deflection * buckling / (b * d * h * (buckling - load)))


def piston(x: Array) -> Array:
    mass, area, v0, k, p0, ambient, t0 = x.T
    a, gas = p0 * area + 19.62 * mass - k * v0 / area, p0 * v0 * ambient / t0
    volume = area / (2 * k) * (np.sqrt(a**2 + 4 * k * gas) - a)
    return 2 * np.pi * np.sqrt(mass / (k + area**2 * gas / volume**2))


def branin(x: Array) -> Array:
    a, b = x.T
    return (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def ishigami(x: Array) -> Array:
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


def chen_1d_simulator(x: Array) -> Array:
    return 0.5 * np.sin(10 * (x[:, 0] - 1.02) ** 2) + 0.1


def chen_1d(x: Array) -> Array:
    """Chen, eq. 2.12."""
    return chen_1d_simulator(x) + 0.1 - 1.25 * (x[:, 0] - 0.75) * (2 * x[:, 0] - 0.25)


def chen_2d(x: Array) -> Array:
    """Chen, eq. 3.12, with Currin's constant 60."""
    a, b = x.T
    return (
        (1 - np.exp(-0.5 / np.maximum(b, 1e-3)))
        * np.polyval([2300, 1900, 2092, 60], a)
        / np.polyval([100, 500, 4, 20], a)
    )


def chen_2d_simulator(x: Array) -> Array:
    return np.mean([chen_2d(x + np.array([a, b])) for a in (-0.05, 0.05) for b in (-0.05, 0.05)], axis=0)


def wang_1(x: Array) -> Array:
    """The three-hump and six-hump camel functions."""
    a, b = (2 * x - 1).T
    three = 2 * a**2 - 1.05 * a**4 + a**6 / 6 + a * b + b**2
    return np.column_stack([three, (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2])


_WANG_MIX = np.array(
    [
        [0.614, 0.453, 0.264, 0.354, 0.850, 0.514, 0.040, 0.958, 0.142, 0.717],
        [0.965, 0.400, 0.189, 0.574, 0.323, 0.791, 0.093, 0.813, 0.617, 0.221],
        [0.761, 0.410, 0.691, 0.872, 0.248, 0.574, 0.386, 0.086, 0.135, 0.938],
        [0.296, 0.189, 0.561, 0.775, 0.945, 0.002, 0.356, 0.615, 0.819, 0.435],
    ]
)


def wang_2(x: Array) -> Array:
    """Wang, eqs. 10 and 11. Its sum starts at i = 1, so it has one term more than Dette and Pepelyshev's."""
    return _dette_parts(x) @ _WANG_MIX[[0, 1, 2, 3, 3]]


def _hwang(x: Array, constants: list[float]) -> Array:
    """Hwang, Example 3.2."""
    shares = x - np.log(np.exp(x).sum(axis=1, keepdims=True))
    return np.sum(np.exp(x + x[:, :1]) * (np.array(constants) + shares), axis=1)


def hwang_high(x: Array) -> Array:
    return _hwang(x, [-8, -26, -16])


def hwang_low(x: Array) -> Array:
    return _hwang(x, [-5.914, -24.721, -14.986])


def _on(unit: Array, ranges: list[tuple[float, float]]) -> Array:
    low, high = np.array(ranges).T
    return (low + (high - low) * unit).T


def _wang_1_unit(h: Array) -> Array:
    """Each inner output's own range, mapped on to 0 to 1."""
    return (h - [0, -1.0316]) / [3.1167, 4.265]


def wang_branin(h: Array) -> Array:
    """Wang's modified Branin–Hoo function, which has cos 5a for cos a."""
    a, b = _on(_wang_1_unit(h), [(-5, 10), (0, 15)])
    return branin(np.c_[a, b]) + 10 * (1 - 1 / (8 * np.pi)) * (np.cos(5 * a) - np.cos(a))


def wang_zigzag(h: Array) -> Array:
    a, b = _wang_1_unit(h).T
    return a + 2 * b - np.floor(0.5 + a) - np.floor(0.4 + b)


_WING = [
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
]
_GREATEST_PARTS = np.array([16, 9, 22.63, 49.03, 2.08])  # of the terms of `wang_2`, none of which is negative


def wang_wing_weight(h: Array) -> Array:
    """The wing weight function, with each inner output mapped from 0 and its greatest on to one input's range."""
    area, fuel, aspect, sweep, pressure, taper, chord, load, gross, paint = _on(
        h / (_GREATEST_PARTS @ _WANG_MIX[[0, 1, 2, 3, 3]]), _WING
    )
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * pressure**0.006 * taper**0.04 * (100 * chord / cosine) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * shape * (load * gross) ** 0.49 + area * paint


def reaction(x: Array) -> Array:
    """Percentages of product and of impurity from A → product → impurity, two first-order steps that heat speeds up."""
    celsius, minutes, catalyst = x.T
    warmth = 1 / 363.15 - 1 / (celsius + 273.15)
    forms, decays = 0.03 * catalyst * np.exp(5000 * warmth), 1.2e-4 * (1 + catalyst**2) * np.exp(9000 * warmth)
    product = forms / (forms - decays) * (np.exp(-decays * minutes) - np.exp(-forms * minutes))
    return 100 * np.c_[product, 1 - np.exp(-forms * minutes) - product]


def four_branch(x: Array) -> Array:
    """Waarts's series system, with k = 6. Under standard normal factors it is below 0 with a chance of 4.457e-3."""
    a, b = x.T
    return np.minimum(3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / np.sqrt(2), 6 / np.sqrt(2) - np.abs(a - b))


def cantilever(x: Array) -> Array:
    """Wu et al.'s beam, 100 inches long: its strength less its stress, and the deflection of its tip."""
    width, thickness, strength, modulus, sideways, downwards = x.T
    stress = 600 * (downwards / thickness + sideways / width) / (width * thickness)
    deflection = 4e6 / (modulus * width * thickness) * np.hypot(downwards / thickness**2, sideways / width**2)
    return np.column_stack([strength - stress, deflection])


def fermentation(x: Array) -> Array:
    """A made-up titre. Of twelve factors, glucose and the inducer raise it, and it peaks at 34.5 °C, at 147."""
    heat, sugar, inducer = (x[:, 0] - 34.5) / 5, (x[:, 2] - 25) / 15, (x[:, 7] - 0.5) / 0.4
    return 120 - 25 * heat**2 + 14 * sugar + 10 * inducer + 3 * sugar * inducer


def hartmann(x: Array, level: int = 0) -> Array:
    """Hartmann's function of three factors; its least is −3.86278. Each `level` down moves its four weights a step."""
    weights = np.array([1.0, 1.2, 3.0, 3.2]) + level * np.array([0.01, -0.01, -0.1, 0.1])
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]) / 1e4
    return -np.exp(-np.sum(widths * (x[:, None] - centres) ** 2, axis=2)) @ weights
