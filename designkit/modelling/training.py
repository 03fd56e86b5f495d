"""The finished runs of one response, and their form for a model."""

from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from designkit.errors import InputError, listing
from designkit.gp.likelihoods import LIKELIHOODS
from designkit.gp.likelihoods.tally import TallyLikelihood
from designkit.gp.observations import Sample
from designkit.gp.tallies import Tallies
from designkit.numerics import Array
from designkit.points import TARGET, Points
from designkit.study.fields import as_stored
from designkit.study.groups import Labelled, group_numbers
from designkit.study.response import FAILED, Response
from designkit.study.runs import Runs
from designkit.study.study import Study
from designkit.surrogates.components import Components
from designkit.surrogates.given_noise import GivenNoise
from designkit.surrogates.reduction import Reduction

COLUMNS = ("settings", "source", "values", "side", "sd", "upper", "trials")  # of a Training, with an entry for each run


@dataclass(frozen=True)
class Training:
    """The finished runs of one response, in the user's units."""

    settings: Array  # (n, d)
    source: Array
    values: Array  # (n, times or 1)
    side: Array
    sd: Array
    upper: Array
    trials: Array  # of a result that was written as pass, fail or a tally; NaN for a number
    places: list[str] = field(default_factory=list)
    # Of an outer layer, each response that it takes: at these runs, and then at those where only the inner is done.
    inner: dict[str, "Training"] = field(default_factory=dict)
    failed: Array = field(default_factory=lambda: np.zeros((0, 0)))  # the settings of physical runs that failed
    groups: Labelled = field(default_factory=dict)
    mask: Array | None = None  # of a field: which of its cells `values` holds

    @classmethod
    def of(cls, runs: Runs, response: Response) -> "Training":
        done, names = runs.results[response.name].done, [name for name in response.inputs if name in runs.results]
        ready = np.all(
            [np.ones(len(runs), bool), *(runs.results[n].done & (runs.results[n].side == 0) for n in names)], axis=0
        )
        own, lagging = np.flatnonzero(done & ready), np.flatnonzero(~done & ready)
        failed = runs.is_target & (runs.results[response.name].status == FAILED)
        inner = {name: cls._of_rows(runs, name, np.r_[own, lagging]) for name in names}
        return replace(cls._of_rows(runs, response.name, own), inner=inner, failed=runs.values[failed])

    @classmethod
    def _of_rows(cls, runs: Runs, name: str, rows: Array) -> "Training":
        results, places = runs.results[name], [runs.places[i] for i in rows]
        parts = (runs.values, runs.sources, results.values, results.side, results.sd, results.upper)
        settings, source, values, side, sd, upper = (part[rows] for part in parts)
        groups = {grouping: [labels[i] for i in rows] for grouping, labels in runs.groups.items()}
        values = values if results.mask is None else as_stored(values)
        return cls(
            settings, source, values, side, sd, upper, results.trials[rows], places, groups=groups, mask=results.mask
        )

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Array) -> "Training":
        rows = np.arange(len(self))[rows]
        places = [self.place(row) for row in rows]
        inner = {name: each[np.r_[rows, len(self) : len(each)].astype(int)] for name, each in self.inner.items()}
        groups = {name: [labels[i] for i in rows] for name, labels in self.groups.items()}
        columns = {name: getattr(self, name)[rows] for name in COLUMNS}
        return Training(**columns, places=places, inner=inner, groups=groups, mask=self.mask)

    def points(self, study: Study) -> Points:
        """Each in its blocks and whole plot. A calibration does not allow for those."""
        groups = None if study.calibration.any() else group_numbers(self.groups)
        return replace(study.points(self.settings, self.source), groups=groups)

    def place(self, row: int) -> str:
        """Where the run came from. A model file does not say."""
        return self.places[row] if self.places else f"run {row + 1} of the model"

    @property
    def is_target(self) -> Array:
        return self.source == TARGET

    @property
    def setting_numbers(self) -> Array:
        """From 0, and the same for runs at the same setting, whatever their source."""
        return np.unique(np.nan_to_num(self.settings), axis=0, return_inverse=True)[1].ravel()

    @property
    def trials_made(self) -> Array:
        """In each run; a plain number is of one."""
        return np.nan_to_num(self.trials, nan=1.0)

    @property
    def two_sources(self) -> bool:
        return not self.is_target.all()

    @property
    def of_best_source(self) -> Array:
        """A mask: the physical runs, or all of them until there is one."""
        return self.is_target if self.is_target.any() else np.ones(len(self), bool)

    def same_as(self, other: "Training") -> bool:
        inner = self.inner.keys() == other.inner.keys() and all(
            each.same_as(other.inner[n]) for n, each in self.inner.items()
        )
        return (
            inner
            and self.groups == other.groups
            and np.array_equal(np.asarray(self.mask), np.asarray(other.mask))
            and all(np.array_equal(getattr(self, name), getattr(other, name), equal_nan=True) for name in COLUMNS)
        )

    def known_sd(self, response: Response, level: Array | None = None) -> Array:
        """Each run's noise on the modelled scale, NaN if unknown.

        For a log response it depends on the result, or on another `level` if that is given.
        """
        default = np.array(response.noises, float)[self.source]
        sd = np.where(np.isnan(self.sd), default, self.sd)
        level = self.values.mean(axis=1) if level is None else level
        return np.sqrt(np.log1p((sd / level) ** 2)) if response.log else sd

    def censoring(self, response: Response) -> tuple[float | None, float | None]:
        """Below and above which a new physical run is censored: by the config, or else as the latest bound was."""
        if response.censor_below is not None or response.censor_above is not None:
            return response.censor_below, response.censor_above
        one_sided = np.isnan(self.upper)
        latest = dict(zip(self.side[one_sided].tolist(), self.values[one_sided, 0].tolist(), strict=True))
        below, above = latest.get(-1), latest.get(1)
        return (None, above) if below is not None and above is not None and below >= above else (below, above)

    def given_noise(self, response: Response) -> GivenNoise | None:
        """Of a new physical run: the config's, or else typical of the rows' own, unless some have to be estimated."""
        if response.noise is not None:
            return GivenNoise(response.noise, response.log)
        own = self.sd[self.is_target]
        return None if np.isnan(own).any() or not len(own) else GivenNoise(float(np.median(own)), response.log)

    def samples(self, study: Study, response: Response, reduction: Reduction | None) -> list[Sample]:
        """The runs on the unit cube and the modelled scale: one `Sample`, or one for each coefficient of a curve."""
        points = self.points(study)
        values, mean = response.modelled(self.values), study.model.mean
        if reduction is None:
            upper, likelihood = response.modelled(self.upper), LIKELIHOODS[response.kind]
            return [Sample(points, values[:, 0], self.side, self.known_sd(response), mean, upper, likelihood)]
        samples, mean = [], 0.0 if mean is not None and isinstance(reduction, Components) else mean  # about the centre
        for y, gain in zip(reduction.coefficients(values).T, reduction.noise_gains, strict=True):
            level = None if reduction.knots is None else response.natural(y)  # a spline's coefficient is a value
            samples.append(Sample(points, y, self.side, gain * self.known_sd(response, level), mean))
        return samples

    def tallies(self, study: Study, response: Response) -> Tallies:
        """The runs of a pass/fail or count response, on the unit cube."""
        points, likelihood = self.points(study), cast(TallyLikelihood, LIKELIHOODS[response.kind])
        return Tallies.of(points, self.values[:, 0], self.trials_made, likelihood)

    def check_repeats(self, study: Study, response: Response) -> None:
        """Raise InputError if noise-free runs at one setting, and in one group, have different results."""
        rows = np.flatnonzero((self.known_sd(response) == 0) & (self.side == 0))
        if len(rows) < 2:
            return
        group, values = self.points(study)[rows].setting_numbers(), self.values[rows]
        first = np.unique(group, return_index=True)[1][group]
        differs = (np.abs(values - values[first]) > 1e-8 * np.ptp(values) + 1e-14 * np.abs(values)).any(axis=1)
        if differs.any():
            clash = rows[group == group[np.argmax(differs)]]
            if self.is_target[clash[0]]:
                cause = "noise is 'none'. Set noise: estimate"
            else:
                cause = f"a simulator has no noise. Set simulator_noise, give it in a column {response.header}_sd"
            raise InputError(
                f"{listing([self.places[i] for i in clash])} have the same settings but different {response.name}, "
                f"and {cause}, or correct or remove a row."
            )
