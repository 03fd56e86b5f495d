"""How every package speaks to the user: one logger, and progress."""

import contextlib
import logging
import sys
import time
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

Item = TypeVar("Item")
log = logging.getLogger("designkit")
_FIRST_LINE, _LEAST_GAP, _GAP_SHARE = 10.0, 20.0, 0.25  # seconds, seconds, and a share of the time so far


class _Lines:
    """Progress for a log. Work inside other work only gives the outermost its turn to speak."""

    def __init__(self, total: int, label: str, outer: "_Lines | None") -> None:
        self.total, self.label, self.outer, self.done = total, label, outer, 0
        self.start, self.due = time.monotonic(), _FIRST_LINE

    def update(self, count: int = 1) -> None:
        self.done += count
        if self.outer is not None:
            self.outer.update(0)
        elif (seconds := time.monotonic() - self.start) >= self.due:
            self.due = seconds + max(_LEAST_GAP, _GAP_SHARE * seconds)
            spent = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
            log.info(f"{self.label}: {self.done} of {self.total} after {spent}.")


_under_way: list[_Lines] = []


@contextlib.contextmanager
def progress(total: int, label: str) -> Iterator[Any]:
    """A bar on a terminal, and elsewhere an occasional line; neither when messages are off.

    Call its `update(count)` as work is done, with 0 to show that a long step is still going.
    """
    if log.isEnabledFor(logging.INFO) and sys.stderr is not None and sys.stderr.isatty():
        from tqdm import tqdm

        with tqdm(total=total, desc=label, leave=False, delay=0.5, miniters=0) as bar:
            yield bar
        return
    _under_way.append(lines := _Lines(total, label, _under_way[0] if _under_way else None))
    try:
        yield lines
    finally:
        _under_way.remove(lines)


def with_progress(items: Collection[Item], label: str) -> Iterator[Item]:
    """The items of a loop, each counted as done when the next is asked for."""
    with progress(len(items), label) as bar:
        for item in items:
            yield item
            bar.update()


@contextlib.contextmanager
def each_message_once() -> Iterator[None]:
    """For work that is repeated."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        was_said = record.getMessage() in said
        said.add(record.getMessage())
        return not was_said

    log.addFilter(is_new)
    try:
        yield
    finally:
        log.removeFilter(is_new)
