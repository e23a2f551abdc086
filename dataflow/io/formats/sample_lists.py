"""Samples that come as lists: in JSON, or in one cell of a table's row. A list is a packet or a whole recording."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dataflow.io.clock.units import hints_at_time, is_time
from dataflow.io.formats.exports import KEYS
from dataflow.io.formats.sample_tables import Table, table_track
from dataflow.io.recording import Recording, Track
from dataflow.io.tables.lines import split
from dataflow.io.tables.settings import names_rate, quantity
from dataflow.io.tables.text import Opener, open_text
from dataflow.io.tables.values import heading, instant, number

#: Such a file is read whole, up to this many characters.
_MOST_TEXT = 128 << 20
# A list of 2000 samples is a whole recording, not a packet. Lists with under 32 samples in all are settings.
_WHOLE, _FEWEST = 2000, 32
_JSON = re.compile(r'\s*(\[\s*)?\{\s*"')
_NUMBER = r"[-+]?\d++(?:\.\d*+)?+(?:[eE][-+]?\d++)?+"
_NUMBERS = rf" *+{_NUMBER}(?:[,; ]++{_NUMBER}){{7,}}+[, ]*+"
_SHORT_LIST = re.compile(rf"\[? *{_NUMBER}(?:[,; ]+{_NUMBER})* *\]?")
_LIST = re.compile(rf'"\[{_NUMBERS}\]"|\[{_NUMBERS}\]|"{_NUMBERS}"|(?<=[;\t]){_NUMBER}(?:,{_NUMBER}){{7,}}+(?![^;\t])')
#: Keys whose text says which sensor or channel a record is from.
_SOURCES = ("sensor", "type", "channel", "lead", "name")
# Up to this many lists without advancing times are taken for channels. More are taken for successive packets.
_MOST_CHANNELS = 32
_MOST_TITLES = 20  # Lines at the start that are searched for the first list.
_INTERVALS = re.compile(r"rr|ibi|ppi", re.IGNORECASE)

_Record = dict[str, Any]


@dataclass
class _ColumnGroup:
    """Columns that stand together in the file, with the time and the rate that stand beside them."""

    columns: dict[str, list[float]]
    stamp: tuple[str, float] | None
    rate_hz: float | None

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def listed_tracks(opener: Opener, lines: list[str], recording: Recording) -> list[Track]:
    """The signals in a text that begins with ``lines``; none unless it is JSON or has lists in its cells."""
    is_json = _JSON.match("\n".join(lines[:4]))
    top = None if is_json else _heading_line(lines)
    if not is_json and top is None:
        return []
    with open_text(opener) as file:
        text = file.read(_MOST_TEXT + 1)
    if len(text) > _MOST_TEXT:
        raise recording.error(f"a file with lists of samples may have {_MOST_TEXT >> 20} MiB at most. Split it.")
    found: dict[tuple[str, ...], list[_ColumnGroup]] = {}
    for path, piece in _pieces(
        _documents(text, recording) if is_json else _rows(text.split("\n")[top:], recording), ()
    ):
        found.setdefault(path, []).append(piece)
    for path in [path for path, pieces in found.items() if sum(map(len, pieces)) < _FEWEST]:
        recording.leave_out(repr("/".join(path)), f"{sum(map(len, found.pop(path)))} values are too few for a signal")
    tracks = []
    for path, pieces in found.items():
        untimed = len({piece.stamp for piece in pieces}) == 1
        whole = np.median(list(map(len, pieces))) >= _WHOLE or (untimed and len(pieces) <= _MOST_CHANNELS)
        if whole and len(pieces) > 1:
            recording.warn(f"it holds {len(pieces)} lists of samples, each of which is a channel, in the file's order.")
        elif untimed and len(pieces) > 1:
            recording.warn(f"its {len(pieces)} lists of samples have no times, and are taken to follow each other.")
        for run in [[piece] for piece in pieces] if whole else [pieces]:
            tracks.append(_track(run, path[-1] if path and len(found) > 1 else "", recording))
    return tracks


def _heading_line(lines: list[str]) -> int | None:
    """Where the headings are, if most rows below them have a list in a cell."""
    first = next((at for at, line in enumerate(lines[:_MOST_TITLES]) if _LIST.search(line)), 0)
    rows = [line for line in lines[first:][:_MOST_TITLES] if line.strip("`")]
    if not first or sum(bool(_LIST.search(line)) for line in rows) < len(rows) / 2:
        return None

    def headings(at: int) -> int:
        names = split(lines[at], _separator(lines[at]))
        return len({name for name in names if name and number(name) is None})

    best = max(range(first), key=headings)
    return best if headings(best) > 1 else None


def _separator(headings: str) -> str:
    return max("\t;,", key=headings.count)


def _documents(text: str, recording: Recording) -> list[Any]:
    """The one document in a text, or those that follow each other, as on the lines of a log."""
    decoder, blanks = json.JSONDecoder(), re.compile(r"[\s,]*")
    documents: list[Any] = []
    at = len(text) - len(text.lstrip())
    while at < len(text):
        try:
            document, at = decoder.raw_decode(text, at)
        except json.JSONDecodeError as error:
            if not documents or "\n" in text[at:].strip():
                raise recording.error(f"the JSON is damaged or cut off in line {error.lineno}.") from error
            recording.warn("the last line is cut off, and is left out.")
            break
        documents.append(document)
        at = match.end() if (match := blanks.match(text, at)) else at
    return documents[0] if len(documents) == 1 and isinstance(documents[0], list) else documents


def _rows(table: list[str], recording: Recording) -> list[Any]:
    """The rows of a table by their headings, with each list of numbers as a list."""
    first, *lines = table
    separator = _separator(first)
    names, listed = split(first, separator), set[str]()
    rows: list[_Record] = []
    for line in lines:
        lists = (re.findall(_NUMBER, match[0]) for match in _LIST.finditer(line))
        cells = split(_LIST.sub("\x01", line), separator)
        row: _Record = {name: next(lists) if c == "\x01" else c for name, c in zip(names, cells, strict=False)}
        listed |= {name for name, cell in row.items() if isinstance(cell, list)}
        for name in listed & row.keys():
            if isinstance(row[name], str) and _SHORT_LIST.fullmatch(row[name]):
                row[name] = re.findall(_NUMBER, row[name])
        if any(isinstance(cell, list) for cell in row.values()):
            rows.append(row)
        elif any(cells):
            recording.warn("rows without a list of samples are skipped.")
    # Beside packets, a column that changes from row to row is a slower signal.
    changing = [name for name in names if name not in listed and len({str(row.get(name)) for row in rows}) > 1]
    if not rows or max(len(rows[0].get(name, ())) for name in listed) >= _WHOLE:
        return rows
    return [rows, [{name: row.get(name) for name in changing} for row in rows]]


def _value(item: Any) -> float | None:
    if isinstance(item, str):
        return number(item) if ":" not in item else instant(item)
    if item is None:
        return math.nan
    return float(item) if isinstance(item, int | float) and not isinstance(item, bool) else None


def _numbers(items: list[Any]) -> list[float] | None:
    """A list's numbers, if it has some and nothing else."""
    values = [value for value in map(_value, items) if value is not None]
    return values if len(values) == len(items) and not all(map(math.isnan, values)) else None


def _pieces(
    node: Any, path: tuple[str, ...], outer: _ColumnGroup | None = None
) -> Iterator[tuple[tuple[str, ...], _ColumnGroup]]:
    """Every list of numbers or of records of numbers, with the keys that lead to it."""
    stamp, rate_hz = (outer.stamp, outer.rate_hz) if outer is not None else (None, None)
    if isinstance(node, dict):
        path = (*path, source) if (source := _source(node)) else path
        here = _ColumnGroup({}, _stamp(node) or stamp, _rate(node) or rate_hz)
        lists = {key: own for key, item in node.items() if isinstance(item, list) and (own := _numbers(item))}
        lists = {key: own for key, own in lists.items() if not _INTERVALS.match(key)}
        for length in dict.fromkeys(map(len, lists.values())):
            columns = {key: own for key, own in lists.items() if len(own) == length}
            yield (*path, *(() if path else columns)), _ColumnGroup(columns, here.stamp, here.rate_hz)
        for key, item in node.items():
            if key not in lists and isinstance(item, list | dict):
                yield from _pieces(item, (*path, key), here)
    elif isinstance(node, list) and node and all(map(_is_flat, node)):
        sensors: dict[str, list[_Record]] = {}
        for record in node:
            sensors.setdefault(_source(record), []).append(record)
        for sensor, records in sensors.items():
            columns = {key: own for key in records[0] if (own := _numbers([record.get(key) for record in records]))}
            if not all(is_time(*heading(key)) for key in columns):
                yield (*path, sensor) if sensor else path, _ColumnGroup(columns, stamp, rate_hz)
    elif isinstance(node, list):
        for item in node:
            yield from _pieces(item, path, outer)


def _is_flat(node: Any) -> bool:
    return isinstance(node, dict) and not any(isinstance(item, list | dict) for item in node.values())


def _source(record: _Record) -> str:
    return next((record[key] for key in _SOURCES if isinstance(record.get(key), str)), "")


def _stamp(record: _Record) -> tuple[str, float] | None:
    for key, item in record.items():
        if not isinstance(item, list | dict) and hints_at_time(*heading(key)) and (value := _value(item)) is not None:
            known = (new for old, near, new in KEYS.values() if key == old and any(re.match(near, k) for k in record))
            return "time (s)" if ":" in str(item) else next(known, key), value
    return None


def _rate(record: _Record) -> float | None:
    stated = (item for key, item in record.items() if key.lower() == "frequency" or names_rate(key))
    return next((quantity(str(item))[0] for item in stated if not isinstance(item, list | dict)), None)


def _track(pieces: list[_ColumnGroup], title: str, recording: Recording) -> Track:
    """Pieces that follow each other. Unless the samples have times of their own, each piece's first has its stamp."""
    keys, lengths = list(pieces[0].columns), list(map(len, pieces))
    columns = [np.concatenate([one.columns.get(key, [math.nan] * len(one)) for one in pieces]) for key in keys]
    if len(pieces) > 1 and pieces[0].stamp and not any(is_time(*heading(key)) for key in keys):
        stamps = np.full(sum(lengths), np.nan)
        stamps[np.cumsum([0, *lengths[:-1]])] = [piece.stamp[1] if piece.stamp else np.nan for piece in pieces]
        keys, columns = [pieces[0].stamp[0], *keys], [stamps, *columns]
    names, units = zip(*map(heading, keys), strict=True)
    table = Table.of_arrays(names, units, dict(enumerate(columns)), {})
    said = recording.aside(title)
    track = replace(table_track(replace(table, rate_hz=pieces[0].rate_hz), said), said=said)
    recording.date = recording.date or said.date
    track.names = [f"{title}/{name}" if title not in ("", name) else name for name in track.names]
    return track
