"""Heart-rate variability in the time domain."""

import math

from blocks.rate import IntervalBlock
from dataflow.core import SUMMARY, Events, State, Summary, param

_STEPS_MS = (50, 20)
_ROUNDING_MS = 1e-6  # A difference of exactly 50 ms is not more than 50 ms, however it was rounded.
_FEWEST_INTERVALS = 2


class _Moments(State):
    """A running mean and spread, by Welford's method."""

    def __init__(self) -> None:
        self.count, self.mean, self.squares = 0, 0.0, 0.0

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self.squares += step * (value - self.mean)

    @property
    def deviation(self) -> float:
        return math.sqrt(self.squares / (self.count - 1)) if self.count > 1 else math.nan

    @property
    def root_mean_square(self) -> float:
        return math.sqrt(self.mean**2 + self.squares / self.count) if self.count else math.nan


class HRV(IntervalBlock):
    """The mean heart rate and the time-domain variability of a whole recording.

    The mean rate is 60 / the mean interval. SDNN is the standard deviation of the intervals and SDSD that of their
    successive differences, both over n − 1; RMSSD is the root mean square of the differences. NN50 and NN20 count the
    differences of more than 50 and 20 ms, and pNN50 and pNN20 are their shares of the number of intervals. No
    difference is taken across a missing interval. Source: ES 2 680 478, claim 7.
    """

    outputs = {"hrv": SUMMARY}

    min_interval_s: float = param("a shorter interval is taken as missing", 0.2, ge=0)
    max_interval_s: float | None = param("a longer interval is taken as missing", 3.0, gt=0)

    def start(self) -> None:
        self.beats = 0
        self.intervals, self.differences = _Moments(), _Moments()
        self.large_steps = [0] * len(_STEPS_MS)
        self.last_ms = math.nan

    def process(self, beats: Events) -> None:
        self.beats += len(beats)
        for interval_ms in (1000 * self.usable_intervals(beats)).tolist() if len(beats) else ():
            difference_ms, self.last_ms = interval_ms - self.last_ms, interval_ms
            if not math.isnan(interval_ms):
                self.intervals.add(interval_ms)
            if not math.isnan(difference_ms):
                self.differences.add(difference_ms)
                for place, step_ms in enumerate(_STEPS_MS):
                    self.large_steps[place] += abs(difference_ms) > step_ms + _ROUNDING_MS

    def finish(self) -> Summary:
        reason = "too few successive intervals"
        supported = self.intervals.count >= _FEWEST_INTERVALS
        if not supported:
            reason = "too few usable intervals between beats" if self.beats else "no beats were found"
            self.warn(f"no heart rate or HRV: {reason}")
        summary = Summary()
        for name, value, unit in self._figures():
            known = supported and not math.isnan(value)
            summary.add(name, value if known else None, unit, "" if known else reason)
        return summary.add("beats", self.beats).add("intervals", self.intervals.count)

    def _figures(self) -> list[tuple[str, float, str]]:
        mean_ms = self.intervals.mean or math.nan
        figures = [
            ("mean_rate_bpm", 60_000 / mean_ms, "bpm"),
            ("mean_interval_ms", mean_ms, "ms"),
            ("sdnn_ms", self.intervals.deviation, "ms"),
            ("rmssd_ms", self.differences.root_mean_square, "ms"),
            ("sdsd_ms", self.differences.deviation, "ms"),
        ]
        for step_ms, steps in zip(_STEPS_MS, self.large_steps, strict=True):
            count = steps if self.differences.count else math.nan
            figures.append((f"nn{step_ms}", count, ""))
            figures.append((f"pnn{step_ms}_percent", 100 * count / max(1, self.intervals.count), "%"))
        return figures
