"""The power of the intervals in three bands, by Welch's method or by Lomb and Scargle's."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from dataflow.core import EVENTS, Array, Column, EventsSpec, Refusal, param

from .densities import Detrending, band_power, lomb_scargle, on_grid, periodogram, trend_of
from .measures import Accumulator, Figures, IntervalMeasure, Lacking

_GRID_PER_TOP = 10  # The even grid's rate, over the top of the HF band: 4 Hz for people.
_SHOWN_PER_TOP = 1.25
_FINENESS = 4  # The lines lie at least so many times closer than a segment resolves, so the bands' edges are sharp.
_MOST_GRID_POINTS = 400_000  # In one segment. A day at 4 Hz fits.
_BREAK = 0.2  # A hole of this share of a segment ends a run of beats.
_FEWEST_INTERVALS = 10
_NOTHING_MS2 = 1e-6


@lru_cache(maxsize=8)
def _lines(points: int, grid_hz: float) -> Array:
    return np.asarray(np.arange(int(points * _SHOWN_PER_TOP / _GRID_PER_TOP) + 1) * (grid_hz / points))


class _Spectrum(Accumulator):
    def __init__(self, block: "FrequencyHRV") -> None:
        self._block, self._frequencies = block, block.frequencies
        self.times: Array = np.empty(0)
        self.values: Array = np.empty(0)
        self.rest: Array = np.empty(0)  # The detrended intervals, if there are any.
        self.energy, self.weight_s = np.zeros(len(self._frequencies)), np.zeros(len(self._frequencies))
        self.run_from_s = self.from_s = self.longest_s = self.covered_s = self.used_s = 0.0
        self.segments = self.dropped = 0
        self.lengths_s = [math.inf, 0.0]  # The least and greatest of the segments.

    def add(self, times: Array, intervals_ms: Array, *columns_ms: Array) -> None:
        (known,), segment_s = np.isfinite(columns_ms[0]).nonzero(), self._block.segment_s
        ends = np.concatenate((self.times[-1:] if len(self.times) else [-math.inf], times[known]))
        rising = (steps := ends[1:] - ends[:-1]) > 0
        known, cuts = known[rising], (steps[rising] > _BREAK * segment_s).nonzero()[0].tolist()
        for part, (first, stop) in enumerate(pairwise([0, *cuts, len(known)])):
            rows = known[first:stop]
            if part:
                self._end_run()
                self.run_from_s = self.from_s = float(times[rows[0]])
            self.times = np.concatenate((self.times, times[rows]))
            self.values = np.concatenate((self.values, intervals_ms[rows]))
            if self._block.columns != ("interval_s",):
                self.rest = np.concatenate((self.rest, columns_ms[0][rows]))
            # Two segments are held back, to be spread evenly up to the run's end.
            while len(self.times) and self.times[-1] - self.from_s >= 2 * segment_s:
                self._add_segments([self.from_s], segment_s, math.inf)
                self.from_s += segment_s / 2
                past = max(0, int(self.times.searchsorted(self.from_s)) - self._block.spare_beats)
                self.times, self.values, self.rest = self.times[past:], self.values[past:], self.rest[past:]

    def _end_run(self) -> None:
        if len(self.times):
            block, rest_s = self._block, self.times[-1] - self.from_s
            run_s = self.times[-1] - self.run_from_s + self.values[0] / 1000
            self.longest_s = max(self.longest_s, run_s)
            if run_s >= min(block.shortest_s.values()):
                self._add_segments(*self._last_segments(rest_s), run_s)
        self.times, self.values, self.rest = np.empty(0), np.empty(0), np.empty(0)

    def _last_segments(self, rest_s: float) -> tuple[list[float], float]:
        """Where the segments start that cover the rest of a run, and their length."""
        block = self._block
        if block.definition == "kubios":
            length_s = min(block.segment_s, rest_s)
            halves, step_s = int(2 * (rest_s - length_s + 1 / block.grid_hz) / length_s), length_s / 2
        else:
            wanted_s = max(2 * (self.times[-1] - self.run_from_s) / (block.fewest_segments + 1), block.shortest_s["lf"])
            length_s = min(block.segment_s, rest_s, wanted_s if self.from_s == self.run_from_s else math.inf)
            halves = round(2 * (rest_s - length_s) / length_s)
            step_s = (rest_s - length_s) / (halves or 1)
        return [self.from_s + half * step_s for half in range(halves + 1)], length_s

    def _add_segments(self, starts_s: list[float], length_s: float, run_s: float) -> None:
        block, frequencies, usable = self._block, self._frequencies, []
        for start_s in starts_s:
            first, stop = self.times.searchsorted((start_s - 1e-9, start_s + length_s + 1e-9)).tolist()
            covered_s = min(length_s, float(self.values[first:stop].sum()) / 1000)
            if covered_s < block.min_coverage * length_s or stop - first < _FEWEST_INTERVALS:
                self.dropped += 1
            else:
                usable.append((slice(max(0, first - block.spare_beats), stop + block.spare_beats), start_s, length_s))
                self.covered_s += covered_s
        if not usable:
            return
        if block.method == "welch":
            points, segments = round(block.grid_hz / frequencies[1]), [self._even(*one) for one in usable]
            summed = periodogram(segments, block.grid_hz, points, len(frequencies), periodic=False)
        else:
            summed = np.sum([self._lomb_scargle(rows) for rows, _, _ in usable], axis=0)
        too_slow = [block.bands[band][1] for band, needed_s in block.shortest_s.items() if run_s < needed_s]
        lines = slice(frequencies.searchsorted(max(too_slow, default=0.0)), None)
        self.energy[lines] += length_s * summed[lines]
        self.weight_s[lines] += length_s * len(usable)
        self.used_s, self.segments = self.used_s + length_s * len(usable), self.segments + len(usable)
        self.lengths_s = [min(self.lengths_s[0], length_s), max(self.lengths_s[1], length_s)]

    def _series(self, rows: slice) -> tuple[Array, Array, Array]:
        """The times, the intervals, and the values whose spectrum is wanted."""
        return self.times[rows], self.values[rows], (self.rest if len(self.rest) else self.values)[rows]

    def _even(self, rows: slice, start_s: float, length_s: float) -> tuple[Array, Array | None]:
        """A segment on the even grid, less its trend; and where it has no hole."""
        block, (times, intervals_ms, values) = self._block, self._series(rows)
        kubios = block.definition == "kubios"
        grid, even, present = on_grid(times, intervals_ms, block.grid_hz, start_s if kubios else None, values)
        if kubios:
            first = int(grid.searchsorted(start_s - 1e-9))
            inside = slice(
                first, first + min(round(block.segment_s * block.grid_hz), int(length_s * block.grid_hz) + 1)
            )
            grid, even, present = grid[inside], even[inside], None if present is None else present[inside]
        return even - trend_of(grid, even, block.detrend, block.smoothness), present

    def _lomb_scargle(self, rows: slice) -> Array:
        block, (times, intervals_ms, values) = self._block, self._series(rows)
        grid, even = times, values
        if block.detrend == "smoothness_priors":
            grid, even, _ = on_grid(times, intervals_ms, block.grid_hz, None, values)
        rest = values - np.interp(times, grid, trend_of(grid, even, block.detrend, block.smoothness))
        return lomb_scargle(times, rest, intervals_ms.mean() / 1000, self._frequencies[1], len(self._frequencies))

    @property
    def density(self) -> Array:
        return np.asarray(self.energy / np.where(self.weight_s > 0, self.weight_s, np.nan))

    def figures(self) -> Figures:
        self._end_run()
        found, density = Figures(), self.density
        for band, (low_hz, high_hz) in self._block.bands.items():
            within = slice(*self._frequencies.searchsorted((low_hz, high_hz)).tolist())
            power = band_power(density, self._frequencies, (low_hz, high_hz), self._block.definition == "kubios")
            if math.isnan(power):
                found[f"{band}_ms2"] = found[f"{band}_peak_hz"] = self._why_not(band)
            else:
                found[f"{band}_ms2"], peak_hz = power, self._frequencies[within][density[within].argmax()]
                found[f"{band}_peak_hz"] = peak_hz if power > _NOTHING_MS2 else Lacking("the band has no power")
        vlf, lf, hf = (found[f"{band}_ms2"] for band in self._block.bands)
        if isinstance(lf, Lacking) or isinstance(hf, Lacking):
            found |= dict.fromkeys(("total_ms2", "lf_nu", "hf_nu", "lf_hf"), lf if isinstance(lf, Lacking) else hf)
        else:
            found["total_ms2"] = vlf if isinstance(vlf, Lacking) else vlf + lf + hf
            for name, above, below in (("lf_nu", 100 * lf, lf + hf), ("hf_nu", 100 * hf, lf + hf), ("lf_hf", lf, hf)):
                found[name] = above / below if below > _NOTHING_MS2 else Lacking("there is no power to divide by")
        bridged = 100 * (1 - self.covered_s / self.used_s) if self.segments else self._why_not("hf")
        return found | {"bridged_percent": bridged}

    def _why_not(self, band: str) -> Lacking:
        if self.longest_s < (needed_s := self._block.shortest_s[band]):
            run = f"its longest run of beats lasts {math.floor(self.longest_s)} s, not {needed_s:.3g} s"
            return Lacking(f"the recording is too short: {run}")
        return Lacking(f"usable intervals cover under {self._block.min_coverage:.0%} of every segment")


class FrequencyHRV(IntervalMeasure):
    """The power of the intervals in the VLF, LF and HF bands, in ms² and normalised units, and each band's peak.

    The densities of half-overlapping, detrended, Hann-tapered segments are averaged. With `welch` a segment is laid on
    an even grid by a cubic spline, at ten times the top of the HF band; `lomb_scargle` takes the beats as they are.
    `bridged_percent` is the share of the segments' time that had no interval. The normalised units are percentages of
    LF + HF. With the usual bands, HF needs a run of 60 s, LF of 120 s and VLF of 250 s. `density` has one row, at the
    recording's end. Source: Task Force of the European Society of Cardiology and NASPE, 1996.

    By default the segments are spread over the whole of each run. With `definition: kubios` they step by exactly half
    their length from its start, so up to half a segment at the end is not used; the lines lie 1 / `segment_s` apart,
    and a band's power is the area under them.
    """

    outputs = {**IntervalMeasure.outputs, "density": EVENTS}
    units = {
        **dict.fromkeys(("vlf_ms2", "lf_ms2", "hf_ms2", "total_ms2"), "ms²"),
        **{"lf_nu": "n.u.", "hf_nu": "n.u.", "lf_hf": ""},
        **dict.fromkeys(("vlf_peak_hz", "lf_peak_hz", "hf_peak_hz"), "Hz"),
        "bridged_percent": "%",
    }

    method: Literal["welch", "lomb_scargle"] = param("how a segment's density is estimated", "welch")
    vlf_hz: tuple[float, float] = param("the very low band", (0.0033, 0.04))
    lf_hz: tuple[float, float] = param("the low band", (0.04, 0.15))
    hf_hz: tuple[float, float] = param("the high band", (0.15, 0.4))
    detrend: Detrending = param("what is taken off each segment", "linear")
    smoothness: float = param(
        "λ of smoothness_priors; 500 halves the amplitude at 0.03 Hz",
        500.0,
        gt=0,
        le=1e6,
        when={"detrend": "smoothness_priors"},
    )
    segment_s: float = param("length of a segment", 300.0, gt=0, le=86_400)
    fewest_segments: int = param(
        "a short run gets shorter segments, to have so many, as far as LF allows",
        3,
        ge=1,
        when={"definition": "spread"},
    )
    min_coverage: float = param("a segment is left out if its intervals cover a smaller share of it", 0.75, gt=0, le=1)
    definition: Literal["spread", "kubios"] = param("how segments are placed and bands are summed", "spread")

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        return {"vlf": self.vlf_hz, "lf": self.lf_hz, "hf": self.hf_hz}

    @property
    def shortest_s(self) -> dict[str, float]:
        """The run that each band needs: the Task Force's one and two minutes, as cycles of the bands' edges."""
        return {"vlf": 10 / self.vlf_hz[1], "lf": 4.8 / self.lf_hz[0], "hf": 9 / self.hf_hz[0]}

    @property
    def grid_hz(self) -> float:
        return _GRID_PER_TOP * self.hf_hz[1]

    @property
    def frequencies(self) -> Array:
        points = self.segment_s * self.grid_hz
        fine = 2 ** math.ceil(math.log2(_FINENESS * points))
        return _lines(round(points) if self.definition == "kubios" else fine, self.grid_hz)

    @property
    def spare_beats(self) -> int:
        """Kubios splines the whole series and then cuts it. So many beats beyond each end give the same spline."""
        return 8 * (self.definition == "kubios")

    def check(self) -> None:
        floor_hz = 0.0
        for band, (low_hz, high_hz) in self.bands.items():
            if not floor_hz <= low_hz < high_hz <= 50:
                raise Refusal(f"{band}_hz must be two rising frequencies, from {floor_hz:g} to 50 Hz", f"{band}_hz")
            if high_hz - low_hz < 1 / self.segment_s:
                raise Refusal(f"{band}_hz is too narrow for segments of {self.segment_s:g} s", f"{band}_hz")
            floor_hz = high_hz
        if self.segment_s < self.shortest_s["lf"] - 1e-9:
            raise Refusal(f"segment_s must be at least {self.shortest_s['lf']:.3g} s for this LF band", "segment_s")
        if self.segment_s * self.grid_hz > _MOST_GRID_POINTS:
            longest = f"{_MOST_GRID_POINTS / self.grid_hz:.0f} s for an HF band up to {self.hf_hz[1]:g} Hz"
            raise Refusal(f"segment_s must be at most {longest}, or a segment would fill the memory", "segment_s")
        if self.definition == "kubios" and self.method != "welch":
            raise Refusal("definition kubios is for method welch", "definition")

    def bind(self, beats: EventsSpec) -> tuple[Any, ...]:
        density = Column("ms²/Hz", "waveform", float(self.frequencies[1]), "Hz")
        return *super().bind(beats), EventsSpec.of(time_s="s", density=density)

    def accumulator(self) -> Accumulator:
        return _Spectrum(self)

    def curve(self) -> dict[str, Any]:
        assert isinstance(self.whole, _Spectrum)
        return {"density": self.whole.density}

    def methods(self) -> str:
        whole = self.whole
        assert isinstance(whole, _Spectrum)
        how = f"Welch's method after cubic spline interpolation at {self.grid_hz:g} Hz"
        how = how if self.method == "welch" else "the Lomb-Scargle periodogram"
        trends = {"mean": "its mean", "linear": "its linear trend"}
        lengths = " to ".join(dict.fromkeys(f"{length_s:.0f}" for length_s in whole.lengths_s))
        bands = ", ".join(f"{band.upper()} {low:g} to {high:g} Hz" for band, (low, high) in self.bands.items())
        segments = f"{whole.segments} half-overlapping Hann-tapered segments of {lengths} s, each"
        if whole.segments == 1:
            segments = f"one Hann-tapered segment of {lengths} s,"
        return (
            f"The spectrum (FrequencyHRV) was estimated by {how}, over {segments} less "
            f"{trends.get(self.detrend, f'its smoothness-priors trend (λ = {self.smoothness:g})')}"
            + f"; {whole.dropped} more had too few usable intervals" * bool(whole.dropped)
            + ". As in Kubios HRV, the segments stepped from the start, and an incomplete last one was not used"
            * (self.definition == "kubios")
            + f". The bands were {bands}, and normalised units were percentages of LF + HF."
        )
