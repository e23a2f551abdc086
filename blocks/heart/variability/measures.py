"""The base of blocks that measure intervals, over the whole recording and in moving windows."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dataflow.core import (
    EVENTS,
    SUMMARY,
    Array,
    Block,
    EventBuffer,
    Events,
    EventsSpec,
    State,
    Summary,
    SummarySpec,
    param,
)

from .classification import IRREGULAR_RHYTHM, irregular_throughout
from .detrending import DETRENDED

_LEAST_COVERAGE = 0.5  # A window has figures only if its intervals cover this share of it.


class Lacking(NamedTuple):
    """Stands for a figure that the intervals do not support."""

    reason: str


Figures = dict[str, float | Lacking]


class Accumulator(State):
    """What a measure keeps of the intervals so far. It is bounded, and does not depend on the chunks."""

    def add(self, times: Array, intervals_ms: Array, *columns_ms: Array) -> None:
        """Take one or more intervals, which end at these times. A missing one is NaN.

        Variability is measured on `columns_ms[0]`: the detrended intervals if there are any, or else the intervals.
        """
        raise NotImplementedError

    def figures(self) -> Figures:
        """The figures, by name. It is called once, after the last interval."""
        raise NotImplementedError


class IntervalMeasure(Block):
    """Runs one `Accumulator` over the whole recording, and a new one over each moving window.

    A subclass may add an output, for one row that describes the whole recording, and fill it in `curve`.
    """

    abstract = True
    inputs = {"beats": EVENTS.needing(time_s="s", interval_s="s")}
    outputs = {"summary": SUMMARY, "windows": EVENTS}
    #: The figures, and their units.
    units: ClassVar[dict[str, str]] = {}

    window_s: float | None = param("length of the moving windows; without it there are none", None, ge=1)
    step_s: float = param("time from one window to the next", 60.0, ge=0.1, when={"window_s": True})

    def accumulator(self) -> Accumulator:
        raise NotImplementedError

    def methods(self) -> str:
        """What was done, as sentences for a paper. It is asked for after `figures`, if there are any."""
        raise NotImplementedError

    def curve(self) -> dict[str, Any]:
        """The columns of the third output's one row."""
        raise NotImplementedError

    def bind(self, beats: EventsSpec) -> tuple[Any, ...]:
        self._columns: tuple[str, ...] = (DETRENDED if DETRENDED in beats.columns else "interval_s",)
        return SummarySpec(), EventsSpec.of(start_s="s", end_s="s", **self.units)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the accumulator gets, from `bind` on."""
        return self._columns

    @property
    def latency_s(self) -> float:
        return self.window_s or 0.0

    def start(self) -> None:
        self.whole = self.accumulator()
        self.beats = self.irregular = self.next_window = 0
        self.until_s = 0.0
        self.times: Array = np.empty(0)
        self.intervals_ms: Array = np.empty(0)
        self.detrended_ms: dict[str, Array] = {name: np.empty(0) for name in self.columns if name != "interval_s"}

    def process(self, beats: Events) -> tuple[Any, ...]:
        self.until_s = beats.until_s or 0.0
        if len(beats):
            self.beats += len(beats)
            if "kind" in beats:
                self.irregular += int(np.count_nonzero(beats["kind"] == "irregular"))
            intervals = beats["interval_s"]
            intervals_ms = np.where((intervals > 0) & (intervals < math.inf), 1000 * intervals, np.nan)
            more_ms = {name: 1000 * beats[name] + 0 * intervals_ms for name in self.detrended_ms}
            self.whole.add(beats["time_s"], intervals_ms, *(more_ms.get(name, intervals_ms) for name in self.columns))
            if self.window_s:
                self.times = np.concatenate((self.times, beats["time_s"]))
                self.intervals_ms = np.concatenate((self.intervals_ms, intervals_ms))
                self.detrended_ms = {name: np.append(self.detrended_ms[name], more_ms[name]) for name in more_ms}
        return (None, self._windows(self.window_s) if self.window_s else None, None)[: len(self.outputs)]

    def _windows(self, window_s: float) -> Events:
        """A row for each window that has ended and holds a beat."""
        rows, first, times, known_ms = [], 0, self.times, np.nan_to_num(self.intervals_ms)
        series = [times, self.intervals_ms, *(self.detrended_ms.get(name, self.intervals_ms) for name in self.columns)]
        while first < len(times):
            self.next_window = max(self.next_window, math.floor((times.item(first) - window_s) / self.step_s))
            start_s = self.next_window * self.step_s
            first, stop = times.searchsorted((start_s, start_s + window_s)).tolist()
            if start_s + window_s > self.until_s:
                break
            self.next_window += 1
            if first < stop:
                figures: Figures = {}
                if known_ms[first:stop].sum() >= _LEAST_COVERAGE * 1000 * window_s:
                    (window := self.accumulator()).add(*[one[first:stop] for one in series])
                    figures = window.figures()
                values = [figures.get(name, math.nan) for name in self.units]
                rows.append(
                    [start_s, start_s + window_s, *[math.nan if isinstance(one, Lacking) else one for one in values]]
                )
        self.times, self.intervals_ms = times[first:], self.intervals_ms[first:]
        self.detrended_ms = {name: values[first:] for name, values in self.detrended_ms.items()}
        names = "start_s", "end_s", *self.units
        return Events(dict(zip(names, np.reshape(rows, (-1, len(names))).T.copy(), strict=True)))

    def finish(self) -> tuple[Any, ...]:
        summary, figures, lacking = Summary(), self.whole.figures(), dict[str, list[str]]()
        if irregular := irregular_throughout(self.irregular, self.beats):
            self.warn(IRREGULAR_RHYTHM)
            figures = dict.fromkeys(self.units, Lacking(IRREGULAR_RHYTHM))
        for name, unit in self.units.items():
            if isinstance(value := figures[name], Lacking):
                summary.add(name, None, unit, value.reason)
                lacking.setdefault(value.reason, []).append(name)
            else:
                summary.add(name, value, unit)
        for reason, names in lacking.items() if not irregular else ():
            self.warn(f"no {', '.join(names)}: {reason}")
        measured = any(value is not None for value in summary.values())
        curves = [
            Events.from_rows([{"time_s": self.until_s} | self.curve()] if measured else [])
            for _ in range(2, len(self.outputs))
        ]
        return summary.add("methods", self.methods() if measured else ""), None, *curves


def too_few(count: int, fewest: int) -> Lacking | None:
    """Why so many intervals are not enough, if they are not."""
    return (
        Lacking(f"the recording is too short: it has {count} usable intervals, not {fewest}")
        if count < fewest
        else None
    )


class JoinWindows(Block):
    """Put side by side the columns of up to six inputs that have the same rows, such as the same moving windows."""

    inputs = {"a": EVENTS.needing(start_s="s", end_s="s")} | dict.fromkeys(
        "bcdef", EVENTS.needing(start_s="s", end_s="s").or_none()
    )
    outputs = {"windows": EVENTS}

    def bind(self, *specs: EventsSpec | None) -> EventsSpec:
        return EventsSpec({name: column for spec in specs if spec for name, column in spec.columns.items()})

    def start(self) -> None:
        self.buffers = [EventBuffer(spec) for spec in self.specs if spec]

    def process(self, *packets: Events | None) -> Events:
        for buffer, packet in zip(self.buffers, (one for one in packets if one is not None), strict=True):
            buffer.append(packet)
        return self._joined(min(buffer.until_s for buffer in self.buffers))

    def finish(self) -> Events:
        return self._joined(math.inf)

    def _joined(self, until_s: float) -> Events:
        tables = [buffer.take_before(until_s) for buffer in self.buffers]
        shared = tables[0]["start_s"]
        for table in tables[1:]:
            shared = np.intersect1d(shared, table["start_s"])
        if any(len(table) != len(shared) for table in tables):
            self.warn("the windows to be joined differ; only those that all inputs have are kept")
        picked = [table[table["start_s"].searchsorted(shared)] for table in tables]
        if any((table["end_s"] != picked[0]["end_s"]).any() for table in picked):
            self.warn("the windows to be joined differ in length; the ends are those of the last input")
        return Events({name: values for table in picked for name, values in table.columns.items()})
