"""What `run` and `loop` ask of whatever gives results, and the one for built-in functions."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from types import TracebackType

import numpy as np

from designkit.files.source_names import source_number
from designkit.running.batch import Batch, Row
from designkit.running.options import RunOptions
from designkit.running.readings import readings
from designkit.testbed.builtin import BoundFunction


class Runner(ABC):
    """A context manager. On leaving it, by whatever way, all that has finished is saved."""

    is_parallel = False
    slots = 1  # how many rows can run at once, just now
    seconds_per_run: float | None = None  # of late
    left_pending = 0  # rows that could not be given their turn

    def __init__(self, batch: Batch, options: RunOptions) -> None:
        self.batch, self.options, self.source = batch, options, options.source
        self.queue: deque[Row] = deque()
        self.running: dict[str, Row] = {}  # by key

    @property
    def load(self) -> int:
        return len(self.queue) + len(self.running)

    def can_run(self, source: int) -> bool:
        is_named = not self.source or source_number(self.batch.study, self.source) == source
        return is_named and bool(self.batch.given_by(source))

    def add(self, rows: Sequence[Row]) -> None:
        self.queue += rows

    @abstractmethod
    def step(self, to_come: int = 0, seconds: float = 0.2) -> int:
        """Start rows, wait a moment and record results. Returns how many ended. `to_come` more are yet to be added."""

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        if kind is None or self.batch.recorder.unkept:
            self.batch.recorder.finish()


class FunctionRunner(Runner):
    def __init__(self, batch: Batch, options: RunOptions, function: BoundFunction) -> None:
        super().__init__(batch, options)
        self.function = function

    def step(self, to_come: int = 0, seconds: float = 0.2) -> int:
        rows, self.queue = list(self.queue), deque()
        if rows:
            positions = np.array([row.position for row in rows])
            found = readings(self.function, self.batch.runs, positions, self.options.noise, self.options.seed)
            self.batch.record((row.key, row.lacking, found[row.position]) for row in rows)
        return len(rows)
