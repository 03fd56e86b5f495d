"""What every feature of a model provides. The fit is composed from a list of them; see `estimation/parameters.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from designkit.gp.covariance import Covariance, Derivatives
from designkit.gp.field import Field
from designkit.numerics import Array

if TYPE_CHECKING:
    from designkit.gp.estimation.likelihood import Slopes


class Belief(NamedTuple):
    """A parameter's normal prior, where the search starts, and its bounds. Most parameters are logarithms."""

    centre: float
    sd: float
    start: float
    least: float
    greatest: float


@dataclass
class Draft:
    """Hyperparameters while the features fill them in. Variances are relative to that of the results."""

    lengthscales: Array
    weights: Array
    directions: Array
    variance: float
    unit: float  # the profiled variance, or the simulator's size squared, or 1
    physical_unit: float  # the same, unless the physical source has a size of its own
    ratio: float = 1.0  # of the physical source to the simulator
    simulator_noise: float = 0.0
    noise: float = 0.0
    noise_field: Field | None = None
    wrappers: list[Callable[[Covariance], Covariance]] = field(default_factory=list)  # of the main term, inmost first
    further_terms: list[Covariance] = field(default_factory=list)


class Feature(ABC):
    beliefs: list[Belief]  # one per parameter
    shared_sd = 0.0  # of a further prior offset that all the parameters have in common

    @abstractmethod
    def apply(self, values: Array, draft: Draft) -> None:
        """Put these values of the parameters into the draft."""

    @abstractmethod
    def derivatives(self, at: "Slopes") -> Derivatives:
        """By each parameter."""
