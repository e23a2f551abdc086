"""Scoring found events against a reference, so that an evaluation is a pipeline like any other."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from dataflow.core import (
    EVENTS,
    INTEGER,
    SUMMARY,
    TEXT,
    Array,
    Block,
    EventBuffer,
    Events,
    EventsSpec,
    Refusal,
    Span,
    Summary,
    SummarySpec,
    Window,
    Windowed,
    param,
)

_BEATS = EVENTS.needing(time_s="s")
_INTERVALS = EVENTS.needing(start_s="s", end_s="s")
_LAG_STEP_S = 0.001  # Far finer than any tolerance, and interval errors do not depend on it.
_LONGEST_INTERVAL_S = 5.0  # 12 bpm. Beats further apart have an unmarked stretch between them.
_USUAL_RATE_ERROR_BPM = 4.0  # The margin by which ES 2 769 914 judges a rate.
_HIT_WORTH = 10  # In choosing a lag, a hit at the edge of the tolerance counts a tenth less than an exact one.
_Z_95 = 1.96


def _intervals(beats: Events) -> Array:
    """The time since the beat before each one; NaN for the first and after a gap."""
    steps = beats["interval_s"] if "interval_s" in beats else np.diff(beats.times, prepend=np.nan)
    joined = (steps > 0) & (steps <= _LONGEST_INTERVAL_S)
    if "run" in beats:
        joined[1:] &= beats["run"][1:] == beats["run"][:-1]
    return np.where(joined, steps, np.nan)


def _nearest(among: Array, times: Array) -> NDArray[np.intp]:
    return np.searchsorted((among[1:] + among[:-1]) / 2, times)


def _share(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def _detection_summary(hits: int, missed: int, false: int) -> Summary:
    summary = Summary()
    for name, part, whole, lack in (
        ("f1", 2 * hits, 2 * hits + missed + false, "there are no events to compare"),
        ("sensitivity", hits, hits + missed, "the reference has no events"),
        ("precision", hits, hits + false, "nothing was found"),
    ):
        summary.add(name, _share(part, whole), note="" if whole else lack)
    return summary.add("hits", hits).add("missed", missed).add("false", false)


class MatchBeats(Windowed):
    """Pairs found beats with reference beats, one to one, after removing the lag between them.

    A pair is two beats that are each other's nearest and within the tolerance. F1 = 2·hits / (2·hits + missed +
    false). The interval error is the mean absolute difference over intervals with a hit at both ends.

    Found beats count only where the reference is marked: not before its first beat or after its last, and not in
    its gaps. A gap is an `interval_s` of NaN, a change in a `run` column, or over 5 s without a beat.

    `pairs` has a row for each hit, missed and false beat, in the reference's time.
    """

    inputs = {"found": _BEATS, "reference": _BEATS}
    outputs = {"score": SUMMARY, "pairs": EVENTS}

    tolerance_s: float = param("how far a hit may lie from its reference beat, once the lag is removed", 0.075, gt=0)
    max_lag_s: float = param("the greatest lag to look for, either way; 0 removes none", 0.5, ge=0, le=60)
    lag: Literal["constant", "local"] = param("one lag from all beats so far, or a new one in each window", "constant")
    window_s: float = param("how often the lag is estimated again", 30.0, ge=1)

    def bind(self, found: EventsSpec, reference: EventsSpec) -> tuple[SummarySpec, EventsSpec]:
        columns = {"offset_s": "s", "found_interval_s": "s", "reference_interval_s": "s"}
        return SummarySpec(), EventsSpec.of(time_s="s", outcome=TEXT, **columns)

    def window(self) -> Window:
        margin_s = 2 * (self.max_lag_s + self.tolerance_s + _LONGEST_INTERVAL_S)
        return Window(self.window_s, margin_s, margin_s + (self.window_s if self.lag == "constant" else 0))

    def start(self) -> None:
        self._reach = round(self.max_lag_s / _LAG_STEP_S)
        self._half = math.ceil(min(self.tolerance_s, _LONGEST_INTERVAL_S) / _LAG_STEP_S)
        self.lag_counts = np.zeros(2 * (self._reach + self._half) + 1)
        self.counts = {"hit": 0, "missed": 0, "false": 0}
        self.judged_until_s = -math.inf  # The last found beat that has been counted.
        self.last_offset_s = math.nan  # Of the last reference beat; NaN if it was missed.
        # Each is a sum and the number of its terms.
        self.sums = {name: np.zeros(2) for name in ("found", "reference", "error", "offset")}

    def apply(self, span: Span, found: Events, reference: Events) -> tuple[None, Events]:
        from_s, to_s = span.from_s or -math.inf, math.inf if span.last else span.to_s
        due = (reference.times >= from_s) & (reference.times < to_s)
        lag_s = self._lag_s(found.times, reference.times[due], reference.times[reference.times >= to_s])
        shifted, steps, true_steps = found.times - lag_s, _intervals(found), _intervals(reference)
        partner = self._partners(shifted, found.times > self.judged_until_s, reference.times, from_s)
        hit = partner >= 0

        judged = (found.times > self.judged_until_s) & (shifted < to_s)
        judged[partner[hit]] = due[hit]
        self.judged_until_s = found.times[judged].max(initial=self.judged_until_s)
        stretch = self._stretches(shifted, reference.times, true_steps)
        false = judged & (stretch >= 0)
        self._add("found", steps[false & (np.diff(stretch, prepend=-1) == 0)])
        false[partner[hit]] = False

        times, true_steps, partner = reference.times[due], true_steps[due], partner[due]
        offsets = np.append(found.times, np.nan)[partner] - times
        errors = np.diff(offsets, prepend=self.last_offset_s) + 0 * (true_steps + np.append(steps, np.nan)[partner])
        self.last_offset_s = offsets[-1] if len(offsets) else self.last_offset_s
        for name, values in (("reference", true_steps), ("error", np.abs(errors)), ("offset", offsets)):
            self._add(name, values)

        blank = np.full(np.count_nonzero(false), np.nan)
        pairs = Events(
            {
                "time_s": np.append(times, np.maximum(shifted[false], span.from_s)),
                "outcome": np.append(np.where(partner >= 0, "hit", "missed"), np.full(len(blank), "false")),
                "offset_s": np.append(offsets, blank),
                "found_interval_s": np.append(true_steps + errors, blank),
                "reference_interval_s": np.append(true_steps, blank),
            }
        )
        for outcome in self.counts:
            self.counts[outcome] += int(np.count_nonzero(pairs["outcome"] == outcome))
        return None, pairs[np.argsort(pairs.times, kind="stable")]

    def _lag_s(self, found: Array, due: Array, ahead: Array) -> float:
        """The lag that gives the most hits; among those that give about as many, the one that gives the closest."""
        if self.lag == "local":
            self.lag_counts[:], ahead = 0, ahead[:0]
        self.lag_counts += self._distances(found, due)
        worth = _HIT_WORTH * self._half - np.abs(np.arange(-self._half, self._half + 1))
        support = np.convolve(self.lag_counts + self._distances(found, ahead), worth, "valid")
        lags = np.flatnonzero(support == support.max()) - self._reach
        return float(lags[np.abs(lags).argmin()] * _LAG_STEP_S)

    def _distances(self, found: Array, reference: Array) -> NDArray[np.intp]:
        reach = self._reach + self._half
        near = np.searchsorted(found, reference[:, None] + np.array([-reach, reach]) * _LAG_STEP_S)
        distances = [found[first:stop] - time_s for time_s, (first, stop) in zip(reference, near, strict=True)]
        bins = np.rint(np.concatenate([np.empty(0), *distances]) / _LAG_STEP_S).astype(int) + reach
        return np.bincount(bins, minlength=2 * reach + 1)

    def _partners(self, found: Array, free: NDArray[np.bool_], reference: Array, from_s: float) -> NDArray[np.intp]:
        """For each reference beat from `from_s` on, the index of its found beat; otherwise -1."""
        partner = np.full(len(reference), -1)
        ours, theirs = np.flatnonzero(free), np.flatnonzero(reference >= from_s)
        if len(ours) and len(theirs):
            nearest = ours[_nearest(found[ours], reference[theirs])]
            mutual = theirs[_nearest(reference[theirs], found[nearest])] == theirs
            good = mutual & (np.abs(found[nearest] - reference[theirs]) <= self.tolerance_s)
            partner[theirs[good]] = nearest[good]
        return partner

    def _stretches(self, found: Array, reference: Array, steps: Array) -> NDArray[np.intp]:
        """The number of the marked stretch of the reference in which each found beat lies, or -1."""
        if not len(reference):
            return np.full(len(found), -1)
        nearest = _nearest(reference, found)
        inside = np.isfinite(np.append(steps, np.nan)[np.searchsorted(reference, found)])
        inside |= np.abs(found - reference[nearest]) <= self.tolerance_s
        return np.where(inside, np.cumsum(np.isnan(steps))[nearest], -1)

    def _add(self, name: str, values: Array) -> None:
        self.sums[name] += np.nansum(values), np.count_nonzero(np.isfinite(values))

    def summarise(self) -> Summary:
        mean = {name: _share(*total) for name, total in self.sums.items()}
        error_bpm = 60 / mean["found"] - 60 / mean["reference"]
        within = float(abs(error_bpm) <= _USUAL_RATE_ERROR_BPM) if self.sums["reference"][1] else math.nan
        summary = _detection_summary(*self.counts.values())
        for name, value, unit in (
            ("lag_ms", 1000 * mean["offset"], "ms"),
            ("interval_error_ms", 1000 * mean["error"], "ms"),
            ("found_rate_bpm", 60 / mean["found"], "bpm"),
            ("reference_rate_bpm", 60 / mean["reference"], "bpm"),
            ("rate_error_bpm", error_bpm, "bpm"),
            ("rate_within_4bpm", within, ""),
        ):
            summary.add(name, value, unit, "too few beats" if math.isnan(value) else "")
        return summary


class MatchIntervals(Block):
    """Pairs found stretches, such as apneas or snores, with reference stretches that they overlap, one to one.

    Stretches are taken in order of their start, and each is paired with the free one of the other side that it
    overlaps most. An event found in two pieces is one hit and one false event.
    """

    inputs = {"found": _INTERVALS, "reference": _INTERVALS}
    outputs = {"score": SUMMARY}

    tolerance_s: float = param("stretches this close count as touching", 0.0, ge=0)
    min_overlap: float = param("the least ratio of a pair's common time to its joint time", 0.0, ge=0, le=1)

    def start(self) -> None:
        self.waiting = [EventBuffer(spec) for spec in self.specs]
        self.free: list[list[tuple[float, float]]] = [[], []]
        self.totals = [0, 0]
        self.hits = 0
        self.edge_errors_s = np.zeros(2)

    def process(self, found: Events, reference: Events) -> None:
        for buffer, events in zip(self.waiting, (found, reference), strict=True):
            buffer.append(events)
        self._match_before(min(buffer.until_s for buffer in self.waiting))

    def _match_before(self, time_s: float) -> None:
        taken = [buffer.take_before(time_s) for buffer in self.waiting]
        rows = [(row["start_s"], row["end_s"], side) for side, events in enumerate(taken) for row in events.rows()]
        for start_s, end_s, side in sorted(rows):
            self.totals[side] += 1
            self.free = [[old for old in free if old[1] + self.tolerance_s >= start_s] for free in self.free]
            overlaps = [(min(end_s, b) - start_s) / (max(end_s, b) - a or 1.0) for a, b in self.free[1 - side]]
            if overlaps and max(0.0, *overlaps) >= self.min_overlap:
                other = self.free[1 - side].pop(int(np.argmax(overlaps)))
                self.edge_errors_s += np.abs(np.subtract(other, (start_s, end_s)))
                self.hits += 1
            else:
                self.free[side].append((start_s, end_s))

    def finish(self) -> Summary:
        self._match_before(math.inf)
        summary = _detection_summary(self.hits, self.totals[1] - self.hits, self.totals[0] - self.hits)
        for name, total in zip(("start_error_s", "end_error_s"), self.edge_errors_s, strict=True):
            summary.add(name, _share(total, self.hits), "s", "" if self.hits else "there are no hits")
        return summary


class RateError(Windowed):
    """The error of the rate over a moving window, and its histogram (ES 2 769 914, figure 3).

    A window's rate is 60 over the mean of the intervals that end in it. A recording shorter than the window is one
    window. Where only the reference has a rate, the error is NaN and counts as outside the margin. The histogram
    comes at the end; its outermost bins also hold all that lies beyond them.
    """

    inputs = {"found": _BEATS, "reference": _BEATS}
    outputs = {"score": SUMMARY, "errors": EVENTS, "histogram": EVENTS}

    window_s: float = param("length of the moving window", 60.0, gt=0)
    step_s: float = param("how far the window moves each time", 5.0, ge=0.1)
    margin_bpm: float = param("an error up to this size counts as right", _USUAL_RATE_ERROR_BPM, gt=0)
    bin_bpm: float = param("width of a bin of the histogram", 1.0, gt=0)
    bins_each_side: int = param("bins on either side of the one at zero", 20, ge=1, le=1000)

    def bind(self, found: EventsSpec, reference: EventsSpec) -> tuple[SummarySpec, EventsSpec, EventsSpec]:
        errors = EventsSpec.of(time_s="s", found_bpm="bpm", reference_bpm="bpm", error_bpm="bpm")
        return SummarySpec(), errors, EventsSpec.of(time_s="s", error_bpm="bpm", windows=INTEGER)

    def window(self) -> Window:
        # The look-ahead makes sure that the end of the recording falls in a last window.
        return Window(self.step_s, self.window_s + _LONGEST_INTERVAL_S, self.step_s)

    def start(self) -> None:
        self.histogram = np.zeros(2 * self.bins_each_side + 1, dtype=np.int64)
        self.windows = 0
        self.within = 0
        self.absolute_bpm = 0.0

    def apply(self, span: Span, found: Events, reference: Events) -> tuple[None, Events | None, Events | None]:
        end_s = span.end_s if span.last else span.to_s
        errors = histogram = None
        if span.last or end_s >= self.window_s:
            ours, theirs = self._rate_bpm(found, end_s), self._rate_bpm(reference, end_s)
            if math.isfinite(theirs):
                self._count(ours - theirs)
                row = {"time_s": end_s, "found_bpm": ours, "reference_bpm": theirs, "error_bpm": ours - theirs}
                errors = Events.from_rows([row], end_s)
        if span.last:
            centres = np.arange(-self.bins_each_side, self.bins_each_side + 1) * self.bin_bpm
            histogram = Events({"time_s": 0 * centres + end_s, "error_bpm": centres, "windows": self.histogram})
        return None, errors, histogram

    def _rate_bpm(self, beats: Events, end_s: float) -> float:
        steps = _intervals(beats)[(beats.times > end_s - self.window_s) & (beats.times <= end_s)]
        return 60 * _share(float(np.isfinite(steps).sum()), float(np.nansum(steps)))

    def _count(self, error_bpm: float) -> None:
        self.windows += 1
        if math.isfinite(error_bpm):
            self.within += abs(error_bpm) <= self.margin_bpm
            self.absolute_bpm += abs(error_bpm)
            side = self.bins_each_side
            self.histogram[side + max(-side, min(side, round(error_bpm / self.bin_bpm)))] += 1

    def summarise(self) -> Summary:
        rated = int(self.histogram.sum())
        note = "" if rated else "no window has both rates"
        summary = Summary().add("share_within_margin", _share(self.within, self.windows), note=note)
        summary.add("mean_absolute_error_bpm", _share(self.absolute_bpm, rated), "bpm", note)
        return summary.add("windows", self.windows).add("windows_without_rate", self.windows - rated)


class BlandAltman(Block):
    """Agreement of two columns: bias = mean(found − reference), and limits at bias ± 1.96 standard deviations.

    Rows that lack either value are left out. Seconds are reported as milliseconds, and each name ends in its unit:
    `bias_ms`, or `bias_bpm`.
    """

    inputs = {"pairs": EVENTS}
    outputs = {"agreement": SUMMARY}
    example = {"found": "interval_s", "reference": "time_s"}

    found: str = param("the column that is judged", "found_interval_s")
    reference: str = param("the column that it is judged against", "reference_interval_s")

    def bind(self, pairs: EventsSpec) -> SummarySpec:
        for name, column in (("found", self.found), ("reference", self.reference)):
            pairs.require(column, parameter=name)
            if pairs.columns[column].kind in ("text", "waveform", "flag"):
                raise Refusal(f"the column '{column}' does not hold numbers", name)
        units = [pairs.columns[column].unit for column in (self.found, self.reference)]
        if all(units) and units[0] != units[1]:
            raise Refusal(f"cannot compare a column in {units[0]} with one in {units[1]}", "reference")
        self._unit = units[0] or units[1]
        return SummarySpec()

    def start(self) -> None:
        self.count = 0
        self.bias = 0.0
        self.squares = 0.0

    def process(self, pairs: Events) -> Any:
        differences = pairs[self.found] - pairs[self.reference]
        for difference in differences[np.isfinite(differences)].tolist():  # Welford's update.
            self.count += 1
            step = difference - self.bias
            self.bias += step / self.count
            self.squares += step * (difference - self.bias)

    def finish(self) -> Summary:
        unit, scale = ("ms", 1000) if self._unit == "s" else (self._unit, 1)
        enough = self.count > 1
        bias, sd = (self.bias, math.sqrt(self.squares / (self.count - 1))) if enough else (math.nan, math.nan)
        values = {"bias": bias, "sd": sd, "lower_limit": bias - _Z_95 * sd, "upper_limit": bias + _Z_95 * sd}
        summary = Summary()
        for name, value in (values | {"limits_width": 2 * _Z_95 * sd}).items():
            label = f"{name}_{unit.lower()}" if unit.isalnum() else name
            summary.add(label, scale * value, unit, "" if enough else "fewer than two pairs")
        return summary.add("pairs", self.count)
