"""Compilation of the inner loops, cached on disk where that is possible."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from designkit.messages import log

# No "ninf" or "nnan": the loops compare with infinity.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """numba's cache follows only the file that a function is in, so keep a loop and its helpers in one file."""
    uncached = numba.njit(**_OPTIONS)(function)
    try:
        chosen = [numba.njit(cache=True, **_OPTIONS)(function)]
    except RuntimeError:  # no cache folder is writable
        return uncached

    def call(*arguments: Any) -> Any:
        dispatcher = chosen[0]
        try:
            return dispatcher(*arguments)
        except Exception:  # numba lets through whatever a damaged cache raises, before the loop has started
            if dispatcher is uncached:
                raise
            _clear_cache(Path(dispatcher.stats.cache_path), function)
            chosen[0] = uncached
            return uncached(*arguments)

    return call


def _clear_cache(folder: Path, function: Callable[..., Any]) -> None:
    """The next command then makes it afresh."""
    with contextlib.suppress(OSError):
        for path in folder.glob(f"*.{function.__name__}-*.nb[ic]"):
            path.unlink(missing_ok=True)


def inlined(function: Callable[..., Any]) -> Any:
    """A helper of a compiled loop. LLVM does the inlining, which compiles sooner than when numba does."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


class _Announcer(event.Listener):
    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].py_func.__module__.startswith("designkit"):
            self.said = True
            log.info("Compiling inner loops; this happens once after installing.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
