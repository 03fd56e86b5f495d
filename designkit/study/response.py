"""A response, and the results recorded for it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from designkit.numerics import Array
from designkit.study.objective import Objective

PENDING, DONE, FAILED = 0, 1, 2
COPY = -1  # the status of a result that is set aside: it only repeats another row's, or its run lacks a measurement
BELOW, EXACT, ABOVE = -1, 0, 1  # where the truth lies, seen from the recorded value
_BY_RUN = ("status", "values", "side", "sd", "upper", "trials")  # of Results
_LARGEST_LOG = 700  # exp overflows at 709


@dataclass(frozen=True)
class Response:
    name: str
    log: bool = False
    noise: float | None = None  # a standard deviation; None to estimate it
    censor_above: float | None = None
    censor_below: float | None = None
    times: tuple[float, ...] = ()
    unit: str = ""
    column: str = ""
    censored_column: str = ""
    range: tuple[float, float] = (-math.inf, math.inf)  # what it can physically be
    may_warp: bool = True  # whether the model may choose a scale of its own, which is `transform: auto`
    varying_noise: bool = False
    simulator_noise: float | None = None  # of two sources; `noise` is the physical one's
    inputs: tuple[str, ...] = ()  # the responses and factors that it is a function of, if it is an outer layer
    objective: Objective = field(
        default_factory=Objective, compare=False
    )  # a model stays current when only this changes
    kind: str = "number"  # of its readings, which names their likelihood
    kind_is_given: bool = False  # if not, the results may show that it is binary
    has_discrepancy: bool = True  # in a calibration; without one, the simulator is taken as right
    is_field: bool = False  # each result is a file of numbers, whose shape only the runs tell; its `kind` is number
    other_noises: tuple[float | None, ...] = ()  # of a study's named sources after the target, by number

    @property
    def has_many_outputs(self) -> bool:
        """Whether it is a curve or a field."""
        return self.is_field or bool(self.times)

    @property
    def form(self) -> str:
        """For messages."""
        return "field" if self.is_field else "curve" if self.times else "number"

    @property
    def header(self) -> str:
        return self.column or self.name

    @property
    def noises(self) -> tuple[float | None, ...]:
        """By source."""
        return self.noise, *(self.other_noises or (self.simulator_noise,))

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def modelled_label(self) -> str:
        return f"log {self.label}" if self.log else self.label

    @property
    def modelled_range(self) -> tuple[float, float]:
        low, high = self.range
        return ((math.log(low) if low > 0 else -math.inf), math.log(high)) if self.log else self.range

    def columns(self, stem: str | None = None) -> list[str]:
        """One header, or one per time for a curve."""
        stem = stem or self.header
        return [f"{stem}@{time:.12g}" for time in self.times] or [stem]

    def modelled(self, values: Array) -> Array:
        return np.log(values) if self.log else values

    def natural(self, values: Array) -> Array:
        return np.exp(np.minimum(values, _LARGEST_LOG)) if self.log else values


@dataclass(frozen=True)
class Results:
    status: Array  # (n,): PENDING, DONE or FAILED
    values: Array  # (n, times or 1); NaN unless done
    side: Array  # (n,): ABOVE (+1), BELOW (−1) or EXACT (0)
    sd: Array  # (n,): known noise; NaN where none is given
    upper: Array  # (n,): where a lower bound is one end of an interval, the other; NaN elsewhere
    trials: Array  # (n,): of a result that was written as pass, fail or a tally; NaN for a number
    mask: Array | None = None  # of a field that has results: which of its cells `values` holds

    @classmethod
    def pending(cls, n: int, width: int) -> "Results":
        return cls(
            status=np.full(n, PENDING),
            values=np.full((n, width), np.nan),
            side=np.full(n, EXACT),
            sd=np.full(n, np.nan),
            upper=np.full(n, np.nan),
            trials=np.full(n, np.nan),
        )

    @classmethod
    def joined(cls, parts: list["Results"]) -> "Results":
        """Any that have a mask have the same one."""
        known = next((part for part in parts if part.mask is not None), parts[0])
        width = known.values.shape[1]
        wide = [replace(part, values=np.broadcast_to(part.values, (len(part.status), width))) for part in parts]
        return replace(known, **{name: np.concatenate([getattr(part, name) for part in wide]) for name in _BY_RUN})

    def set_aside(self, rows: Array) -> "Results":
        """With these runs marked as `COPY`, and without their values."""
        status, values = self.status.copy(), self.values.copy()
        status[rows], values[rows] = COPY, np.nan
        return replace(self, status=status, values=values)

    def only(self, kept: Array) -> "Results":
        return replace(self, **{name: getattr(self, name)[kept] for name in _BY_RUN})

    @property
    def done(self) -> Array:
        return self.status == DONE
