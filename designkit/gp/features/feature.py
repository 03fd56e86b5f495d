"""What every feature of a model provides. `parameters.py` composes a model from a list of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from designkit.gp.kernels.kernel import Derivatives, Kernel
from designkit.gp.random_field import RandomField
from designkit.gp.shifts import Shifts
from designkit.numerics import Array


class NormalPrior(NamedTuple):
    """Of one parameter, with where the search starts and its bounds. Most parameters are logarithms."""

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
    units: list[float]  # by source: the variance that its priors are relative to. The last is the shared terms'
    noises: list[float]  # by source
    ratio: float = 1.0  # of the target source to the simulator
    noise_field: RandomField | None = None
    shifts: Shifts | None = None
    wrappers: list[Callable[[Kernel], Kernel]] = field(default_factory=list)  # of the main term, inmost first
    further_terms: list[Kernel] = field(default_factory=list)


class Differentiator(ABC):
    """A solver's derivatives of the covariance matrix. Slopes are (runs, parameters)."""

    values: dict["Feature", Array]  # of each feature's parameters, where the derivatives are taken

    @abstractmethod
    def term(self, index: int) -> dict[str, Derivatives]:
        """By the parameters of that term, under such names as "variance"."""

    @abstractmethod
    def own_term(self, source: int) -> dict[str, Derivatives]:
        """The same, for the term that only this source has."""

    @abstractmethod
    def log_noise(self, slopes: Array) -> Derivatives:
        """By parameters on which each run's log noise variance has these slopes."""

    @abstractmethod
    def log_shifts(self) -> Derivatives:
        """By the log variance of each grouping's shifts."""

    @abstractmethod
    def log_amplitude(self, slopes: Array) -> Derivatives:
        """By parameters on which the main term's log standard deviation has these slopes."""

    @abstractmethod
    def multiplier(self, slope: Array) -> Derivatives:
        """By one parameter on which each run's multiplier of the shared terms has this slope."""


class Feature(ABC):
    priors: list[NormalPrior]  # one per parameter
    shared_sd = 0.0  # of a further prior offset that all the parameters have in common
    noise_slopes: Array | None = None  # (runs, parameters): of the log noise variance, if they set that

    @abstractmethod
    def apply(self, values: Array, draft: Draft) -> None:
        """Put these values of the parameters into the draft."""

    def derivatives(self, by: Differentiator) -> Derivatives:
        """By each parameter. A feature that is not one of the noise gives its own."""
        assert self.noise_slopes is not None
        return by.log_noise(self.noise_slopes)
