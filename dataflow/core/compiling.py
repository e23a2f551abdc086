"""Telling whoever waits that a first run is compiling. It is apart from the kernels so that it needs no numba."""

import warnings
from collections.abc import Callable

at_once = False  # Set for a live run, which can wait at its start but must not stall later.
_listeners: list[Callable[[str], object]] = []
_cache_faults: list[Exception] = []


def when_compiling(tell: Callable[[str], object]) -> None:
    """Have a message handed over, once, if code has to be compiled."""
    _listeners[:] = [tell]


def announce_compiling() -> None:
    while _listeners:
        _listeners.pop()("compiling this pipeline's loops, which takes some seconds; later runs start at once")


def announce_no_cache(error: Exception) -> None:
    """Warn, once in a process, that compiled code cannot be kept on disk."""
    if not _cache_faults:
        _cache_faults.append(error)
        warnings.warn(
            f"cardioflow cannot keep compiled code with this version of numba ({type(error).__name__}: {error}). "
            "Results are the same, but each run first compiles for some seconds. Upgrade cardioflow, or install an "
            "earlier numba.",
            RuntimeWarning,
            stacklevel=1,
        )
