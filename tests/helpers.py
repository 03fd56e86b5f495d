"""Checks and textbook formulas that share no code with the package."""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
DESIGNKIT = [sys.executable, "-m", "designkit_cli"]


def cube(frame):
    return frame.filter(regex=r"^x\d+$").to_numpy(float)


def sheet(x, **columns):
    x = np.reshape(x, (len(x), -1))
    return pd.DataFrame({f"x{k + 1}": column for k, column in enumerate(x.T)} | columns)


def config(d, response=None, **rest):
    return {"factors": {f"x{k + 1}": [0, 1] for k in range(d)}, "responses": {"y": response or {}}, "seed": 0} | rest


def sine():
    x = np.linspace(0, 1, 6)
    return sheet(x, y=np.sin(6 * x))


def is_even(x, cells, together=1):
    """Whether every `together` columns put equally many points in each box; `cells` may differ by column."""
    cells, nudged = np.broadcast_to(cells, x.shape[1]), np.where(x == 1, x, x + 1e-9)  # a border counts as above
    for columns in map(list, itertools.combinations(range(x.shape[1]), together)):
        counts = np.histogramdd(nudged[:, columns], bins=cells[columns], range=[(0, 1)] * together)[0]
        if counts.min() != counts.max():
            return False
    return True


def is_latin(x):
    return is_even(x, len(x))


def kernel(family, a, b, lengthscales, weights=1.0):
    u = np.abs(a[:, None] - b[None]) / lengthscales
    each = {
        "gaussian": np.exp(-(u**2)),
        "matern52": (1 + 5**0.5 * u + 5 * u**2 / 3) * np.exp(-(5**0.5) * u),
        "matern32": (1 + 3**0.5 * u) * np.exp(-(3**0.5) * u),
    }[family]
    return np.prod(1 - weights + weights * each, axis=2)


def basis(x, trend):
    columns = [np.ones(len(x))] * (trend != "known")
    columns += list(x.T) * (trend in ("linear", "quadratic"))
    columns += [a * b for a, b in itertools.combinations_with_replacement(x.T, 2)] * (trend == "quadratic")
    return np.reshape(np.transpose(columns), (len(x), len(columns)))


def kriging(k, cross, prior_variance, f, f_new, y):
    """Mean and variance from the bordered system."""
    bordered = np.block([[k, f], [f.T, np.zeros((f.shape[1],) * 2)]])
    right = np.hstack([cross, f_new]).T
    weights = np.linalg.solve(bordered, right)
    return y @ weights[: len(y)], prior_variance - np.sum(weights * right, axis=0)


def quadrature(d, panels=100):
    """Composite Gauss rule on the unit cube."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    nodes, weights = (
        ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel(),
        np.tile(weights / 2 / panels, panels),
    )
    return np.array(list(itertools.product(nodes, repeat=d))), np.prod(
        list(itertools.product(weights, repeat=d)), axis=1
    )


def latin(n, d, seed=0):
    rng = np.random.default_rng(seed)
    return (np.argsort(rng.random((n, d)), axis=0) + rng.random((n, d))) / n
