"""Bringing sources into line with the target, so that one prior suits them whatever their units and offsets."""

from dataclasses import dataclass, replace

import numpy as np

from designkit.gp.observations import Sample
from designkit.numerics import Array
from designkit.points import FEWEST_TARGET_RUNS, TARGET

# Spreads differ if their ratio passes the first by more than the second's standard errors, and levels if they are the
# third's spreads apart. A source that differs in neither is left as it is, so that one warp suits it and the target.
_OTHER_SPREAD, _STANDARD_ERRORS, _OTHER_LEVEL = 3.0, 2.0, 2.0


@dataclass(frozen=True)
class Units:
    """By source: a result on the modelled scale is its shift plus its size times the aligned result."""

    shifts: Array
    sizes: Array

    @classmethod
    def of(cls, sample: Sample, count: int) -> "Units":
        results = [sample.y[sample.points.source == source] for source in range(count)]
        level, alike = next(each for each in results if len(each)).mean(), _measure_of_spread(results)
        shifts, sizes = np.zeros(count), np.ones(count)
        for source, own in enumerate(results):
            if source == TARGET or not len(own):
                continue
            if _spreads_differ(own, alike):
                sizes[source] = own.std(ddof=1) / alike.std(ddof=1)
            scaled = own / sizes[source]
            if abs(scaled.mean() - level) > _OTHER_LEVEL * max(scaled.std(), alike.std()):
                shifts[source] = own.mean() - sizes[source] * level
            if sizes[source] == 1 and np.ptp(own):  # it adds to what is known of the target's spread
                alike = np.r_[alike - alike.mean(), own - own.mean()]
        return cls(shifts, sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def are_the_targets(self, sources: Array | int) -> Array:
        return (self.shifts[sources] == 0) & (self.sizes[sources] == 1)

    def with_plateaus(self, sample: Sample, plateaus: tuple[float, float]) -> Sample:
        """A floor or a ceiling is that of every source in the target's units."""
        return sample.with_plateaus(plateaus, self.are_the_targets(sample.points.source))

    def aligned(self, sample: Sample) -> Sample:
        shifts, sizes = self.shifts[sample.points.source], self.sizes[sample.points.source]
        upper = None if sample.upper is None else (sample.upper - shifts) / sizes
        return replace(sample, y=(sample.y - shifts) / sizes, sd=sample.sd / sizes, upper=upper)


def _measure_of_spread(results: list[Array]) -> Array:
    """The target's results; or if they are too few, and do not show more spread, those of the nearest source."""
    varied = [each for each in results if len(each) >= FEWEST_TARGET_RUNS and np.ptp(each)]
    measure, own = (varied or [max(results, key=len)])[0], results[TARGET]
    return own if _spreads_differ(own, measure) and own.std() > measure.std() else measure


def _spreads_differ(one: Array, other: Array) -> bool:
    counts = np.array([len(np.unique(one)), len(np.unique(other))])  # ties say little of a spread
    if counts.min() < 2:
        return False
    error = np.sqrt(np.sum(0.5 / (counts - 1)))
    return bool(abs(np.log(one.std(ddof=1) / other.std(ddof=1))) > np.log(_OTHER_SPREAD) + _STANDARD_ERRORS * error)
