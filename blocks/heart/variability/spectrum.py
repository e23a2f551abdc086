"""Heart rate variability in the frequency domain."""

import math

import numpy as np

from dataflow.core import EVENTS, SUMMARY, Array, Block, Column, Events, EventsSpec, Summary, SummarySpec, param

from ...signal.sliding import sliding_median
from .densities import band_power, periodogram, spline, trend_of

# Each band's edges in Hz, and the shortest unbroken stretch that can show it, in seconds.
_BANDS = {"lf": (0.04, 0.15, 120.0), "hf": (0.15, 0.4, 60.0), "baroreflex_proxy": (0.07, 0.13, 120.0)}
_SHORTEST_S = min(shortest_s for _, _, shortest_s in _BANDS.values())
_GRID_HZ = 4.0
_FFT_POINTS = 2**14  # Longer than any segment, so all spectra share one fine grid and the bands' edges are sharp.
_SHOWN_POINTS, _SHOWN_WIDTH = 128, 16  # The spectrum of a row: up to 0.5 Hz, each point the mean of so many.
_FREQUENCIES: Array = np.arange(_SHOWN_POINTS * _SHOWN_WIDTH, dtype=float) * (_GRID_HZ / _FFT_POINTS)
_LONGEST_INTERVAL_S = 3.0  # A longer one is a gap in the beats.
_NEIGHBOURS = 11  # An interval is judged against the median of so many.
_NOTHING_MS2 = 1e-6  # Less power than this is rounding.


class SpectralHRV(Block):
    """The power of the beat intervals, in ms², at low (0.04 to 0.15 Hz) and high (0.15 to 0.4 Hz) frequencies.

    Unbroken runs of intervals are cut into half-overlapping segments. Each is laid on a 4 Hz grid by a cubic spline,
    detrended, and given a Hann periodogram; the summary weighs the segments by their length. LF needs an unbroken
    120 s and HF 60 s. HF follows parasympathetic activity, and LF both it and sympathetic activity. The power from
    0.07 to 0.13 Hz is only a proxy for the baroreflex, whose sensitivity needs blood pressure.
    Outlying intervals are interpolated, with a warning; `interpolated_percent` is their share.
    Source: ES 2 298 060, claim 8.

    For figures to publish, choose `FrequencyHRV`. This block takes five minutes as one segment, whose taper weighs the
    middle most, and that one averages three shorter ones; so the two differ where the rhythm changes.
    """

    inputs = {"beats": EVENTS.needing(time_s="s", interval_s="s")}
    outputs = {"summary": SUMMARY, "segments": EVENTS}

    segment_s: float = param("length of a segment", 300.0, ge=130, le=3600)
    outlier_share: float = param("an interval this far from its neighbours' median is interpolated over", 0.3, gt=0)
    most_outliers: float = param("a segment with a greater share of such intervals is left out", 0.05, ge=0, le=0.5)

    def bind(self, beats: EventsSpec) -> tuple[SummarySpec, EventsSpec]:
        density = Column("ms²/Hz", "waveform", _GRID_HZ / _FFT_POINTS * _SHOWN_WIDTH, "Hz")
        powers = {f"{band}_ms2": "ms²" for band in _BANDS}
        return SummarySpec(), EventsSpec.of(start_s="s", end_s="s", **powers, lf_hf="", spectrum=density)

    @property
    def latency_s(self) -> float:
        return self.segment_s + 2 * _LONGEST_INTERVAL_S

    def start(self) -> None:
        self.times: list[float] = []
        self.intervals: list[float] = []
        self.done_s = -math.inf
        self.energy = dict.fromkeys(_BANDS, 0.0)
        self.weight_s = dict.fromkeys(_BANDS, 0.0)
        self.longest_s = 0.0
        self.counted_s = -math.inf  # Segments overlap, but each interval is counted once.
        self.used = self.interpolated = self.left_out_segments = 0

    def process(self, beats: Events) -> tuple[None, Events]:
        rows = []
        for time_s, interval_s in zip(beats["time_s"].tolist(), beats["interval_s"].tolist(), strict=True):
            usable = 0 < interval_s <= _LONGEST_INTERVAL_S
            if self.times and not (usable and 0 < time_s - self.times[-1] <= _LONGEST_INTERVAL_S):
                rows += self._end_run()
            if usable:
                rows += self._add(time_s, interval_s)
        if self.times and (beats.until_s or 0.0) - self.times[-1] > _LONGEST_INTERVAL_S:
            rows += self._end_run()
        return None, Events.from_rows(rows)

    def _add(self, time_s: float, interval_s: float) -> list[dict[str, object]]:
        self.times.append(time_s)
        self.intervals.append(interval_s)
        if time_s - self.times[0] < self.segment_s:
            return []
        rows, half = self._segment(), len(self.times) // 2
        del self.times[:half], self.intervals[:half]
        return rows

    def _end_run(self) -> list[dict[str, object]]:
        """The last, shorter segment of a run, unless the one before has seen nearly all of it."""
        rows = self._segment() if self.times and self.times[-1] - self.done_s > self.segment_s / 10 else []
        self.times, self.intervals, self.done_s = [], [], -math.inf
        return rows

    def _segment(self) -> list[dict[str, object]]:
        times, intervals = np.array(self.times), np.array(self.intervals)
        self.done_s, length_s = self.times[-1], self.times[-1] - self.times[0] + self.intervals[0]
        self.longest_s = max(self.longest_s, length_s)
        if length_s < _SHORTEST_S:
            return []
        normal = np.abs(intervals / sliding_median(intervals, _NEIGHBOURS // 2) - 1) <= self.outlier_share
        if 1 - normal.mean() > self.most_outliers:
            self.left_out_segments += 1
            return []
        new, self.counted_s = times > self.counted_s, times[-1]
        self.used += int(new.sum())
        self.interpolated += int((new & ~normal).sum())
        intervals[~normal] = np.interp(times[~normal], times[normal], intervals[normal])
        density = _density(times, 1000 * intervals)
        powers = dict.fromkeys(_BANDS, math.nan)
        for band, (low_hz, high_hz, shortest_s) in _BANDS.items():
            if length_s >= shortest_s:
                powers[band] = band_power(density, _FREQUENCIES, (low_hz, high_hz))
                self.energy[band] += powers[band] * length_s
                self.weight_s[band] += length_s
        centred = np.append(density[_SHOWN_WIDTH // 2 : 0 : -1], density)[: _SHOWN_POINTS * _SHOWN_WIDTH]
        row: dict[str, object] = {"start_s": times[0], "end_s": times[-1], "lf_hf": _ratio(powers["lf"], powers["hf"])}
        row["spectrum"] = centred.reshape(_SHOWN_POINTS, _SHOWN_WIDTH).mean(axis=1)
        return [row | {f"{band}_ms2": power for band, power in powers.items()}]

    def finish(self) -> tuple[Summary, Events]:
        rows, summary = self._end_run(), Summary()
        powers = {band: self.energy[band] / weight if weight else math.nan for band, weight in self.weight_s.items()}
        notes = {band: "" if self.weight_s[band] else self._why_not(band) for band in _BANDS}
        lf, hf = powers["lf"], powers["hf"]
        summary.add("lf_ms2", lf, "ms²", notes["lf"]).add("hf_ms2", hf, "ms²", notes["hf"])
        ratio_note = notes["lf"] or ("" if hf > _NOTHING_MS2 else "there is no HF power to divide by")
        summary.add("lf_hf", _ratio(lf, hf), note=ratio_note)
        summary.add("lf_percent", 100 * _ratio(lf, lf + hf), "%", notes["lf"])
        summary.add("hf_percent", 100 * _ratio(hf, lf + hf), "%", notes["lf"])
        proxy_note = notes["lf"] or "the power near 0.1 Hz; baroreflex sensitivity itself needs blood pressure"
        summary.add("baroreflex_proxy_ms2", powers["baroreflex_proxy"], "ms²", proxy_note)
        share = 100 * self.interpolated / self.used if self.used else None
        summary.add("interpolated_percent", share, "%", "" if self.used else notes["hf"])
        summary.add("methods", "" if notes["hf"] else self._methods())
        for band in ("lf", "hf"):
            if notes[band]:
                self.warn(notes[band])
        if self.interpolated:
            self.warn(f"for the spectrum, {self.interpolated} outlying interval(s) of {self.used} were interpolated")
        if self.left_out_segments and not notes["hf"]:
            self.warn(f"the spectrum leaves out {self.left_out_segments} segment(s) with too many outlying intervals")
        return summary, Events.from_rows(rows)

    def _methods(self) -> str:
        return (
            "LF (0.04 to 0.15 Hz) and HF (0.15 to 0.4 Hz) were those of SpectralHRV: the mean of Hann periodograms of "
            f"unbroken, linearly detrended segments of up to {self.segment_s:g} s, splined at 4 Hz, in which intervals "
            f"{self.outlier_share:.0%} off their neighbours' median were interpolated. A run shorter than that was "
            "one segment."
        )

    def _why_not(self, band: str) -> str:
        needed_s = _BANDS[band][2]
        if self.longest_s >= needed_s:
            return f"no {band.upper()} power: too many intervals are irregular, or beats were misdetected"
        longest = f"the longest unbroken run of beats, {math.floor(self.longest_s)} s"
        return f"no {band.upper()} power: {longest}, is too short; it needs {needed_s:g} s"


def _ratio(above: float, below: float) -> float:
    return above / below if below > _NOTHING_MS2 else math.nan


def _density(times: Array, intervals_ms: Array) -> Array:
    grid = np.arange(times[0], times[-1], 1 / _GRID_HZ)
    even = spline(times, intervals_ms, grid)
    rest = even - trend_of(grid, even, "linear", 0.0)
    density = periodogram([(rest, None)], _GRID_HZ, _FFT_POINTS, len(_FREQUENCIES), periodic=True)
    density[0] /= 2  # 0 Hz has no twin among the negative frequencies.
    return density
