"""Reads the rows of a text table, a block at a time."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from dataflow.io.recording import Recording, Samples
from dataflow.io.tables.layout import Layout, is_comment, split
from dataflow.io.tables.text import Opener, open_text
from dataflow.io.tables.values import MISSING, instant, is_value, number

#: Characters parsed at once.
_BLOCK = 1 << 20
#: Lines parsed together around a line that numpy refuses, so that one odd cell does not slow a whole block.
_PATCH = 256
_DAY_S = 86_400.0


class TextRows:
    """The values below a table's headings. Clean stretches go through numpy, the rest cell by cell."""

    def __init__(self, opener: Opener, layout: Layout, recording: Recording) -> None:
        self.opener, self.layout, self.recording = opener, layout, recording
        #: Where rows have no timestamps, skipping one moves all that follow, which is worth a warning.
        self.timed = False
        self._reported: set[str] = set()

    def __call__(self, columns: Sequence[int]) -> Iterator[Samples]:
        """Yield arrays of shape (rows, columns). Dates and times of day come as seconds."""
        clocks = {place: _Midnights() for place, column in enumerate(columns) if column in self.layout.dated}
        line = self.layout.skip + 1
        with open_text(self.opener) as file:
            for _ in islice(file, self.layout.skip):
                pass
            while text := file.read(_BLOCK):
                text += file.readline(_BLOCK)
                lines = text.rstrip("\n\x00\x1a ").split("\n")
                block = self._parse(lines, columns, line)
                for place, clock in clocks.items():
                    block[:, place] = clock.unwrap(block[:, place])
                line += text.count("\n")
                yield block

    def _parse(self, lines: list[str], columns: Sequence[int], first_line: int) -> Samples:
        block = self._clean(lines, columns)
        if block is not None:
            return block
        if len(lines) > _PATCH:
            starts = range(0, len(lines), _PATCH)
            return np.concatenate([self._parse(lines[at : at + _PATCH], columns, first_line + at) for at in starts])
        rows = [self._row(line, columns, first_line + at) for at, line in enumerate(lines)]
        return np.array([row for row in rows if row is not None], dtype=np.float64).reshape(-1, len(columns))

    def _clean(self, lines: list[str], columns: Sequence[int]) -> Samples | None:
        """The block, if every line is a full row of plain numbers."""
        layout, width = self.layout, len(self.layout.names)
        if set(columns) & set(layout.dated) or not lines[0].strip():
            return None
        text, spaced = "\n".join(lines), layout.separator == " "
        cells = len(text.split()) if spaced else text.count(layout.separator) + len(lines)
        if cells != width * len(lines) or "#" in text or "%" in text or "//" in text:
            return None
        if layout.decimal == ",":
            if layout.separator == "," or "." in text:
                return None
            lines = text.replace(",", ".").split("\n")
        try:
            separator = None if spaced else layout.separator
            block = np.loadtxt(lines, delimiter=separator, usecols=list(columns), comments=None, quotechar='"', ndmin=2)
        except ValueError:
            return None
        return block if len(block) == len(lines) else None

    def _row(self, line: str, columns: Sequence[int], at: int) -> list[float] | None:
        """One line's values, or None if it is not a row. The answer never depends on the columns asked for."""
        layout, width = self.layout, len(self.layout.names)
        if is_comment(line):
            return None
        cells = split(line, layout.separator)
        if not any(cells) and line.strip() != '""':
            if not self.timed:
                self._report("blank", f"blank rows, the first at line {at}, are skipped, not taken as missing samples.")
            return None
        if self._is_prose(line, cells):
            self._report("text", f"lines of text among the values are skipped, first line {at}: {_short(line)}.")
            return None
        if any(cells[width:]) or (layout.separator == " " and len(cells) < width):
            self._report("width", f"rows without {width} cells count as missing, first line {at}: {_short(line)}.")
            return [math.nan] * len(columns)
        values = []
        for column in columns:
            value = self._read(cells, column) if column < len(cells) else math.nan
            if value is None:
                self._report(
                    "cell", f"cells that are not numbers count as missing, first {_short(cells[column])} in line {at}."
                )
            values.append(math.nan if value is None else value)
        return values

    def _is_prose(self, line: str, cells: list[str]) -> bool:
        """Whether a line is a repeated heading or a footer, as opposed to a row that is garbled or missing."""
        if any(map(is_value, cells)) or all(cell.lower() in MISSING for cell in cells):
            return False
        return len(self.layout.names) > 1 or not re.match(r"\W*\d|#", line)

    def _read(self, cells: list[str], column: int) -> float | None:
        if column >= len(cells):
            return None
        if column in self.layout.dated and cells[column]:
            return instant(cells[column], day_first=self.layout.day_first)
        return number(cells[column], self.layout.decimal)

    def _report(self, kind: str, message: str) -> None:
        if kind not in self._reported:
            self._reported.add(kind)
            self.recording.warn(message)


def _short(text: str) -> str:
    return repr(text.strip()[:40])


class _Midnights:
    """Keeps a time of day rising through midnight."""

    def __init__(self) -> None:
        self.last, self.days = math.nan, 0

    def unwrap(self, times: Samples) -> Samples:
        known = np.isfinite(times)
        if not known.any() or times[known][0] > _DAY_S:
            return times
        days = self.days + np.cumsum(np.diff(times[known], prepend=self.last) < -_DAY_S / 2)
        self.last, self.days = times[known][-1], int(days[-1])
        times[known] += days * _DAY_S
        return times
