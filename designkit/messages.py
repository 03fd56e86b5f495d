"""How every package speaks to the user: one logger, and a progress bar."""

import contextlib
import logging
from collections.abc import Iterator
from typing import Any

log = logging.getLogger("designkit")


def progress(total: int, label: str) -> Any:
    """A bar that shows only on a terminal, and not when messages are off."""
    from tqdm import tqdm

    return tqdm(
        total=total, desc=label, leave=False, delay=0.5, disable=None if log.isEnabledFor(logging.INFO) else True
    )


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
