"""Turns columns of numbers, from any format, into a track: finds the time column, the rate and the signals."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dataflow.io.recording import SAME_RATE, Recording, Samples, Track
from dataflow.io.tables import clock
from dataflow.io.tables.timing import Grid, Survey

#: With more rows than this share out of order, the clock has restarted and dropping them would lose the recording.
_MOST_BACKWARD = 0.05
#: A grid this many times longer than the table, and longer than a day at 100 Hz, comes from a wrong timestamp.
_MOST_GROWTH, _LONG_GRID = 100, 8_640_000
#: Rows that must rise before an unnamed first column is taken for time.
_FEWEST_RISING = 8


@dataclass
class Table:
    """Columns of numbers.

    Attributes
    ----------
    rows
        Takes column indices and yields arrays of shape (rows, columns).
    columns
        The indices that can be read; all of them by default.
    dated
        Columns that hold dates or times of day, as seconds.
    rate_hz
        The rate, if the file states one.
    headless
        The names are made up, so a first column that keeps rising is the time.
    """

    names: Sequence[str]
    units: Sequence[str]
    rows: Callable[[Sequence[int]], Iterator[Samples]]
    columns: Sequence[int] | None = None
    dated: Sequence[int] = field(default_factory=list)
    rate_hz: float | None = None
    samples: int | None = None
    headless: bool = False


def _time_columns(table: Table, head: dict[int, Samples]) -> list[int]:
    """The columns that tell the time, the most useful first."""
    named = [c for c in head if c in table.dated or clock.is_time(table.names[c], table.units[c])]
    # Short names such as "s" or "t" are also given to signals, and those do not keep rising.
    found = [c for c in named if c in table.dated or len(table.names[c]) > 3 or _rising(head[c], 0.9, strictly=False)]
    first = next(iter(head))
    unnamed = (table.headless or not any(table.names)) and len(head) > 1 and len(head[first]) >= _FEWEST_RISING
    if not found and unnamed and _rising(head[first], 0.9, strictly=True):
        return [first]

    def merit(column: int) -> tuple[bool, bool, int]:
        distinct = len(np.unique(head[column][np.isfinite(head[column])]))
        declared = column in table.dated or clock.declared_unit(table.names[column], table.units[column]) is not None
        return distinct > len(head[column]) / 2, declared, distinct

    return sorted(found, key=merit, reverse=True)


def _rising(values: Samples, share: float, *, strictly: bool) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).any() and np.mean(steps > 0 if strictly else steps >= 0) >= share)


def table_track(table: Table, recording: Recording) -> Track:
    """The signals of a table, on an even grid if it has timestamps."""
    columns = list(range(len(table.names)) if table.columns is None else table.columns)
    first = next((block for block in table.rows(columns) if len(block)), None)
    if first is None:
        raise recording.error("the table has no rows of values.")
    head = dict(zip(columns, first.T, strict=True))
    times = _time_columns(table, head)
    signals = [column for column in columns if column not in times]
    counters = [c for c in signals if clock.is_counter(table.names[c]) and _rising(head[c], 0.9, strictly=True)]
    signals = [column for column in signals if column not in counters[:1] or len(signals) == 1]
    if not signals:
        raise recording.error("the table has times but no column of samples. Is it a list of events?")

    def rows(chosen: Sequence[int]) -> Iterator[Samples]:
        return table.rows([signals[index] for index in chosen])

    names, units = [table.names[c] for c in signals], [table.units[c] for c in signals]
    track = Track(names, units, table.rate_hz, rows, table.samples)
    if unread := [name for c, name in enumerate(table.names) if c not in head and clock.is_time(name, table.units[c])]:
        track.no_rate = f"the column {unread[0]!r} holds neither numbers nor dates with a time. Give --rate HZ."
    return _timed(track, table, times[0], signals, recording) if times else track


def _timed(track: Track, table: Table, column: int, signals: list[int], recording: Recording) -> Track:
    """``track`` with the rate of a time column, and resampled if its rows are uneven."""
    label = repr(table.names[column]) if table.names[column] else "in the first column"
    survey = Survey(table.rows([column]))
    track = replace(track, samples=survey.rows + survey.untimed)
    stated = recording.rate_hz or table.rate_hz
    ignore = "Give --rate HZ to ignore it and take the rows as evenly spaced."

    def unusable(why: str) -> Track:
        if stated:
            recording.warn(f"{why} The rows are taken as evenly spaced.")
        return replace(track, no_rate=f"{why} {ignore}")

    if survey.backward > max(_MOST_BACKWARD * survey.rows, 1):
        return unusable(f"the time {label} runs backward at row {survey.first_backward}, and stays behind.")
    if survey.span <= 0:
        return unusable(f"the time {label} never advances.")
    if survey.stalls:
        return unusable(f"the time {label} shows rows that come in bursts, with long pauses between some.")
    unit_s = _unit(table, column, survey, recording, label)
    if unit_s is None:
        readings = " or ".join(
            f"{1 / (survey.rough_step * unit):g} Hz in {clock.unit_name(unit)}"
            for unit in (1.0, 1e-3, 1e-6, 1e-9)
            if 1e-5 < survey.rough_step * unit < 1e3
        )
        why = f"the time {label} has no unit, and its step of {survey.rough_step:g} means {readings}."
        return replace(track, no_rate=f"{why} Give --time-unit (s, ms, us, ns) or --rate HZ.")
    grid = survey.grid(unit_s)
    if recording.rate_hz and not math.isclose(recording.rate_hz, grid.rate_hz, rel_tol=SAME_RATE):
        if not grid.even:
            recording.warn("the timestamps are uneven, but --rate overrules them: any holes are closed up.")
        return replace(track, rate_hz=grid.rate_hz)
    if grid.samples > max(_MOST_GROWTH * survey.rows, _LONG_GRID):
        return unusable(f"the time {label} jumps by {grid.lost_s:g} s, far more than the recording lasts.")
    if table.rate_hz and not math.isclose(table.rate_hz, grid.rate_hz, rel_tol=SAME_RATE):
        recording.warn(
            f"the header says {table.rate_hz:g} Hz, but the timestamps give {grid.rate_hz:g} Hz, which is used."
        )
    elif stated and grid.even:
        grid = replace(grid, rate_hz=stated)
    elif stated:
        grid = replace(grid, rate_hz=stated, samples=round((grid.samples - 1) * stated / grid.rate_hz) + 1)
    track = replace(track, rate_hz=grid.rate_hz, samples=grid.samples, offset_s=grid.origin * unit_s)
    if survey.bursts:
        recording.warn(f"the rows come in bursts, so they are taken as evenly spaced at {grid.rate_hz:g} Hz.")
    if grid.even:
        return track
    _report(survey, grid, recording)
    return replace(track, read=lambda chosen: grid.resample(table.rows([column, *(signals[i] for i in chosen)])))


def _unit(table: Table, column: int, survey: Survey, recording: Recording, label: str) -> float | None:
    """Seconds in a time column's unit: by the option, the heading, a stated rate, or the size of the values."""
    if column in table.dated:
        return 1.0
    declared = clock.declared_unit(table.names[column], table.units[column])
    if recording.time_unit:
        given = clock.seconds_per(recording.time_unit)
        if declared and declared != given:
            recording.warn(
                f"the time {label} says {clock.unit_name(declared)}, but --time-unit {recording.time_unit} is used."
            )
        return given
    if known := declared or clock.epoch_unit(survey.origin, survey.rough_step):
        return known
    if stated := recording.rate_hz or table.rate_hz:
        for unit in (1.0, 1e-3, 1e-6, 1e-9):
            if math.isclose(survey.rough_step * unit * stated, 1, rel_tol=0.5):
                return unit
    guess = clock.unit_from_step(survey.rough_step)
    if guess and guess != 1 and not recording.rate_hz:
        recording.warn(
            f"the time {label} has no unit and is read as {clock.unit_name(guess)}; --time-unit changes that."
        )
    return guess


def _report(survey: Survey, grid: Grid, recording: Recording) -> None:
    recording.warn(f"the timestamps are uneven; the rows are resampled to {grid.rate_hz:g} Hz.")
    if grid.holes:
        recording.warn(f"{grid.holes} hole(s) in the timestamps, {grid.lost_s:.3g} s in all, are left as gaps.")
    if survey.repeated:
        fate = "spread out up to the next time" if grid.coarse else "dropped"
        recording.warn(f"{survey.repeated} row(s) repeat a timestamp and are {fate}.")
    if survey.backward:
        recording.warn(
            f"{survey.backward} row(s) go backward in time, first row {survey.first_backward}, and are dropped."
        )
    if survey.untimed:
        recording.warn(f"{survey.untimed} row(s) have no time and are dropped.")
