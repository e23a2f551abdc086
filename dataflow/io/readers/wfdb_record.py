"""PhysioNet's WFDB records, through the wfdb package."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from dataflow.io.recording import CHUNK_ROWS, Reader, Recording, Samples, Track, gap, spans
from dataflow.io.tables.text import decode

#: Bytes a sample, for the formats in which a file's size tells its length.
_SAMPLE_BYTES = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 1.5, "310": 4 / 3, "311": 4 / 3}
#: Each call parses the header again, so chunks are larger than usual.
_CHUNK_SAMPLES = 4 * CHUNK_ROWS


class WfdbReader(Reader):
    """A header and its signal files. Either may be named."""

    format = "a WFDB record"
    suffixes = (".hea",)

    def recognises(self, path: Path, head: bytes) -> bool:
        return path.suffix == ".dat" and path.with_suffix(".hea").is_file()

    def tracks(self, recording: Recording) -> list[Track]:
        path = recording.path.with_suffix(".hea")
        if not path.exists():
            raise recording.error(f"WFDB wants its header's suffix in lower case. Rename the file to {path.name}.")
        top = _header(recording, path)
        if hasattr(top, "seg_name"):
            segments = [
                _Segment(recording, None if name == "~" else path.with_name(f"{name}.hea"), length)
                for name, length in zip(top.seg_name, top.seg_len, strict=True)
            ]
            by_name = top.layout == "variable"
        else:
            segments, by_name = [_Segment(recording, path, None)], False
        layout = next((segment.header for segment in segments if segment.header), None)
        if layout is None or not layout.n_sig:
            return []
        frames = sum(segment.frames for segment in segments)
        tracks = []
        for per_frame, run in groupby(range(layout.n_sig), key=lambda signal: layout.samps_per_frame[signal] or 1):
            signals = list(run)
            read = partial(_read, segments, layout if by_name else None, signals, per_frame)
            names, units = [layout.sig_name[s] or "" for s in signals], [layout.units[s] or "" for s in signals]
            tracks.append(Track(names, units, float(top.fs) * per_frame, read, frames * per_frame))
        return tracks


def _header(recording: Recording, path: Path) -> Any:
    import wfdb

    recording.paths.append(path)
    if b"\x00" in path.read_bytes()[:8]:
        raise recording.error(f"{path.name} is not a WFDB header in ASCII or UTF-8.")
    lines = [line.split(None, 8) for line in decode(path.read_bytes()).split("\n")]
    lines = [fields for fields in lines if fields and not fields[0].startswith("#")]
    header = wfdb.rdheader(str(path.with_suffix("")))
    if len(lines[0]) < 3:
        recording.warn("the header gives no rate, which in WFDB means 250 Hz.")
    if getattr(header, "file_name", None):
        if len(header.file_name) != header.n_sig:
            raise recording.error(
                f"{path.name} announces {header.n_sig} signals but describes {len(header.file_name)}."
            )
        # wfdb drops what is not ASCII, which would turn µV into V.
        for signal, fields in enumerate(lines[1 : header.n_sig + 1]):
            if len(fields) > 2 and "/" in fields[2]:
                header.units[signal] = fields[2].partition("/")[2]
            if len(fields) > 2 and re.match(r"[-\d.]+E", fields[2]):
                raise recording.error(f"write the gain {fields[2]!r} in {path.name} with a small e.")
            if len(fields) > 8:
                header.sig_name[signal] = fields[8].strip()
    return header


class _Segment:
    """A stretch of a record with its own header; without one it is a gap."""

    def __init__(self, recording: Recording, path: Path | None, frames: int | None) -> None:
        self.path = path
        self.header = _header(recording, path) if path else None
        self.stored = 0
        if path and self.header and self.header.n_sig and frames != 0:
            self.stored = self._stored_frames(recording, path.parent)
        self.frames = self.stored if frames is None else frames

    def _stored_frames(self, recording: Recording, folder: Path) -> int:
        header: Any = self.header
        lengths = [header.sig_len] if header.sig_len else []
        for name in dict.fromkeys(header.file_name):
            if not (folder / name).is_file():
                raise recording.error(f"the signal file {name} is missing; it belongs beside the header.")
            recording.paths.append(folder / name)
            signals = [signal for signal, file in enumerate(header.file_name) if file == name]
            if size := _SAMPLE_BYTES.get(header.fmt[signals[0]]):
                data = (folder / name).stat().st_size - (header.byte_offset[signals[0]] or 0)
                lengths.append(int(max(data, 0) / size + 1e-6) // sum(header.samps_per_frame[s] or 1 for s in signals))
        if not lengths:
            raise recording.error("a record of compressed signals needs its length in the header.")
        if header.sig_len and min(lengths) < header.sig_len:
            recording.warn(f"the signal file is cut off after {min(lengths)} of {header.sig_len} frames.")
        return int(min(lengths))

    def read(self, signals: list[int | None], per_frame: int) -> Iterator[Samples]:
        """The given signals of this segment; None stands for one that it lacks."""
        import wfdb

        present = sorted({signal for signal in signals if signal is not None})
        stored = min(self.stored, self.frames) if present else 0
        if self.path and self.header and stored:
            # wfdb cannot start midway without a length in the header, nor in format 8, which stores differences.
            whole = not self.header.sig_len or "8" in self.header.fmt
            for start, stop in spans(stored, stored if whole else max(_CHUNK_SAMPLES // per_frame, 1)):
                end = stop if self.header.sig_len else None
                record = wfdb.rdrecord(str(self.path.with_suffix("")), start, end, present, smooth_frames=False)
                block = np.full(((stop - start) * per_frame, len(signals)), np.nan)
                for column, signal in enumerate(signals):
                    if signal is not None:
                        block[:, column] = record.e_p_signal[present.index(signal)][: len(block)]
                yield block
        yield from gap((self.frames - stored) * per_frame, len(signals))


def _read(
    segments: list[_Segment], layout: Any, signals: list[int], per_frame: int, columns: Sequence[int]
) -> Iterator[Samples]:
    """With a layout header, each segment holds some of the signals, in any order, and they are found by name."""
    for segment in segments:
        wanted: list[int | None] = [signals[column] for column in columns]
        if layout:
            held = (segment.header.sig_name or []) if segment.header else []
            names = [layout.sig_name[signals[column]] for column in columns]
            wanted = [held.index(name) if name in held else None for name in names]
        yield from segment.read(wanted, per_frame)
