"""Blanking movement, and listing what is blank."""

import math

import numpy as np

from dataflow.core import (
    CHANNELS,
    EVENTS,
    Array,
    Events,
    EventsSpec,
    Signal,
    SignalSpec,
    Span,
    Window,
    Windowed,
    param,
    true_runs,
)

from .shaking import shaking

_CELL_S = 1.0  # Activity is averaged over a whole heartbeat, so that a single beat does not stand out.
_AXES = 3
_JOLT = 4.0  # Times the median activity. Deep breaths come in runs, so they do not stand out so far.
_TURN_CELLS = 2  # To each side of a fast tilt, over which its turn is measured.
_GRAVITY_SPREAD = 0.2  # The length of gravity, as a sensor on a body sees it, varies by less than this share.


def _activity(x: Array, first: int, cell: int) -> Array:
    """The rms step between samples, over all channels, in each cell. x[0] is sample `first` of the recording."""
    cells, offset = (first + len(x) - 1) // cell - first // cell + 1, first % cell
    steps = np.zeros((cells * cell, x.shape[1]))
    np.subtract(x[1:], x[:-1], out=steps[offset + 1 : offset + max(len(x), 1)])
    rows = steps.reshape(cells, cell * x.shape[1])
    totals, counts = np.einsum("ij,ij->i", rows, rows), np.full(cells, rows.shape[1])
    counts[:1] -= (offset + 1) * x.shape[1]
    counts[-1:] -= (cells * cell - offset - len(x)) * x.shape[1]
    if math.isnan(totals.sum()):
        totals, counts = np.nansum(rows * rows, axis=1), counts - np.isnan(rows).sum(axis=1)
    return np.asarray(np.sqrt(totals / np.where(totals > 0, counts, np.nan)))


def _turn_deg(gravity: Array) -> float:
    """The widest angle between the first direction of gravity and a later one."""
    present = gravity[np.linalg.norm(gravity, axis=1) > 0]
    directions = present / np.linalg.norm(present, axis=1, keepdims=True)
    return math.degrees(math.acos(np.min(directions @ directions[:1].T, initial=1.0).clip(-1, 1)))


class BlankMovement(Windowed):
    """Marks as missing the seconds in which a signal changes far faster than it usually does, as in a turn in bed.

    Activity is the rms step between samples in each second, over all channels. Its usual level is a quantile over
    the last `memory_s` and the look-ahead, so a lasting change of level is soon taken as usual.

    To catch steady movement too, such as walking, wire an unfiltered accelerometer to `acceleration`. Three seconds
    in a row in which it shakes by over `shaking_g`, from 1 to 5 Hz, then count as well. For that it needs a unit
    (g, mg or m/s²), or three axes that hold gravity.
    """

    inputs = {"x": CHANNELS, "acceleration": CHANNELS.or_none()}
    outputs = {"y": CHANNELS}

    factor: float = param("how many times the usual activity counts as movement", 5.0, gt=1)
    quantile: float = param("which quantile of the activity is the usual one", 0.75, gt=0, lt=1)
    memory_s: float = param("how far back the usual activity is taken from", 60.0, ge=5, le=3600)
    margin_s: float = param("blanked as well on each side, in whole seconds", 1.0, ge=0, le=60)
    ahead_s: float = param("how far beyond the margin it looks ahead; also the step of its windows", 2.0, ge=1, le=600)
    tilt_deg_s: float | None = param("three axes that hold gravity also move if they tilt this fast", None, gt=0)
    turn_deg: float = param(
        "unless a jolt, that tilt must turn by this in 5 s, as no breath does",
        0.0,
        ge=0,
        lt=180,
        when={"tilt_deg_s": True},
    )
    shaking_g: float = param(
        "the rms that counts; a chest at rest has under 0.01, and in walking about 0.2", 0.03, gt=0
    )

    def unused_params(self) -> dict[str, str]:
        unwired = self.specs and self.specs[1] is None
        return super().unused_params() | ({"shaking_g": "the input acceleration is not wired"} if unwired else {})

    def bind(self, x: SignalSpec, acceleration: SignalSpec | None = None) -> SignalSpec:
        self._cell = x.samples(_CELL_S)
        self._cell_s = self._cell / x.rate_hz
        self._margin = round(self.margin_s / self._cell_s)
        return x

    def window(self) -> Window:
        margin_s = (self._margin + 1) * self._cell_s
        turn_s = _TURN_CELLS * self._cell_s if self.turn_deg else 0.0
        ahead_s = max(self.ahead_s, turn_s + self._cell_s) if turn_s else self.ahead_s
        return Window(self.ahead_s, margin_s + self._cell_s + turn_s, self._margin * self._cell_s + ahead_s)

    def start(self) -> None:
        self.history: Array = np.empty(0)

    def apply(self, span: Span, x: Signal, acceleration: Signal | None = None) -> Array:
        first, cell = self.spec.index(span.start_s), self._cell
        activity = _activity(x.samples, first, cell)
        start, stop = (self.spec.index(time_s) // cell - first // cell for time_s in (span.from_s, span.to_s))
        known = np.sort(np.concatenate((self.history, activity[start:])))
        present = int(np.count_nonzero(known == known))
        self.history = np.concatenate((self.history, activity[start:stop]))[-math.ceil(self.memory_s / self._cell_s) :]
        moving = np.zeros(len(activity), np.bool_)
        if acceleration is not None:
            edges_s: Array = (first // cell + np.arange(len(activity) + 1.0)) * self._cell_s
            moving = shaking(acceleration, edges_s, self.shaking_g)
        if present:
            moving |= activity > self.factor * known[int(self.quantile * present)]
            for place in np.flatnonzero((activity > self._fastest_tilt(x.samples)) & ~moving):
                begin = (place + first // cell - _TURN_CELLS) * cell - first
                near = x.samples[max(0, begin) : begin + (2 * _TURN_CELLS + 1) * cell]
                jolt = activity[place] > _JOLT * known[present // 2]
                moving[place] = not self.turn_deg or jolt or _turn_deg(near) >= self.turn_deg
        for place in np.flatnonzero(moving) + first // cell:
            begin, end = (place - self._margin) * cell - first, (place + self._margin + 1) * cell - first
            x.samples[max(0, begin) : end] = np.nan
        return x.samples

    def _fastest_tilt(self, samples: Array) -> float:
        """The activity of a tilt at `tilt_deg_s`; infinite unless the samples show a vector of steady length."""
        if self.tilt_deg_s is None or samples.shape[1] != _AXES:
            return math.inf
        lengths = np.sort(np.sqrt(np.square(samples) @ np.ones(_AXES)))
        if not (count := np.count_nonzero(lengths == lengths)):
            return math.inf
        short, gravity, long = np.interp(np.array([0.1, 0.5, 0.9]) * (count - 1), np.arange(count), lengths[:count])
        if long - short >= _GRAVITY_SPREAD * gravity:
            return math.inf
        return float(gravity) * math.radians(self.tilt_deg_s) / self.spec.rate_hz / math.sqrt(_AXES)


class MissingIntervals(Windowed):
    """The stretches in which any channel is missing or blanked. A long one comes as several rows, end to end."""

    inputs = {"x": CHANNELS}
    outputs = {"intervals": EVENTS}

    longest_s: float = param("the longest row, which sets the look-ahead", 30.0, gt=0, le=3600)

    def bind(self, x: SignalSpec) -> EventsSpec:
        return EventsSpec.of(start_s="s", end_s="s")

    def window(self) -> Window:
        return Window(self.longest_s, after_s=self.longest_s + 1 / self.spec.rate_hz)

    def start(self) -> None:
        self.done = 0

    def apply(self, span: Span, x: Signal) -> Events:
        first, longest = self.spec.index(span.start_s), self.spec.samples(self.longest_s)
        missing = np.isnan(x.samples.sum(axis=1))
        missing[: max(0, self.done - first)] = False
        rows = [
            (start, min(start + longest, first + run.stop))
            for run in true_runs(missing)
            for start in range(first + run.start, min(first + run.stop, self.spec.index(span.to_s)), longest)
        ]
        self.done = rows[-1][1] if rows else self.done
        edges_s = np.reshape(rows, (-1, 2)) / self.spec.rate_hz
        return Events({"start_s": edges_s[:, 0], "end_s": edges_s[:, 1]}, span.to_s - 1 / self.spec.rate_hz)
