"""Taking the slow trend out of a series of intervals before it is measured."""

import math

import numpy as np

from dataflow.core import EVENTS, SUMMARY, Array, Block, Column, Events, EventsSpec, Summary, SummarySpec, param

from .densities import on_grid, spline, trend_of

#: The column from which the blocks that measure variability take their values, where it is present.
DETRENDED = "detrended_s"

_GRID_HZ = 4.0
_BREAK_S = 60.0  # After so long without an interval, the trend starts afresh.
_FEWEST_INTERVALS = 4  # A cubic spline needs so many.
_DECAYS = 20  # The trend feels a value less by e every √(2λ) grid points. Beyond 20 of these, that is 2 in 10⁹.
_MARGINS_A_PIECE = 4  # A piece is this many margins long, so that a third of the work goes into margins.


class DetrendIntervals(Block):
    """Adds `detrended_s`, each interval less the slow trend of the series, by smoothness priors.

    The intervals are laid on a 4 Hz grid by a cubic spline, the trend is taken off there, and a second spline reads
    the rest at the beats. The HRV blocks then measure variability on this column, and still take the mean rate from
    `interval_s`. With λ = 500, a wave of 0.03 Hz loses half its amplitude. A long recording is worked through in
    overlapping pieces, which give the trend of the whole to eight digits. Without `smoothness`, the rows pass as they
    are. Source: Tarvainen, Ranta-aho and Karjalainen, 2002; the grid is that of Kubios HRV.
    """

    inputs = {"beats": EVENTS.needing(time_s="s", interval_s="s")}
    outputs = {"beats": EVENTS, "detrending": SUMMARY}
    example = {"smoothness": 2.0}

    smoothness: float | None = param("λ: the greater, the slower the trend; null for no detrending", None, gt=0, le=1e5)
    column: str = param("the name of the new column", DETRENDED)

    def bind(self, beats: EventsSpec) -> tuple[EventsSpec, SummarySpec]:
        self._margin_s = _BREAK_S + _DECAYS * math.sqrt(2 * (self.smoothness or 0)) / _GRID_HZ
        return EventsSpec({**beats.columns, self.column: Column("s")}) if self.smoothness else beats, SummarySpec()

    @property
    def latency_s(self) -> float:
        return (_MARGINS_A_PIECE + 1) * self._margin_s + _BREAK_S if self.smoothness else 0.0

    def start(self) -> None:
        self.waiting: Events = self.specs[0].empty()
        # The known intervals of the current run, from one margin before the first row that waits.
        self.times: Array = np.empty(0)
        self.intervals_ms: Array = np.empty(0)
        self.run_from_s = self.done_s = 0.0

    def process(self, beats: Events) -> tuple[Events, None]:
        if not self.smoothness:
            return beats, None
        self.waiting, parts = Events.concatenate([self.waiting, beats]).complete_until(None), []
        known = (beats["interval_s"] > 0) & (beats["interval_s"] < math.inf)
        times, intervals_ms = beats["time_s"][known], 1000 * beats["interval_s"][known]
        steps = np.diff(times, prepend=self.times[-1] if len(self.times) else -math.inf)
        times, intervals_ms, steps = times[steps > 0], intervals_ms[steps > 0], steps[steps > 0]
        cuts = np.flatnonzero(steps > _BREAK_S)  # As `FrequencyHRV` cuts runs, but each has its own break and state.
        for run, (more_times, more) in enumerate(zip(np.split(times, cuts), np.split(intervals_ms, cuts), strict=True)):
            if run:
                parts.append(self._end_run(more_times[0]))
                self.run_from_s = self.done_s = more_times[0]
            self.times, self.intervals_ms = np.append(self.times, more_times), np.append(self.intervals_ms, more)
            piece_s = _MARGINS_A_PIECE * self._margin_s
            while len(self.times) and self.times[-1] >= self.done_s + piece_s + self._margin_s:
                parts.append(self._rows_before(self.done_s + piece_s))
        if not len(self.times) or (beats.until_s or 0.0) - self.times[-1] > _BREAK_S:
            parts.append(self._end_run(math.inf))
        return Events.concatenate([self.out_specs[0].empty(), *parts]).complete_until(None), None

    def _end_run(self, next_run_s: float) -> Events:
        rows = self._rows_before(next_run_s)
        self.times, self.intervals_ms = np.empty(0), np.empty(0)
        return rows

    def _rows_before(self, end_s: float) -> Events:
        count, stop = self.waiting["time_s"].searchsorted(end_s), self.times.searchsorted(end_s + self._margin_s)
        rows, self.waiting = self.waiting[:count], self.waiting[count:]
        detrended_ms = np.full(len(rows), np.nan)
        if stop >= _FEWEST_INTERVALS and self.smoothness:
            times, known = self.times[:stop], (rows["interval_s"] > 0) & (rows["interval_s"] < math.inf)
            grid, even, _ = on_grid(times, self.intervals_ms[:stop], _GRID_HZ, self.run_from_s)
            if len(grid) >= _FEWEST_INTERVALS:
                rest = even - trend_of(grid, even, "smoothness_priors", self.smoothness)
                detrended_ms[known] = spline(grid, rest, rows["time_s"][known])
        first, self.done_s = self.times.searchsorted(end_s - self._margin_s), end_s
        self.times, self.intervals_ms = self.times[first:], self.intervals_ms[first:]
        return rows.with_columns(**{self.column: detrended_ms / 1000})

    def finish(self) -> tuple[Events | None, Summary]:
        if not self.smoothness:
            return None, Summary().add("methods", "")
        methods = (
            f"Before variability was measured, the trend was removed by smoothness priors (λ = {self.smoothness:g}; "
            "Tarvainen and others, 2002) on a 4 Hz cubic spline of the intervals. Means are of the plain intervals."
        )
        return self._end_run(math.inf), Summary().add("lambda", self.smoothness).add("methods", methods)
