"""How every package speaks to the user: one logger, and a progress bar."""

import logging
from typing import Any

log = logging.getLogger("designkit")


def progress(total: int, label: str) -> Any:
    """A bar that shows only on a terminal, and not when messages are off."""
    from tqdm import tqdm

    return tqdm(
        total=total, desc=label, leave=False, delay=0.5, disable=None if log.isEnabledFor(logging.INFO) else True
    )
