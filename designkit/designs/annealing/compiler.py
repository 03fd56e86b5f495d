"""Compilation of the inner loops, cached on disk where that is possible."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from designkit.messages import log

# No "ninf" or "nnan": the loops compare with infinity.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def compiled(function: Callable[..., Any]) -> Any:
    """numba's cache follows only the file that a function is in, so keep a loop and its helpers in one file."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no cache folder is writable
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper of a compiled loop. LLVM does the inlining, which compiles sooner than when numba does."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


class _Announcer(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("designkit"):
            self.said = True
            log.info("Compiling the design optimiser; this happens once after installing.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
