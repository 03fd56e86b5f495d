"""How well a design fills the unit cube."""

from typing import Any

import numpy as np

from designkit.numerics import Array, blocks

PHI_POWER = 15
MOST_RUNS = 20_000  # the pairwise measures take time in the square of this


def design_measures(points: Array, nominal: Array) -> dict[str, Any]:
    """A measure that is infinite or undefined, as MaxPro is when two runs share a value, is None."""
    n, d = points.shape
    measures: dict[str, Any] = dict.fromkeys(("min_distance", "phi_p", "maxpro", "discrepancy", "aid_x"))
    if 0 < n <= MOST_RUNS:
        measures |= _pairwise(points, nominal)
    varying = points[:, (np.ptp(points, axis=0) > 0) & ~nominal] if n else points[:, :0]
    measures["max_correlation"] = np.abs(np.tril(np.corrcoef(varying.T), -1)).max() if varying.shape[1] > 1 else None
    if d == 1 and n > 1:
        measures["max_correlation"] = 0.0
    return {key: float(v) if v is not None and np.isfinite(v) else None for key, v in measures.items()}


def _pairwise(points: Array, nominal: Array) -> dict[str, Any]:
    n, d = points.shape
    z = np.abs(points - 0.5)
    least, total, phi, projection, kernel = np.inf, 0.0, -np.inf, -np.inf, np.prod(1 + z, axis=1).sum()
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        for rows in blocks(n, n, 100_000):
            i, j = np.nonzero(np.arange(rows.start, rows.stop)[:, None] > np.arange(rows.stop))
            squared, logs, product = np.zeros(len(i)), np.zeros(len(i)), np.ones(len(i))
            for k in range(d):
                gap = np.abs(points[rows, k][i] - points[j, k])
                product *= 1 + (z[rows, k][i] + z[j, k] - gap) / 2
                gap = 1.0 * (gap > 1e-9) if nominal[k] else gap
                squared += gap * gap
                logs -= 2 * np.log(gap)
            least, total = min(least, squared.min(initial=np.inf)), total + np.sqrt(squared).sum()
            phi = np.logaddexp(phi, _log_sum(-PHI_POWER / 2 * np.log(squared)))
            projection, kernel = np.logaddexp(projection, _log_sum(logs)), kernel + 2 * product.sum()
        discrepancy = (13 / 12) ** d - 2 * np.prod(1 + z / 2 - z * z / 2, axis=1).mean() + kernel / n**2
        if n == 1:
            return {"discrepancy": discrepancy}
        pairs = n * (n - 1) / 2
        return {
            "min_distance": np.sqrt(least),
            "phi_p": np.exp(phi / PHI_POWER),
            "maxpro": np.exp((projection - np.log(pairs)) / d),
            "discrepancy": discrepancy,
            "aid_x": total / pairs,
        }


def _log_sum(logs: Array) -> float:
    top = logs.max(initial=-np.inf)
    return float(top + np.log(np.exp(logs - top).sum()) if np.isfinite(top) else top)


def average_distance(rows: Array) -> float:
    """AID (Wang, §4)."""
    from scipy.spatial.distance import cdist

    n = len(rows)
    return sum(float(cdist(rows[part], rows).sum()) for part in blocks(n, n)) / (n * (n - 1))
