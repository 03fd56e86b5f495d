"""What every solver provides: the log marginal likelihood, its gradient, and the posterior."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from designkit.gp.features.parameters import Parameters
from designkit.gp.observations import Observations
from designkit.gp.prior import Hyperparameters
from designkit.gp.process import Process
from designkit.numerics import Array

SINGULAR = "the covariance matrix is singular. Check any pinned parameters, or allow some noise."


class Evaluation(NamedTuple):
    """The negative log restricted likelihood at one vector of parameters."""

    value: float
    unit: float  # the profiled variance, or 1
    slopes: Callable[[], tuple[Array, Array]]  # gives the gradient, and an information matrix for the Hessian


MarginalLikelihood = Callable[[Array], Evaluation | None]  # None where the covariance matrix is numerically singular


class Solver(ABC):
    @abstractmethod
    def suits(self, data: Observations, hyper: Hyperparameters | None) -> bool:
        """For the posterior with `hyper`; or without, for the likelihood that estimates them."""

    @abstractmethod
    def marginal_likelihood(self, parameters: Parameters, data: Observations) -> MarginalLikelihood: ...

    @abstractmethod
    def posterior(self, hyper: Hyperparameters, data: Observations, rough: bool) -> Process:
        """If `rough`, indirect readings keep the moments of expectation propagation, which saves drawing them."""
