"""Using the processor so that results do not depend on how many cores it has."""

import contextlib
from collections.abc import Iterator
from functools import cache
from typing import Any


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Linear algebra on one thread gives the same bytes on any number of cores, and is faster on small matrices."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)

    with _thread_pools().limit(limits=1, user_api="blas"):
        yield


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
