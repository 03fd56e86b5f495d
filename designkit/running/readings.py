"""A built-in function's results as an instrument would show them: noisy and censored on physical runs."""

import numpy as np

from designkit.files.numbers import format_number
from designkit.files.sheets.journal import RowResults
from designkit.files.sheets.markers import Markers
from designkit.numerics import Array
from designkit.running.simulators.printed import FAILED_CELL
from designkit.study.response import Response
from designkit.study.runs import Runs
from designkit.study.seeds import choose_seed
from designkit.testbed.builtin import BoundFunction

_NOISE_STREAM = 1  # keeps the noise independent of a design that was made with the same seed


def readings(
    function: BoundFunction, runs: Runs, rows: Array, noise: float | None, seed: int | None
) -> dict[int, RowResults]:
    """The cells of these rows. A row's noise depends on the seed and its position, not on which rows run with it."""
    physical = runs.is_target[rows]
    results = function(runs.values[rows], runs.sources[rows])
    noise = function.builtin.noise if noise is None else noise
    if noise and physical.any():
        seed = choose_seed(seed, function.study)
        for k, values in enumerate(results.values()):
            draws = np.random.default_rng([seed, k, _NOISE_STREAM]).normal(size=(len(runs), values.shape[1]))
            values += noise * draws[rows] * physical[:, None]
    own_limit, markers = function.builtin.censor_above, Markers.of(function.study.sheet)
    return {
        int(row): {r.name: _cells(results[r.name][j], r, own_limit, physical[j], markers) for r in function.responses}
        for j, row in enumerate(rows)
    }


def _cells(values: Array, response: Response, own_limit: float | None, physical: bool, markers: Markers) -> list[str]:
    """With the config's limits, or else the function's own."""
    if not np.isfinite(values).all() or np.isin(values, markers.numbers).any():
        return [FAILED_CELL] * len(values)
    above = own_limit if response.censor_above is None else response.censor_above
    if physical and above is not None and values[0] >= above:
        return [f">{format_number(above)}"]
    if physical and response.censor_below is not None and values[0] <= response.censor_below:
        return [f"<{format_number(response.censor_below)}"]
    return [format_number(value) for value in values]
