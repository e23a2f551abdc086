"""LabVIEW measurement files: text with a header for the file and one for each segment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from dataflow.io.recording import CHUNK_ROWS, Reader, Recording, Samples, Track
from dataflow.io.tables.table import Table, table_track
from dataflow.io.tables.text import decode, file_opener, open_text
from dataflow.io.tables.values import number

_FIRST_LINE = "LabVIEW Measurement"


class LvmReader(Reader):
    """Segments of the same channels follow each other in one signal."""

    format = "a LabVIEW measurement file"
    suffixes = (".lvm",)

    def recognises(self, path: Path, head: bytes) -> bool:
        return decode(head).lstrip().startswith(_FIRST_LINE)

    def tracks(self, recording: Recording) -> list[Track]:
        first = next(_lines(recording), None)
        if first is None:
            raise recording.error("found no LabVIEW header with rows of values below it.")
        header, _ = first
        signals = [column for column, name in enumerate(header.names) if column and name not in ("X_Value", "Comment")]
        # With an X column for each channel, a channel's header entries stand above either of its two columns.
        paired = header.names.count("X_Value") > 1
        tracks = []
        for rate_hz, run in groupby(signals, key=lambda column: header.rate_hz(column, paired)):
            columns = list(run)
            names = [header.names[column] for column in columns]
            units = [header.entry("Y_Unit_Label", column, paired) for column in columns]
            time = columns[0] - 1 if paired else 0
            # Delta_X is 1 where LabVIEW was given bare numbers, and then only the X column knows the rate.
            if rate_hz in (None, 1) and first[1][time]:
                rows = partial(_rows, recording, [time, *columns])
                tracks.append(table_track(Table(["time", *names], ["s", *units], rows), recording))
            else:
                tracks.append(Track(names, units, rate_hz, partial(_rows, recording, columns)))
        return tracks


@dataclass
class _Header:
    """The entries in force for a segment, each with its cells by column."""

    entries: dict[str, list[str]] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)

    def entry(self, key: str, column: int, paired: bool) -> str:
        cells = self.entries.get(key, [])
        return next((cell for cell in cells[column : column + 1 + paired] if cell), "")

    def rate_hz(self, column: int, paired: bool) -> float | None:
        step = number(self.entry("Delta_X", column, paired).replace(",", "."))
        timed = self.entry("X_Dimension", column, paired) in ("Time", "")
        return float(f"{1 / step:.12g}") if step and step > 0 and timed else None


def _lines(recording: Recording) -> Iterator[tuple[_Header, list[str]]]:
    """Each row of values, with the header of its segment."""
    header, entries, special = _Header(), dict[str, list[str]](), False
    with open_text(file_opener(recording.path)) as file:
        start = next((line for line in file if line.strip()), "").lstrip()
        if not start.startswith(_FIRST_LINE):
            return
        separator = "," if start[len(_FIRST_LINE) :].startswith(",") else "\t"
        for line in file:
            cells = [cell.strip() for cell in line.split(separator)]
            key = cells[0]
            if key in ("***Start_Special***", "***End_Special***"):
                special = "Start" in key
            elif special or not any(cells):
                continue
            elif key == "X_Value":
                header = _Header(dict(entries), cells)
            elif key[:1].isalpha() or key.startswith("*"):
                entries[key] = cells
                separator = "," if line.startswith("Separator,") else separator
            elif header.names:
                yield header, cells


def _rows(recording: Recording, columns: list[int], chosen: Sequence[int]) -> Iterator[Samples]:
    wanted = [columns[index] for index in chosen]
    rows = _values(recording, wanted)
    while block := list(islice(rows, CHUNK_ROWS)):
        yield np.array(block, dtype=np.float64)


def _values(recording: Recording, wanted: list[int]) -> Iterator[list[float | None]]:
    current = None
    for header, cells in _lines(recording):
        if current and header is not current:
            if header.names != current.names or header.entries.get("Delta_X") != current.entries.get("Delta_X"):
                raise recording.error("its segments differ in their channels or rates. Save them as separate files.")
            recording.warn("the file has several segments, which are joined end to end.")
        current = header
        # A slower or shorter channel leaves its cells empty until the segment ends.
        own = [cells[column] if column < len(cells) else "" for column in wanted]
        if any(own):
            values = [number(cell.replace(",", ".")) for cell in own]
            if None in values:
                recording.warn("cells that are not numbers count as missing.")
            yield values
