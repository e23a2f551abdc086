"""The Poincaré plot's axes, the entropies, and detrended fluctuation analysis."""

import math
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from dataflow.core import EVENTS, Array, Column, EventsSpec, Refusal, kernel, param

from .measures import Accumulator, Figures, IntervalMeasure, Lacking, too_few
from .moments import add_all, statistics

Counts = NDArray[np.int64]

_FEWEST_PAIRS = 10
_FEWEST_FOR_ENTROPY = 100
_FEWEST_SIZES = 8  # A slope is fitted to so many sizes of box, or to all that were asked for.
_NOTHING_MS = 1e-3
_FLAT = Lacking("the intervals do not vary")


class _Axes(Accumulator):
    def __init__(self) -> None:
        self.across, self.along, self.last_ms = np.zeros(3), np.zeros(3), math.nan

    def add(self, times: Array, intervals_ms: Array, *columns_ms: Array) -> None:
        values = columns_ms[0]
        before, self.last_ms = np.concatenate(([self.last_ms], values[:-1])), values[-1]
        add_all((values - before) / math.sqrt(2), self.across)
        add_all((values + before) / math.sqrt(2), self.along)

    def figures(self) -> Figures:
        (pairs, _, sd1, _), sd2 = statistics(self.across), statistics(self.along)[2]
        if lacking := too_few(pairs, _FEWEST_PAIRS):
            return dict.fromkeys(PoincareHRV.units, lacking)
        return {"sd1_ms": sd1, "sd2_ms": sd2, "sd1_sd2": sd1 / sd2 if sd2 > _NOTHING_MS else Lacking("SD2 is zero")}


class PoincareHRV(IntervalMeasure):
    """SD1 and SD2: the standard deviations of successive pairs of intervals, across and along the line of identity."""

    units = {"sd1_ms": "ms", "sd2_ms": "ms", "sd1_sd2": ""}

    def accumulator(self) -> Accumulator:
        return _Axes()

    def methods(self) -> str:
        return "SD1 and SD2 were the standard deviations of the Poincaré plot across and along its line of identity."


@kernel
def _count_matches(templates: Array, tolerance: float, counts: Counts, alike: Counts) -> None:
    """For each template, count the others that match it without their last value, `counts[0]`, and with it.

    A template is a column, and they are sorted by their first value, so that only close neighbours can match.
    A NaN matches nothing. `alike` is room to work in.
    """
    firsts, last, stop = templates[0], templates[-1], 0
    for one in range(len(firsts)):
        while stop < len(firsts) and firsts[stop] - firsts[one] <= tolerance:
            stop += 1
        # The loops over the neighbours are so plain that they use the processor's vectors.
        count, short, long = stop - one - 1, counts[0, one + 1 :], counts[1, one + 1 :]
        for k in range(count):
            alike[k] = 1
        for row in range(1, len(templates) - 1):
            own, others = templates[row, one], templates[row, one + 1 :]
            for k in range(count):
                alike[k] &= abs(others[k] - own) <= tolerance
        own, others, shorts, longs = last[one], last[one + 1 :], 0, 0
        for k in range(count):
            longer = alike[k] & (abs(others[k] - own) <= tolerance)
            short[k] += alike[k]
            long[k] += longer
            shorts, longs = shorts + alike[k], longs + longer
        counts[0, one] += shorts
        counts[1, one] += longs


def _matches(templates: Array, tolerance: float) -> Counts:
    counts = np.zeros((3, templates.shape[1]), np.int64)
    _count_matches(templates, tolerance, counts, counts[2])
    return counts[:2]


def _entropies(values: Array, length: int, share: float, all_templates: bool) -> tuple[float, float]:
    """Sample and approximate entropy, over the templates that lack no value."""
    known = values[~np.isnan(values)]
    centred = known - known.sum() / len(known)
    x, tolerance = np.concatenate((values, [np.nan])), share * math.sqrt(centred @ centred / (len(known) - 1))
    templates = x[values[: len(x) - length].argsort() + np.arange(length + 1)[:, None]]
    if len(known) < len(values):
        templates = templates.compress(np.isfinite(templates[:-1]).all(axis=0), axis=1)
    (short, long), ending = _matches(templates, tolerance), np.isnan(templates[-1])
    if tolerance < _NOTHING_MS or not (matches := int(long.sum())):
        return math.nan, math.nan
    counts = short, long[~ending]
    phi = [np.log1p(n).sum() / len(n) - math.log(len(n)) for n in counts]
    if all_templates:
        shares = [n.mean() / (len(n) - 1) for n in counts]
        return math.log(shares[0] / shares[1]), float(phi[0] - phi[1])
    # Sample entropy counts only the short templates that can be continued. The others lie before a gap or the end.
    continued = int(short.sum()) - 2 * int(short @ ending)
    if len(short) - len(counts[1]) > 1:  # Matches between two of these were taken off twice.
        continued += int(_matches(templates.compress(ending, axis=1), tolerance).sum())
    return math.log(continued / matches), float(phi[0] - phi[1])


class _Stretches(Accumulator):
    def __init__(self, length: int, share: float, stretch: int, all_templates: bool) -> None:
        self._length, self._share, self._stretch, self._all_templates = length, share, stretch, all_templates
        self.held, self.filled = np.zeros(stretch * 3 // 2), 0
        self.sums, self.weight, self.usable, self.stretches = np.zeros(2), 0, 0, 0

    def add(self, times: Array, intervals_ms: Array, *columns_ms: Array) -> None:
        values = columns_ms[0]
        while len(values):
            if self.filled == len(self.held):
                self._measure(self._stretch)
            taken, values = values[: len(self.held) - self.filled], values[len(self.held) - self.filled :]
            self.held[self.filled : self.filled + len(taken)] = taken
            self.filled += len(taken)

    def _measure(self, count: int) -> None:
        usable = int(np.isfinite(self.held[:count]).sum())
        self.usable += usable
        if usable >= _FEWEST_FOR_ENTROPY:
            found = np.array(_entropies(self.held[:count], self._length, self._share, self._all_templates))
            if np.isfinite(found).all():
                self.sums += usable * found
                self.weight += usable
                self.stretches += 1
        self.filled -= count
        self.held[: self.filled] = self.held[count : count + self.filled].copy()

    def figures(self) -> Figures:
        self._measure(self.filled)
        if not self.weight:
            lacking = too_few(self.usable, _FEWEST_FOR_ENTROPY) or Lacking("no templates match, or all do")
            return dict.fromkeys(EntropyHRV.units, lacking)
        return dict(zip(EntropyHRV.units, (self.sums / self.weight).tolist(), strict=True))


class EntropyHRV(IntervalMeasure):
    """Sample entropy (Richman and Moorman, 2000) and approximate entropy (Pincus, 1991) of the intervals.

    No template spans a missing interval, and 100 intervals are needed. Every template is held against every other, so
    a recording of over one and a half `stretch_beats` is cut into stretches, each with its own tolerance, and their
    entropies are averaged by their number of intervals.
    """

    units = {"sample_entropy": "", "approximate_entropy": ""}

    dimension: int = param("m, the intervals in a template", 2, ge=1, le=10)
    tolerance: float = param("r, as a share of the intervals' standard deviation", 0.2, gt=0)
    stretch_beats: int = param("length of the stretches of a long recording", 4000, ge=200, le=200_000)
    templates: Literal["continued", "all"] = param(
        "the templates of length m that sample entropy counts: those with a next interval, or all, as in Kubios",
        "continued",
    )

    def accumulator(self) -> Accumulator:
        return _Stretches(self.dimension, self.tolerance, self.stretch_beats, self.templates == "all")

    def methods(self) -> str:
        assert isinstance(self.whole, _Stretches)
        cut = f", and were averaged over {self.whole.stretches} stretches of about {self.stretch_beats} beats"
        used = f"Sample and approximate entropy used m = {self.dimension} and r = {self.tolerance:g} SDNN"
        return (
            used
            + ", over all templates of either length" * (self.templates == "all")
            + cut * (self.whole.stretches > 1)
            + "."
        )


@kernel
def _add_boxes(
    x: Array, first: int, new: int, overlap: bool, sizes: NDArray[np.int64], variances: Array, boxes: Array
) -> None:
    """Add the boxes that the values `x[new:]` complete. `x[0]` is number `first` of the series.

    An overlapping box counts once one more value follows it, as in NeuroKit2.
    """
    for place, size in enumerate(sizes):
        hop, needed = (size // 2, size + 1) if overlap else (size, size)
        earliest = max(0, first + new - needed + 1)
        per_value, per_moment = 1 / size, 12 / (size**3 - size)
        for start in range((earliest + hop - 1) // hop * hop - first, len(x) - needed + 1, hop):
            level = total = moment = squares = 0.0
            base, offset = x[start], -(size - 1) / 2
            for k in range(np.uint64(start), np.uint64(start + size)):  # Unsigned, which spares a test of the sign.
                level += x[k] - base  # Any constant may be taken off, as a line is fitted.
                total += level
                moment += level * offset
                offset += 1
                squares += level * level
            variances[place] += (squares - total * total * per_value - moment * moment * per_moment) * per_value
            boxes[place] += 1


@lru_cache(maxsize=16)
def _slope_weights(low: int, high: int) -> Array:
    """Their product with some values is the least-squares slope of those against the logarithms of these sizes."""
    across = np.log(np.arange(low, high + 1))
    across -= across.mean()
    return np.asarray(across / (across @ across))


class _Fluctuations(Accumulator):
    def __init__(self, ranges: dict[str, tuple[int, int]], overlap: bool, fewest_boxes: int) -> None:
        self._ranges, self._overlap, self._fewest_boxes = ranges, overlap, fewest_boxes
        self._sizes = np.arange(min(low for low, _ in ranges.values()), max(high for _, high in ranges.values()) + 1)
        self.variances, self.boxes = np.zeros(len(self._sizes)), np.zeros(len(self._sizes))
        self.recent: Array = np.empty(0)
        self.count = 0

    def add(self, times: Array, intervals_ms: Array, *columns_ms: Array) -> None:
        x = np.concatenate((self.recent, columns_ms[0][np.isfinite(columns_ms[0])]))
        _add_boxes(
            x, self.count - len(self.recent), len(self.recent), self._overlap, self._sizes, self.variances, self.boxes
        )
        self.count += len(x) - len(self.recent)
        self.recent = x[-self._sizes[-1] :].copy()

    def curve(self) -> tuple[NDArray[np.int64], Array]:
        """The sizes of box that the series is long enough for, and the fluctuation in each."""
        usable = self._fewest_boxes * self._sizes <= self.count + 1
        return self._sizes[usable], np.sqrt(np.maximum(self.variances[usable], 0) / self.boxes[usable])

    def figures(self) -> Figures:
        (sizes, fluctuations), found = self.curve(), Figures()
        for name, (low, high) in self._ranges.items():
            within = slice(low - self._sizes[0], high + 1 - self._sizes[0])
            if lacking := too_few(self.count, self._fewest_boxes * min(high, low + _FEWEST_SIZES - 1) - 1):
                found[name] = lacking
            elif fluctuations[within].min() < _NOTHING_MS:
                found[name] = _FLAT
            else:
                found[name] = float(_slope_weights(low, int(sizes[within][-1])).dot(np.log(fluctuations[within])))
        return found


class FractalHRV(IntervalMeasure):
    """The short-term and long-term exponents α1 and α2 of detrended fluctuation analysis (Peng and others, 1995).

    The intervals are summed up, and cut into boxes of each size. The fluctuation is the root mean square about each
    box's straight line, and an exponent is its slope against the size, on logarithmic axes.
    Missing intervals are skipped. `curve` has one row, at the recording's end.
    """

    outputs = {**IntervalMeasure.outputs, "curve": EVENTS}
    units = {"dfa_alpha1": "", "dfa_alpha2": ""}

    short_beats: tuple[int, int] = param("the least and greatest size of box for α1", (4, 11))
    long_beats: tuple[int, int] = param("the least and greatest size of box for α2", (12, 64))
    overlap: bool = param("whether the boxes overlap by half, or lie end to end from the first interval", True)
    fewest_boxes: int = param("a size is left out unless the series is so many times as long", 10, ge=2)

    def check(self) -> None:
        for name in ("short_beats", "long_beats"):
            if not 3 <= self.params[name][0] < self.params[name][1] <= 10_000:
                raise Refusal(f"{name} must be two rising numbers of beats, from 3 to 10000", name)

    def bind(self, beats: EventsSpec) -> tuple[Any, ...]:
        columns = {"box_beats": Column("beats", "waveform"), "fluctuation_ms": Column("ms", "waveform")}
        return *super().bind(beats), EventsSpec.of(time_s="s", **columns)

    def accumulator(self) -> Accumulator:
        ranges = {"dfa_alpha1": self.short_beats, "dfa_alpha2": self.long_beats}
        return _Fluctuations(ranges, self.overlap, self.fewest_boxes)

    def curve(self) -> dict[str, Any]:
        assert isinstance(self.whole, _Fluctuations)
        return dict(zip(("box_beats", "fluctuation_ms"), self.whole.curve(), strict=True))

    def methods(self) -> str:
        largest, figures = self.curve()["box_beats"][-1], self.whole.figures().values()
        ranges = zip(("α1", "α2"), (self.short_beats, self.long_beats), figures, strict=True)
        told = [f"{name} over {a} to {min(b, largest)} beats" for name, (a, b), it in ranges if isinstance(it, float)]
        boxes = "half-overlapping" if self.overlap else "adjacent"
        return f"Detrended fluctuation analysis, with linear trends in {boxes} boxes, gave {' and '.join(told)}."
