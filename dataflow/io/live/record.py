"""The samples that a live run took in, kept exactly, so that a batch run gives the same result."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dataflow.core.errors import UsageError
from dataflow.io.writers.base import side_by_side
from dataflow.io.writers.text import SignalCsvWriter
from dataflow.io.writers.wav import WavWriter


class _ExactWav(WavWriter):
    sample_bytes = 8


_WRITERS = {".wav": _ExactWav, ".csv": SignalCsvWriter}


def check_record(path: Path, specs: Mapping[str, Any]) -> None:
    """Refuse a record that could not be exact, or that would replace a file."""
    if path.exists():
        raise UsageError(f"--record {path}: the file exists already, and is left as it is")
    if path.suffix.lower() not in _WRITERS:
        raise UsageError(f"--record {path}: the file must end in .wav or .csv, which keep every value exactly")
    if len({spec.rate_hz for spec in specs.values()}) > 1:
        raise UsageError("--record needs inputs of one rate")


@contextmanager
def open_record(path: Path, specs: Mapping[str, Any]) -> Iterator[Callable[[Mapping[str, Any]], None]]:
    """Yield a function that appends one chunk of each input. A channel is named after the input that it feeds.

    Unlike a result, the file grows in place: what was recorded before a crash can still be read.
    """
    spec = side_by_side(specs)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x+b") as file, closing(_WRITERS[path.suffix.lower()](file, spec)) as writer:

        def append(chunks: Mapping[str, Any]) -> None:
            writer.write(np.column_stack([chunks[name] for name in specs]))
            file.flush()

        try:
            yield append
        finally:
            writer.finish()
