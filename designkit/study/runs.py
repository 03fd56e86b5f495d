"""The rows of one or more run sheets, as numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import compress, pairwise

import numpy as np

from designkit.errors import InputError, listing
from designkit.numerics import Array
from designkit.points import TARGET
from designkit.study.fields import mismatch
from designkit.study.groups import Labelled, set_apart
from designkit.study.response import Response, Results

SourceNames = tuple[str, ...]  # the word that a sheet uses for each source
PHYSICAL_SIMULATOR, HIGH_LOW = ("physical", "simulator"), ("high", "low")


@dataclass(frozen=True)
class Runs:
    values: Array  # (n, d) in the user's units; NaN for a calibration factor on a physical row
    source: Array | None  # (n,), or None if the sheet names none
    slices: Array  # (n, 0 to 2): slice and sub-slice from 1; 0 for a row in none
    results: dict[str, Results]
    places: list[str]  # where each row came from, for messages
    source_names: SourceNames = PHYSICAL_SIMULATOR
    labels: dict[str, list[str]] = field(default_factory=dict)  # of each block factor, and of `WHOLE_PLOT`; "" if none
    others: dict[str, list[str]] = field(default_factory=dict)  # by header, the columns that the config does not name
    groups: Labelled = field(default_factory=dict)  # the same as a model takes them: one for every physical run

    def __len__(self) -> int:
        return len(self.values)

    @property
    def sources(self) -> Array:
        return np.full(len(self), TARGET) if self.source is None else self.source

    @property
    def is_target(self) -> Array:
        return self.sources == TARGET

    def has_results(self, responses: Iterable[Response]) -> bool:
        """Whether each of these has at least one."""
        return all(self.results[each.name].done.any() for each in responses)

    def all_from(self, source: int, names: SourceNames) -> "Runs":
        return replace(self, source=np.full(len(self), source), source_names=names)

    def source_cells(self, sources: Iterable[int]) -> list[str]:
        """For new rows of these sources; none if the sheet has no such column."""
        return [] if self.source is None else [self.source_names[source] for source in sources]

    def with_planned(self, values: Array, source: int) -> "Runs":
        """These runs, and pending ones at further settings."""
        n = len(values)
        planned = Runs(
            values,
            None if self.source is None else np.full(n, source),
            np.zeros((n, 0), int),
            {name: Results.pending(n, results.values.shape[1]) for name, results in self.results.items()},
            ["a planned run"] * n,
        )
        return Runs.joined([self, planned])

    def only(self, kept: Array) -> "Runs":
        """The rows that a mask picks."""
        return replace(
            self,
            values=self.values[kept],
            source=None if self.source is None else self.source[kept],
            slices=self.slices[kept],
            results={name: each.only(kept) for name, each in self.results.items()},
            places=list(compress(self.places, kept)),
            labels={name: list(compress(each, kept)) for name, each in self.labels.items()},
            others={name: list(compress(each, kept)) for name, each in self.others.items()},
            groups={name: list(compress(each, kept)) for name, each in self.groups.items()},
        )

    def name(self, rows: Array) -> str:
        """The rows that a mask or an index array picks, for a message."""
        return listing([self.places[i] for i in np.arange(len(self))[rows]])

    @classmethod
    def joined(cls, parts: list["Runs"]) -> "Runs":
        sourced = [part for part in parts if part.source is not None]
        if sourced and (unsourced := [part for part in parts if part.source is None and len(part)]):
            raise InputError(
                f"{unsourced[0].places[0]} has no source, but other sheets do. Add a 'source' column to every sheet."
            )
        for name in parts[0].results:
            _check_masks(name, [part for part in parts if part.results[name].mask is not None])
        groups = [set_apart(part.groups, f"sheet {k + 1}") if k else part.groups for k, part in enumerate(parts)]
        depth = max(part.slices.shape[1] for part in parts)
        return cls(
            values=np.vstack([part.values for part in parts]),
            source=np.concatenate([part.sources for part in parts]) if sourced else None,
            slices=np.vstack([np.pad(part.slices, ((0, 0), (0, depth - part.slices.shape[1]))) for part in parts]),
            results={name: Results.joined([part.results[name] for part in parts]) for name in parts[0].results},
            places=[place for part in parts for place in part.places],
            source_names=(sourced or parts)[0].source_names,
            labels={
                name: [label for part in parts for label in part.labels.get(name, [""] * len(part))]
                for name in dict.fromkeys(name for part in parts for name in part.labels)
            },
            groups={
                name: [
                    label for own, part in zip(groups, parts, strict=True) for label in own.get(name, [""] * len(part))
                ]
                for name in dict.fromkeys(name for own in groups for name in own)
            },
        )


def _check_masks(name: str, parts: list[Runs]) -> None:
    """Of the sheets that have results for a field."""
    firsts = [(part.places[int(np.argmax(part.results[name].done))], part.results[name].mask) for part in parts]
    for (before, usual), (place, mask) in pairwise(firsts):
        if mask is not None and usual is not None and (problem := mismatch(mask, usual, f"that of {before}")):
            raise InputError(f"{place}: {name} {problem}")
