"""What a criterion is built from: the study, its runs, and what the user asked for."""

from dataclasses import dataclass, field, replace

import numpy as np

from designkit.errors import InputError
from designkit.modelling.current import current_model
from designkit.modelling.failures import FailingRegion
from designkit.modelling.model import Model
from designkit.numerics import Array
from designkit.points import TARGET, Points
from designkit.study.costs import Costs
from designkit.study.measured import measured_draws
from designkit.study.problem import check_chance
from designkit.study.response import DONE, FAILED, PENDING
from designkit.study.runs import Runs
from designkit.study.study import Names, Study

# Of the measured factors, over which a new run's worth is averaged; the time is in proportion. Against 100 draws, the
# run that imspe chose lost at most 32% of its gain with 1, 4% with 4 and 2% with 8, over eight designs of 14 runs.
MEASURED_DRAWS = 8


@dataclass(frozen=True, kw_only=True)
class CriterionOptions:
    """Each belongs to one criterion, whose file says what it means. The defaults are those of `next_point`."""

    direction: str | None  # of --maximize or --minimize
    chance: float | None = None  # of meeting the limits in use, for ei
    readings: bool = False
    impute: bool
    weight: float
    q: float
    variance_kept: float
    pca: bool
    deterministic: bool

    def __post_init__(self) -> None:
        if not (0 <= self.weight <= 1 and 0 < self.variance_kept <= 1 and 0 < self.q <= 1000):
            raise InputError(
                "--weight must be from 0 to 1, --variance-kept above 0 and at most 1, and --q from 0 to 1000."
            )
        if self.chance is not None:
            check_chance(self.chance)


@dataclass(frozen=True)
class Plan:
    study: Study
    runs: Runs
    source: int  # of the new runs
    response: str | None
    seed: int
    given_model: Model | None
    options: CriterionOptions
    shared: list[int] = field(default_factory=list)  # the factors that have one value for the whole batch
    costs: Costs = field(default_factory=dict)  # of the sources that new runs may be of

    def model(self, names: Names = None) -> Model:
        """The given one if it is current, or else a new fit. Raises TooFewResults."""
        return current_model(self.study, self.runs, self.given_model, names or self.response, self.seed)

    def points(self) -> Points:
        """Of the runs. Physical ones whose measured factors are not yet known take turns at draws of them."""
        values = self.runs.values.copy()
        lacks = np.isnan(values) & self.study.measured & self.runs.is_target[:, None]
        if len(rows := np.flatnonzero(lacks.any(axis=1))):
            draws = measured_draws(self.study, MEASURED_DRAWS)
            values[rows] = np.where(lacks[rows], draws[np.arange(len(rows)) % len(draws)], values[rows])
        return self.study.points(values, self.runs.sources)

    def in_whole_plots(self) -> "Plan":
        """With the hard-to-change factors shared too, if the new runs are physical ones."""
        hard = set(self.study.hard_to_change) - self.study.held.keys() if self.source == TARGET else set()
        return replace(self, shared=sorted({*self.shared, *hard}))

    @property
    def readings(self) -> bool:
        return self.options.readings or self.study.assurance.readings

    @property
    def of_source(self) -> Array:
        """A mask of the rows that are of the new runs' source."""
        return self.runs.sources == self.source

    def failing_region(self, names: Names = None) -> FailingRegion | None:
        own, failed = self.of_source, self.failed(names)
        succeeded = own & ~failed & (self._status(names) == DONE).any(axis=0)
        return FailingRegion.of(self.study, self.runs.values[succeeded], self.runs.values[own & failed], self.source)

    def failed(self, response: Names = None) -> Array:
        """A mask of the rows, for these responses or for any that is in use."""
        return (self._status(response) == FAILED).any(axis=0)

    def pending(self, response: Names = None) -> Array:
        return ~self.failed(response) & (self._status(response) == PENDING).any(axis=0)

    def unstarted(self) -> Array:
        """A mask of the rows in which every response in use is pending."""
        return (self._status(None) == PENDING).all(axis=0)

    def _status(self, response: Names) -> Array:
        return np.array([self.runs.results[each.name].status for each in self.study.select(response or self.response)])
