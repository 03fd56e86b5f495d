"""Runs as the models and the criteria take them."""

from dataclasses import dataclass, replace

import numpy as np

from designkit.numerics import Array

# A source is a number. Predictions are for the target: the rig, the finest code, or the only source that there is.
TARGET, SIMULATOR = 0, 1
FEWEST_TARGET_RUNS = 3  # with fewer, how another source relates to the target is a guess that cannot be checked
NO_GROUP = 0  # in place of the number of a block or whole plot: an average one
SAME_SETTING = 1e-9  # a distance on the unit cube


@dataclass(frozen=True)
class Points:
    settings: Array  # (n, d) on the unit cube; NaN for a factor that the run's source does not set
    source: Array  # (n,)
    groups: Array | None = None  # (n, groupings): the number of each one's block or whole plot

    @classmethod
    def of(cls, settings: Array, source: Array | int = TARGET, groups: Array | None = None) -> "Points":
        assert np.asarray(source).dtype != bool
        return cls(settings, np.full(len(settings), source, int), groups)

    def __len__(self) -> int:
        return len(self.settings)

    def __getitem__(self, rows: Array | slice | list[int]) -> "Points":
        return Points(self.settings[rows], self.source[rows], None if self.groups is None else self.groups[rows])

    @property
    def is_target(self) -> Array:
        return self.source == TARGET

    @property
    def groupings(self) -> int:
        return 0 if self.groups is None else self.groups.shape[1]

    def groups_in(self, groupings: int) -> Array:
        return np.full((len(self), groupings), NO_GROUP, np.int64) if self.groups is None else self.groups

    @property
    def ungrouped(self) -> "Points":
        return Points(self.settings, self.source)

    def of_source(self, source: int) -> "Points":
        """Those points, as if there were no other source."""
        own = self[self.source == source]
        return Points.of(own.settings, groups=own.groups if source == TARGET else None)

    def followed_by(self, other: "Points") -> "Points":
        count = max(self.groupings, other.groupings)
        groups = np.vstack([self.groups_in(count), other.groups_in(count)]) if count else None
        return Points(np.vstack([self.settings, other.settings]), np.concatenate([self.source, other.source]), groups)

    def placed(self, theta: Array) -> "Points":
        """With θ for the calibration factors of the target's runs. `theta` is NaN for any other factor."""
        if np.isnan(theta).all():
            return self
        return replace(self, settings=np.where(self.is_target[:, None] & ~np.isnan(theta), theta, self.settings))

    def setting_numbers(self, kind: Array | None = None) -> Array:
        """A number for each row, shared by rows of one setting, source, group and `kind`, by first appearance."""
        keys = np.zeros((len(self), self.settings.shape[1] + 2), np.int64)
        keys[:, -2], keys[:, -1] = self.source, 0 if kind is None else kind
        for j, column in enumerate(np.nan_to_num(self.settings).T):
            order = np.argsort(column)
            keys[order[1:], j] = np.cumsum(np.diff(column[order]) > SAME_SETTING)
        keys = keys if self.groups is None else np.c_[keys, self.groups]
        _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[group.ravel()]

    def distinct_rows(self) -> Array:
        """The first row at each setting."""
        return np.unique(self.setting_numbers(), return_index=True)[1]

    def is_among(self, others: "Points") -> Array:
        """A mask of the rows whose setting and source one of the `others` has."""
        numbers = self.followed_by(others).setting_numbers()
        return np.isin(numbers[: len(self)], numbers[len(self) :])
