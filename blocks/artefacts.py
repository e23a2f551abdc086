"""Repairing glitches, blanking movement, and taking the level out of a signal."""

import math

import numpy as np

from dataflow.core import (
    CHANNELS,
    EVENTS,
    SUMMARY,
    Array,
    Block,
    Events,
    EventsSpec,
    SampleBuffer,
    Signal,
    SignalSpec,
    Span,
    Summary,
    SummarySpec,
    Window,
    Windowed,
    kernel,
    param,
    true_runs,
)

_SPIKE_SAMPLES = 3  # A converter's or a link's glitch is this short; anything longer may be the body's.
_STEP_MEMORY = 256  # Samples over which the usual step is averaged.
_FEWEST_STEPS = 16  # Before this many, the usual step is not known.
_CELL_S = 1.0  # Activity is averaged over a whole heartbeat, so that a single beat does not stand out.
_AXES = 3
_GRAVITY_SPREAD = 0.2  # The length of gravity, as a sensor on a body sees it, varies by less than this share.
_WARM_UP_S = 2.0  # Holds a heartbeat even at 30 a minute.


@kernel
def _spike_length(x: Array, k: int, c: int, before: float) -> int:
    """How many samples from k on lie far from `before`, if the signal then comes back and is calm; else 0."""
    jump = abs(x[k, c] - before)
    for end in range(k + 1, min(k + _SPIKE_SAMPLES + 1, len(x) - 1)):
        away = abs(x[end, c] - before)
        if not away > jump / 2:
            return end - k if away < jump / 4 and abs(x[end + 1, c] - x[end, c]) < jump / 4 else 0
    return 0


@kernel
def _gap_length(x: Array, k: int, c: int, longest: int) -> int:
    """How many samples from k on are missing, if no more than `longest`; else 0."""
    for end in range(k + 1, min(k + longest + 1, len(x))):
        if x[end, c] == x[end, c]:
            return end - k
    return 0


@kernel
def _repair(x: Array, count: int, state: Array, factor: float, longest: int) -> int:
    """Mend what begins in the first `count` samples, in place. A channel's state: last sample, usual step, steps."""
    mended = 0
    for c in range(x.shape[1]):
        before, usual, steps = state[c, 0], state[c, 1], state[c, 2]
        weight = 1 / max(steps, 1.0)
        for k in range(count):
            step = abs(x[k, c] - before)
            if not step <= factor * usual and before == before:
                length = 0
                if step != step:
                    length = _gap_length(x, k, c, longest)
                elif steps >= _FEWEST_STEPS:
                    length = _spike_length(x, k, c, before)
                for place in range(length):
                    x[k + place, c] = before + (x[k + length, c] - before) * (place + 1) / (length + 1)
                mended += length
                step = abs(x[k, c] - before)
            if step > 0:
                if steps < _STEP_MEMORY:
                    steps += 1
                    weight = 1 / steps
                usual = usual * (1 - weight) + step * weight
            before = x[k, c]
        state[c, 0], state[c, 1], state[c, 2] = before, usual, steps
    return mended


class RepairArtefacts(Block):
    """Draws a straight line over spikes and over short runs of missing samples, and truncates at a limit.

    A spike is a jump of `spike_factor` times the usual step from one sample to the next, which is back within three
    samples. All other samples pass unchanged. Source: ES 2 298 060, step 4.
    """

    inputs = {"x": CHANNELS}
    outputs = {"y": CHANNELS, "summary": SUMMARY}

    spike_factor: float = param("how many times the usual step a spike must jump", 20.0, gt=1)
    longest_gap_s: float = param("longer runs of missing samples stay missing", 0.02, ge=0, le=10)
    limit: float | None = param("truncate at plus and minus this, in the signal's unit", None, gt=0)

    def bind(self, x: SignalSpec) -> tuple[SignalSpec, SummarySpec]:
        self._longest = math.floor(self.longest_gap_s * x.rate_hz + 1e-9)
        self._ahead = max(self._longest, _SPIKE_SAMPLES + 1)
        return x, SummarySpec()

    @property
    def latency_s(self) -> float:
        return self._ahead / self.spec.rate_hz

    def start(self) -> None:
        channels = len(self.spec.channels)
        self.tail: Array = np.empty((0, channels))
        self.levels = np.tile([np.nan, 0.0, 0.0], (channels, 1))
        self.repaired = self.truncated = 0

    def process(self, x: Array) -> tuple[Array, None]:
        return self._mend(np.concatenate((self.tail, x)), self._ahead), None

    def finish(self) -> tuple[Array, Summary]:
        rest = self._mend(self.tail, 0)
        return rest, Summary().add("repaired_samples", self.repaired).add("truncated_samples", self.truncated)

    def _mend(self, x: Array, held: int) -> Array:
        count = max(0, len(x) - held)
        self.repaired += _repair(x, count, self.levels, self.spike_factor, self._longest)
        y, self.tail = x[:count], x[count:].copy()
        if self.limit is None:
            return y
        self.truncated += int(np.count_nonzero(np.abs(y) > self.limit))
        return np.clip(y, -self.limit, self.limit)


@kernel
def _activity(x: Array, first: int, cell: int) -> Array:
    """The rms step between samples, over all channels, in each cell. x[0] is sample `first` of the recording."""
    cells = (first + len(x) - 1) // cell - first // cell + 1
    activity = np.full(cells, np.nan)
    for place in range(cells):
        start = (first // cell + place) * cell - first
        total, count = 0.0, 0
        for k in range(max(1, start), min(len(x), start + cell)):
            for c in range(x.shape[1]):
                step = x[k, c] - x[k - 1, c]
                if step == step:
                    total, count = total + step * step, count + 1
        if total > 0:
            activity[place] = math.sqrt(total / count)
    return activity


class BlankMovement(Windowed):
    """Marks as missing the seconds in which a signal changes far faster than it usually does, as in a turn in bed.

    Activity is the rms step between samples in each second, over all channels. Its usual level is a quantile over
    the last `memory_s` and the look-ahead, so a lasting change of level is soon taken as usual.
    """

    inputs = {"x": CHANNELS}
    outputs = {"y": CHANNELS}

    factor: float = param("how many times the usual activity counts as movement", 5.0, gt=1)
    quantile: float = param("which quantile of the activity is the usual one", 0.75, gt=0, lt=1)
    memory_s: float = param("how far back the usual activity is taken from", 60.0, ge=5, le=3600)
    margin_s: float = param("blanked as well on each side, in whole seconds", 1.0, ge=0, le=60)
    ahead_s: float = param("how far beyond the margin it looks ahead; also the step of its windows", 2.0, ge=1, le=600)
    tilt_deg_s: float | None = param("three axes that hold gravity also move if they tilt this fast", None, gt=0)

    def bind(self, x: SignalSpec) -> SignalSpec:
        self._cell = x.samples(_CELL_S)
        self._cell_s = self._cell / x.rate_hz
        self._margin = round(self.margin_s / self._cell_s)
        return x

    def window(self) -> Window:
        margin_s = (self._margin + 1) * self._cell_s
        return Window(self.ahead_s, margin_s + self._cell_s, self._margin * self._cell_s + self.ahead_s)

    def start(self) -> None:
        self.history: Array = np.empty(0)

    def apply(self, span: Span, x: Signal) -> Array:
        first, cell = self.spec.index(span.start_s), self._cell
        activity = _activity(x.samples, first, cell)
        start, stop = (self.spec.index(time_s) // cell - first // cell for time_s in (span.from_s, span.to_s))
        known = np.sort(np.concatenate((self.history, activity[start:])))
        present = int(np.count_nonzero(known == known))
        self.history = np.concatenate((self.history, activity[start:stop]))[-math.ceil(self.memory_s / self._cell_s) :]
        if present:
            most = min(self.factor * known[int(self.quantile * present)], self._fastest_tilt(x.samples))
            for place in np.flatnonzero(activity > most) + first // cell:
                begin, end = (place - self._margin) * cell - first, (place + self._margin + 1) * cell - first
                x.samples[max(0, begin) : end] = np.nan
        return x.samples

    def _fastest_tilt(self, samples: Array) -> float:
        """The activity of a tilt at `tilt_deg_s`; infinite unless the samples show a vector of steady length."""
        if self.tilt_deg_s is None or samples.shape[1] != _AXES or np.isnan(samples.sum(axis=1)).all():
            return math.inf
        short, gravity, long = np.nanquantile(np.linalg.norm(samples, axis=1), (0.1, 0.5, 0.9))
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


@kernel
def _normalised(x: Array, level: float, weight: float, limit: float) -> tuple[Array, float]:
    y = np.empty(len(x))
    for k in range(len(x)):
        if x[k] == x[k]:
            level = level * (1 - weight) + abs(x[k]) * weight
            y[k] = min(limit, max(-limit, x[k] / level)) if level > 0 else 0.0
        else:
            y[k] = np.nan
    return y, level


class Normalise(Block):
    """y = x / (the running mean of |x|), truncated at ±`limit`. Source: ES 2 298 060, step 4.

    The mean forgets exponentially. It starts from the first two seconds, and is kept through a gap.
    """

    memory_s: float = param("time constant of the running mean", 10.0, gt=0)
    limit: float | None = param("the largest output, in multiples of the mean", None, gt=0)

    def bind(self, x: SignalSpec) -> SignalSpec:
        self._warm_up = x.samples(_WARM_UP_S)
        return x.changed(unit="")

    @property
    def latency_s(self) -> float:
        return self._warm_up / self.spec.rate_hz

    def start(self) -> None:
        self._weight = -math.expm1(-1 / (self.memory_s * self.spec.rate_hz))
        self.opening = SampleBuffer()
        self.level: float | None = None

    def process(self, x: Array) -> Array | None:
        if self.level is not None:
            return self._divide(x, self.level)
        self.opening.append(x)
        return self.finish() if len(self.opening) >= self._warm_up else None

    def finish(self) -> Array | None:
        if self.level is not None:
            return None
        x = self.opening.take(len(self.opening))
        opening = np.abs(x[: self._warm_up])
        return self._divide(x, float(np.nansum(opening)) / max(1, int(np.isfinite(opening).sum())))

    def _divide(self, x: Array, level: float) -> Array:
        y, self.level = _normalised(x, level, self._weight, self.limit or math.inf)
        return y
