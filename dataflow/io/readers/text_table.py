"""CSV and other text tables, which covers phyphox, Sensor Logger and BioSPPy."""

from __future__ import annotations

import io
import re
from itertools import zip_longest

from dataflow.io.recording import Reader, Recording, Track
from dataflow.io.tables.clock import is_time
from dataflow.io.tables.layout import sniff, split
from dataflow.io.tables.rows import TextRows
from dataflow.io.tables.table import Table, table_track
from dataflow.io.tables.text import Opener, file_opener, first_lines, is_text, open_text
from dataflow.io.tables.values import is_value, number

_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|\bfs|\bsrate|^\W*rate)(?:[ _]?[(\[]?(k?hz)[)\]]?)?[\s:=,;\"]*"
    r"(\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)[ ,;\t]*([a-zµ]*)",
    re.IGNORECASE,
)
_LISTS = re.compile(r"#\s*(labels|units):=(.*)", re.IGNORECASE)

#: A table this flat has its time along the rows.
_MOST_LONG_ROWS, _LONG_ROW = 16, 300
_ONE_CELL = re.compile(r'"[^"]*[,;][^"]*"')
_DOCUMENT = re.compile(r'\s*(<[?!h]|\[?\{("|$)|%PDF)')


class TextTableReader(Reader):
    """Any text that holds columns of numbers. It is also tried on files that no reader claims."""

    format = "a text table"
    suffixes = (".csv", ".tsv", ".txt")

    def tracks(self, recording: Recording) -> list[Track]:
        table = text_table(file_opener(recording.path), recording)
        if table is None:
            raise recording.error("found no rows of numbers in this text.")
        return [table_track(table, recording)]


def text_table(opener: Opener, recording: Recording) -> Table | None:
    """The table in some text, or None if it has no numbers."""
    lines = first_lines(opener)
    if not is_text("\n".join(lines)) and any(lines):
        raise recording.error("this is neither text nor a known format of recording (see docs/formats.md).")
    if _DOCUMENT.match(lines[0]):
        raise recording.error("this is a document (HTML, XML, JSON or PDF), not a table of samples.")
    if all(map(_ONE_CELL.fullmatch, (lines[0], lines[len(lines) // 2]))) and not is_value(lines[0].strip('"')):
        raise recording.error("each whole line is in quotes, as one cell. Split the text into columns and save it.")
    if (separator := _runs_along_rows(lines)) is not None:
        opener = _transposed(opener, separator)
        lines = first_lines(opener)
    layout = sniff(lines)
    if layout is None:
        return None
    above = lines[: layout.skip]
    if not any(layout.names) and layout.separator == ",":
        _refuse_split_numbers(above, len(layout.names), recording)
    for doubt in layout.doubts:
        recording.warn(doubt)
    for match in filter(None, map(_LISTS.match, above)):
        if len(entries := split(match[2].strip(), "\t")) == len(layout.names):
            (layout.names if match[1].lower() == "labels" else layout.units)[:] = entries
    rows = TextRows(opener, layout, recording)
    rows.timed = bool(layout.dated) or any(map(is_time, layout.names, layout.units))
    columns = sorted([*layout.numeric, *layout.dated])
    return Table(layout.names, layout.units, rows, columns, layout.dated, _stated_rate(above))


def _runs_along_rows(lines: list[str]) -> str | None:
    """The separator of a table that has a long line for each channel, as MATLAB and numpy save a row vector."""
    filled = [line for line in lines if line.strip()]
    if not 0 < len(filled) <= _MOST_LONG_ROWS:
        return None
    return next((mark for mark in "\t;, " if len(split(filled[-1], mark)) >= _LONG_ROW), None)


def _transposed(opener: Opener, separator: str) -> Opener:
    with open_text(opener) as file:
        lines = [line.rstrip("\n") for line in file]
    rows = [split(line, separator) for line in lines]
    notes = [line for line, cells in zip(lines, rows, strict=True) if len(cells) < _LONG_ROW]
    columns = zip_longest(*(cells for cells in rows if len(cells) >= _LONG_ROW), fillvalue="")
    content = "\n".join([*notes, *("\t".join(cells) or '""' for cells in columns)]).encode()
    return lambda: io.BytesIO(content)


def _refuse_split_numbers(above: list[str], width: int, recording: Recording) -> None:
    """Twice as many cells as headings: commas both separate the cells and mark the decimals."""
    headings = split(above[-1], ",") if above else []
    if (
        len(headings) > 1
        and len(headings) < width
        and is_time(headings[0].split("(")[0], "")
        and not any(map(is_value, headings))
    ):
        raise recording.error(
            f"line {len(above)} has {len(headings)} headings but the rows have {width} cells. "
            "If commas mark decimals too, save the table with semicolons between the cells."
        )


def _stated_rate(lines: list[str]) -> float | None:
    """The rate in a line such as "# Sampling rate (Hz): 500"."""
    for match in filter(None, map(_RATE.search, lines)):
        unit = (match[1] or match[3]).lower()
        if unit in ("", "hz", "khz", "sps", "samples") and (rate := number(match[2])):
            return rate * (1000 if unit == "khz" else 1)
    return None
