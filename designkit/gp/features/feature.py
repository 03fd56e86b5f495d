"""What every feature of a model provides. The fit is composed from a list of them; see `estimation/parameters.py`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from designkit.gp.term import Term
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


class Derivatives(NamedTuple):
    """Of the covariance matrix K by each of some parameters, in the two forms that the likelihood needs."""

    traces: Array  # (parameters,): Σ (P − ααᵀ) ∘ dK
    pushes: Array  # (parameters, n): dK α


@dataclass
class Draft:
    """Hyperparameters while the features fill them in. Variances are relative to that of the results."""

    lengthscales: Array
    weights: Array
    variance: float
    unit: float  # the profiled variance, or 1
    noise: float = 0.0
    further_terms: list[Term] = field(default_factory=list)


class Feature(ABC):
    beliefs: list[Belief]  # one per parameter
    shared_sd = 0.0  # of a further prior offset that all the parameters have in common

    @abstractmethod
    def apply(self, values: Array, draft: Draft) -> None:
        """Put these values of the parameters into the draft."""

    @abstractmethod
    def derivatives(self, at: "Slopes") -> Derivatives:
        """By each parameter."""
