"""BIOPAC AcqKnowledge: .acq files through bioread, and its text export."""

import logging
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from dataflow.core.errors import require
from dataflow.io.clock.units import SECONDS
from dataflow.io.events.kinds import labelled_list
from dataflow.io.recording import Date, EventList, Reader, Recording, Samples, Track, spans
from dataflow.io.tables.layout import Layout
from dataflow.io.tables.lines import split
from dataflow.io.tables.rows import TextRows
from dataflow.io.tables.text import decode, file_opener, first_lines
from dataflow.io.tables.values import decimal_mark, is_value, number

_TEXT_HEADER = re.compile(r"^([\d.,eE+-]+) *(\w+)/sample[\s,;]*\n\s*(\d+) channels?[ \t,;]*$", re.MULTILINE)


class AcqReader(Reader):
    """Each channel at its own rate, and the markers."""

    format = "a BIOPAC file"
    suffixes = (".acq",)

    def tracks(self, recording: Recording) -> list[Track]:
        reader = _headers(recording)
        channels = reader.datafile.channels
        tracks = []
        for (rate_hz, length), run in groupby(channels, key=lambda c: (c.samples_per_second, c.point_count)):
            members = list(run)
            indices = [next(n for n, other in enumerate(channels) if other is member) for member in members]
            read = partial(_read_compressed if reader.is_compressed else _read_plain, recording.path, indices)
            tracks.append(Track([c.name for c in members], [c.units for c in members], float(rate_hz), read, length))
        return tracks

    def lists(self, recording: Recording) -> list[EventList]:
        markers = _headers(recording).datafile.event_markers or []
        times, labels = [one.time_index for one in markers], [one.text or one.type or "" for one in markers]
        return [labelled_list(recording.aside(), "markers", times, times, labels)] if markers else []


def _headers(recording: Recording) -> Any:
    bioread = require("bioread", "formats")
    logging.getLogger("bioread").setLevel(logging.CRITICAL)  # It prints its troubles with journals, which we skip.
    with recording.path.open("rb") as file:
        reader = bioread.reader.Reader.read_headers(file)
    if reader.datafile is None:
        raise recording.error("this is not a BIOPAC file, or its header is damaged.")
    if reader.data_start_offset + reader.data_length > recording.path.stat().st_size:
        raise recording.error("the file is cut off: it is shorter than its header says.")
    # AcqKnowledge sets an "append" marker each time that it starts to record.
    starts = [one for one in reader.datafile.event_markers or () if one.type_code == "apnd"]
    if len(starts) == 1 and starts[0].date_created_utc and not starts[0].sample_index:
        recording.date = Date(starts[0].date_created_utc.timestamp(), "utc", resolution_s=1.0)
    if joins := [one.time_index for one in starts if one.sample_index]:
        recording.warn(f"the recording was paused {len(joins)} time(s), first at {joins[0]:g} s; its parts are joined.")
    return reader


def _scaled(channel: Any, raw: Any) -> Samples:
    return np.asarray(raw.astype(np.float64) * channel.raw_scale_factor + channel.raw_offset)


def _read_plain(path: Path, indices: list[int], columns: Sequence[int]) -> Iterator[Samples]:
    import bioread

    wanted = [indices[column] for column in columns]
    with path.open("rb") as file:
        held = [np.empty(0)] * len(wanted)
        for buffers in bioread.reader.Reader.read_headers(file).stream(wanted):
            new = [_scaled(buffers[index].channel, buffers[index].buffer) for index in wanted]
            held = [np.concatenate(pair) for pair in zip(held, new, strict=True)]
            rows = min(map(len, held))
            yield np.column_stack([values[:rows] for values in held])
            held = [values[rows:] for values in held]


def _read_compressed(path: Path, indices: list[int], columns: Sequence[int]) -> Iterator[Samples]:
    import bioread

    wanted = [indices[column] for column in columns]
    with path.open("rb") as file:
        channels = bioread.reader.Reader.read(file, wanted).datafile.channels
    for start, stop in spans(channels[wanted[0]].point_count):
        yield np.column_stack([_scaled(channels[index], channels[index].raw_data[start:stop]) for index in wanted])


class BiopacTextReader(Reader):
    """The text export with its header: the sample interval, then a name and a unit for each channel."""

    format = "a BIOPAC text export"

    def recognises(self, path: Path, head: bytes) -> bool:
        return bool(_TEXT_HEADER.search(decode(head)[:1000]))

    def tracks(self, recording: Recording) -> list[Track]:
        opener = file_opener(recording.path)
        lines = first_lines(opener)
        text = "\n".join(lines)
        header = _TEXT_HEADER.search(text)
        assert header is not None
        interval, count = number(header[1].replace(",", ".")), int(header[3])
        unit_s = SECONDS.get(header[2].lower())
        start = text.count("\n", 0, header.end()) + 1
        described = [line.strip(" \t,;") for line in lines[start : start + 2 * count]]
        layout, lengths = _text_layout(recording, lines, start + 2 * count, count)
        rows = TextRows(opener, layout, recording)
        first = len(layout.numeric) - count
        if len(set(lengths)) > 1:
            recording.warn("the channels differ in length or rate; each is read at the rate of the export.")

        def read(columns: Sequence[int]) -> Iterator[Samples]:
            return rows([first + column for column in columns])

        return [Track(described[::2], described[1::2], 1 / (interval * unit_s) if interval and unit_s else None, read)]


def _text_layout(recording: Recording, lines: list[str], start: int, count: int) -> tuple[Layout, list[str]]:
    """Past the channels come their headings (with one for time, if it was exported), their lengths and the rows."""
    body = [(index, line) for index, line in enumerate(lines[start : start + 200], start) if line.strip(" \t,;")]
    if len(body) < 2:
        raise recording.error("the file is cut off before its samples.")
    separator = next((mark for mark in "\t;," if mark in body[0][1]), " " if count > 1 else "\t")
    rows = [(index, split(line, separator)) for index, line in body]
    width = len([cell for cell in rows[-1][1] if cell])
    if not any(map(is_value, rows[0][1])):
        width = len([cell for cell in rows.pop(0)[1] if cell])
    lengths = [cell.removesuffix(" samples") for cell in rows[0][1] if cell]
    whole = len(lengths) == count and all(cell.isdecimal() for cell in lengths)
    # Without a time column, the row of lengths looks like samples. It gives itself away by being whole numbers above
    # rows of fractions, or by holding one number in every column that is far greater than the samples.
    marked = width > count or any(cell.endswith("samples") for cell in rows[0][1])
    below = [cell.lstrip("-") for _, row in rows[1:] for cell in row if cell]
    counts = all(cell.isdecimal() for cell in below)
    if whole and (
        marked or not counts or (len(set(lengths)) == 1 and int(lengths[0]) > 2 * max(map(int, below), default=0))
    ):
        rows.pop(0)
    else:
        lengths = []
    if not rows or width not in (count, count + 1):
        raise recording.error(f"the header announces {count} channels but the table has {width} columns.")
    decimal, _ = decimal_mark(cell for _, cells in rows for cell in cells)
    cells = max(width, len(rows[0][1]))
    return Layout(separator, decimal, rows[0][0], [""] * cells, [""] * cells, list(range(width))), lengths
