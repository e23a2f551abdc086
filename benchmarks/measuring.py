"""Timing rivals fairly, and what a benchmark reports."""

import gc
import os
import pkgutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

LEVEL = 1.2  # The target for "no slower". Between runs, the ratio of two equal times moves by so much.
CARDIOFLOW = (sys.executable, "-m", "dataflow")
_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


class Disagreement(Exception):
    """The rivals' outputs differ, so their times cannot be compared."""


def require(agreed: object, message: str) -> None:
    if not agreed:
        raise Disagreement(message)


@dataclass(frozen=True)
class Figure:
    """One line of the table: two measurements in one unit, and the bound on peer ÷ ours or on ours ÷ peer."""

    work: str
    peer: str
    ours: float
    theirs: float
    unit: str = "s"
    times_faster: float | None = None
    share_at_most: float | None = None

    @property
    def holds(self) -> bool:
        if self.times_faster is not None:
            return self.theirs / self.ours >= self.times_faster
        return self.share_at_most is None or self.ours / self.theirs <= self.share_at_most


@dataclass(frozen=True)
class Outcome:
    """A benchmark's figures, and how its outputs were found to agree."""

    figures: list[Figure]
    agreement: str


def outcome_of(benchmark: str) -> Outcome:
    """Import and run `module:function`."""
    outcome: Outcome = pkgutil.resolve_name(benchmark)()
    return outcome


def race(*rivals: Callable[[], Any], rounds: int) -> tuple[list[float], list[Any]]:
    """Each rival's median time in seconds, and its output.

    An untimed first call pays for imports and compiling. Then they take turns, so that a busy moment hits all alike.
    """
    outputs = [rival() for rival in rivals]
    times: list[list[float]] = [[] for _ in rivals]
    for _ in range(rounds):
        for rival, taken in zip(rivals, times, strict=True):
            gc.collect()
            start = time.perf_counter()
            rival()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times], outputs


@dataclass(frozen=True)
class Finished:
    """A process that has ended well."""

    output: str
    time_s: float
    peak_mb: float
    errors: str = ""


def execute(command: Sequence[object], environment: Mapping[str, str] | None = None) -> Finished:
    """Run a command to its end. Its peak memory is never less than the caller's, so the caller must stay small."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(words, stdout=output, stderr=errors, env={**os.environ, **(environment or {})})
        _, status, usage = os.wait4(process.pid, 0)
        time_s = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        printed, complained = (file.read().decode(errors="replace") for file in (output, errors))
        require(process.returncode == 0, f"{' '.join(words[:6])} failed: {complained}")
        return Finished(printed, time_s, usage.ru_maxrss * _MAXRSS_BYTES / 1e6, complained)
