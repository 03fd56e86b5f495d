"""What a model of very many runs has beside its prior. `solvers/vecchia/` says how the parts are used."""

from dataclasses import dataclass, field
from typing import Any

from designkit.numerics import Array

SMOOTHNESSES = (1.5, 2.5, 3.5)  # ν


@dataclass(frozen=True)
class LocalModel:
    """Of what the broad model leaves of one source's results: a Matérn process, predicted from the nearest runs."""

    source: int
    smoothness: float
    lengthscales: Array  # (d,)
    variance: float
    broad_gain: float = 1.0  # this variance over the broad model's typical one, and at least 1
    multiplier: float = 1.0  # on the variances that are predicted, from the errors at runs left out
    tested_variance: float | None = None  # the broad model's, up to which there were such runs to judge this one by


@dataclass(frozen=True)
class Approximation:
    rank: int  # how many basis functions the broad model has; 0 if it is the exact posterior given some of the runs
    broad_runs: int  # how many it is given
    broad_noises: tuple[float, ...]  # by source, as the broad model takes it: with any detail that it cannot follow
    local_models: tuple[LocalModel, ...] = ()
    kept: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)  # work that need not be repeated
