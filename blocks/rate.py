"""The rate of beats or breaths over a moving window."""

import math

import numpy as np

from dataflow.core import EVENTS, Array, Block, EventBuffer, Events, EventsSpec, Refusal, param

_FEWEST_INTERVALS = 2
_STALE_INTERVALS = 2.0  # With no event for this many mean intervals, the rate is no longer known.
_ROUNDING_S = 1e-9


class IntervalBlock(Block):
    """The base of blocks that work from the `interval_s` of events, which is missing across a gap."""

    abstract = True
    inputs = {"beats": EVENTS.needing(time_s="s", interval_s="s")}

    min_interval_s: float = param("a shorter interval is taken as missing", 0.0, ge=0)
    max_interval_s: float | None = param("a longer interval is taken as missing", None, gt=0)

    def check(self) -> None:
        if self.max_interval_s is not None and self.min_interval_s >= self.max_interval_s:
            raise Refusal("min_interval_s must be below max_interval_s", "min_interval_s")

    def usable_intervals(self, events: Events) -> Array:
        """Each row's interval, or NaN where it is missing or out of bounds."""
        intervals = events["interval_s"]
        usable = np.isfinite(intervals) & (intervals > 0) & (intervals >= self.min_interval_s)
        return np.where(usable & (intervals <= (self.max_interval_s or math.inf)), intervals, np.nan)


class Rate(IntervalBlock):
    """The rate of beats or breaths: 60 / the mean of the intervals that ended in the last `window_s`.

    There is a row every `step_s`, at the window's end, but only where the events support one: at least two intervals
    cover enough of the window, and the last of them ended no more than two mean intervals ago.
    """

    outputs = {"rate": EVENTS}

    window_s: float = param("how far back each value looks", 10.0, gt=0)
    step_s: float = param("time between rows", 1.0, ge=0.01)
    min_coverage: float = param("the share of the window that known intervals must cover", 0.5, ge=0, le=1)
    unit: str = param("how the rate's unit, events a minute, is written", "bpm")

    def bind(self, beats: EventsSpec) -> EventsSpec:
        return EventsSpec.of(time_s="s", rate_bpm=self.unit)

    def start(self) -> None:
        self.known = EventBuffer(EventsSpec.of(time_s="s", interval_s="s"))
        self.next_step = 1

    def process(self, beats: Events) -> Events | None:
        if len(beats):
            intervals = self.usable_intervals(beats)
            usable = intervals == intervals
            self.known.append(Events({"time_s": beats["time_s"][usable], "interval_s": intervals[usable]}))
        rows = []
        while (end_s := self.next_step * self.step_s) <= (beats.until_s or 0.0):
            self.next_step += 1
            if rate_bpm := self._rate_at(end_s):
                rows.append({"time_s": end_s, "rate_bpm": rate_bpm})
        if len(self.known) and self.known.events.times[0] < end_s - 2 * self.window_s:
            self.known.drop_before(end_s - self.window_s - _ROUNDING_S)
        return Events.from_rows(rows) if rows else None

    def _rate_at(self, end_s: float) -> float | None:
        times = self.known.events["time_s"]
        first, stop = times.searchsorted((end_s - self.window_s, end_s)).tolist()
        if stop - first < _FEWEST_INTERVALS:
            return None
        covered_s = math.fsum(self.known.events["interval_s"][first:stop].tolist())
        mean_s = covered_s / (stop - first)
        stale = end_s - times[stop - 1] > _STALE_INTERVALS * mean_s
        return None if stale or covered_s < self.min_coverage * min(self.window_s, end_s) else 60 / mean_s
