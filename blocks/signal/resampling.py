"""Changing a signal's rate without shifting it in time. Beyond its ends a signal is taken to keep its value."""

import math

import numpy as np

from dataflow.core import Array, Block, Loop, Refusal, SampleBuffer, SignalSpec, State, kernel, param

from .sliding import fill_products

_STOP_DB = 70.0
_KAISER_BETA = 0.1102 * (_STOP_DB - 8.7)
# The band that comes through flat and free of aliases, as a share of the lower of the two rates.
_CLEAN_BAND = 0.4
_TABLE_STEPS = 512  # Points of the interpolating sinc between two of its zeros.
_LARGEST_RATIO = 1_000_000
_LEFT_TO_FILTER = 20  # With this factor still to come, what plain means alias into the clean band is 33 dB down.
_HIGHEST_HZ = 2e6  # More is a slip of the pen, which would fill the disk.


def _reach(period: float, clean_band: float) -> int:
    """Half the length of a low-pass for a rate of 1 / `period`, by Kaiser's formula. Frequencies are per sample."""
    transition = 1 / period - 2 * clean_band
    return math.ceil((_STOP_DB - 7.95) / (2.285 * 2 * math.pi * transition) / 2) + 1  # It falls short when small.


def _windowed_sinc(period: float, reach: int) -> Array:
    return np.sinc(np.arange(-reach, reach + 1) / period) * np.kaiser(2 * reach + 1, _KAISER_BETA)


def _stages(factor: int) -> list[tuple[int, int]]:
    """The factor and reach of each stage. A short filter may take the first, large step: its band is wide."""
    plans = [[(factor, _reach(factor, _CLEAN_BAND / factor))]]
    for last in range(2, min(factor, 64)):
        if factor % last == 0:
            first = factor // last
            plans.append([(first, _reach(first, _CLEAN_BAND / factor)), (last, _reach(last, _CLEAN_BAND / last))])
    cheapest = min(plans, key=lambda plan: plan[0][1] / plan[0][0] + sum(reach for _, reach in plan[1:]) / factor)
    return cheapest if factor > 1 else []


def _delay(factor: int) -> int:
    """How many input samples the stages look ahead."""
    stages = _stages(factor)
    return sum(reach * (stages[0][0] if place else 1) for place, (_, reach) in enumerate(stages))


class _DecimatingStage(State):
    """A symmetric low-pass that is worked out only at the samples that are kept."""

    def __init__(self, factor: int, reach: int) -> None:
        taps = _windowed_sinc(factor, reach)
        self._taps, self._factor, self._reach = taps / taps.sum(), factor, reach
        self.held = np.zeros(4 * reach)  # The samples before the next chunk, and room for as many of it.
        self.wait = reach  # The place in the next chunk of the sample that completes an output.
        self.begun = False

    def process(self, x: Array) -> Array:
        if not self.begun and len(x):
            self.held[:], self.begun = x[0], True
        held, first, factor, past, count = self.held, self.wait, self._factor, 2 * self._reach, len(x)
        y = np.empty(max(0, (count - first + factor - 1) // factor))
        if count <= past:
            held[past : past + count] = x
            fill_products(held[first:], self._taps, factor, y)
            held[:past] = held[count : past + count]
        else:  # Only the outputs that reach back before x need the two joined.
            held[past:], early = x[:past], max(0, (past - first + factor - 1) // factor)
            fill_products(held[first:], self._taps, factor, y[:early])
            fill_products(x[first + early * factor - past :], self._taps, factor, y[early:])
            held[:past] = x[-past:]
        self.wait += len(y) * factor - count
        return y

    def finish(self, x: Array) -> Array:
        y = self.process(x)
        return np.append(y, self.process(np.full(self._reach, self.held[2 * self._reach - 1])))


@kernel
def _means(x: Array, constants: Array, state: Array, y: Array) -> int:
    """The mean of every `constants[0]` samples. `state` holds the sum and count of an unfinished one, and x[-1].

    Four are summed at a time so that they overlap in the processor, each in its own order wherever a chunk ends.
    """
    width, done, k = int(constants[0]), 0, 0
    if not len(x):
        return 0
    if state[1] < 0:
        state[0], state[1] = x[0] * (width // 2), width // 2
    total, count, state[2] = state[0], int(state[1]), x[len(x) - 1]
    while k < len(x):
        while count == 0 and k + 4 * width <= len(x):
            x0, x1, x2, x3 = x[k:], x[k + width :], x[k + 2 * width :], x[k + 3 * width :]
            y0 = y1 = y2 = y3 = 0.0
            for j in range(width):
                y0, y1, y2, y3 = y0 + x0[j], y1 + x1[j], y2 + x2[j], y3 + x3[j]
            y[done], y[done + 1], y[done + 2], y[done + 3] = y0 / width, y1 / width, y2 / width, y3 / width
            done, k = done + 4, k + 4 * width
        rest = x[k : k + width - count]
        for j in range(len(rest)):
            total += rest[j]
        count, k = count + len(rest), k + len(rest)
        if count == width:
            y[done], done, total, count = total / width, done + 1, 0.0, 0
    state[0], state[1] = total, count
    return done


def _mean_width(factor: int) -> int:
    """The largest odd part of a factor that plain means can take and still leave the filter a wide band."""
    return max((width for width in range(5, factor // _LEFT_TO_FILTER + 1, 2) if factor % width == 0), default=1)


class Decimator(State):
    """Lowers a rate by a whole factor, chunk by chunk. Output k lies at input k · factor."""

    def __init__(self, factor: int) -> None:
        self.stages = [_DecimatingStage(*stage) for stage in _stages(factor)]

    def process(self, x: Array) -> Array:
        for stage in self.stages:
            x = stage.process(x)
        return x

    def finish(self) -> Array:
        rest: Array = np.empty(0)
        for stage in self.stages:
            rest = stage.finish(rest)
        return rest


def _require_sane_ratio(from_hz: float, to_hz: float) -> None:
    if not 1 / _LARGEST_RATIO <= from_hz / to_hz <= _LARGEST_RATIO:
        raise Refusal(f"{from_hz:g} Hz and {to_hz:g} Hz are too far apart for one step", "to_hz")


class Decimate(Block):
    """Lowers the rate by a whole factor, behind a linear-phase anti-alias filter whose delay is taken out.

    Up to 0.4 of the new rate the gain is within 0.2% of one and aliases are 60 dB down. A gap grows by about twelve new
    samples on each side. Give `to_hz` or `factor`.
    """

    example = {"to_hz": 50.0}

    to_hz: float | None = param("the lowest rate to go to; an input below twice this passes unchanged", None, gt=0)
    factor: int | None = param("keep one sample in so many", None, ge=1, le=_LARGEST_RATIO)
    needs_hz: float = param("refuse an input whose rate, now or earlier, is too low to hold this frequency", 0.0, ge=0)
    average_first: bool = param(
        "for a factor of 100 or more, begin with plain means: twice as quick, but aliases are only 33 dB down", False
    )

    def check(self) -> None:
        if (self.to_hz is None) == (self.factor is None):
            raise Refusal("Decimate needs either to_hz or factor, and not both", "to_hz")

    def bind(self, x: SignalSpec) -> SignalSpec:
        x.require_bandwidth(self.needs_hz)
        to_hz = self.to_hz or x.rate_hz
        _require_sane_ratio(x.rate_hz, to_hz)
        self._factor = self.factor or max(1, math.floor(x.rate_hz / to_hz + 1e-9))
        self._width = _mean_width(self._factor) if self.average_first else 1
        return x.changed(rate_hz=x.rate_hz / self._factor)

    @property
    def latency_s(self) -> float:
        return (self._width // 2 + self._width * _delay(self._factor // self._width)) / self.spec.rate_hz

    def start(self) -> None:
        self.decimator = Decimator(self._factor // self._width)
        self.mean, self._constants = np.array([0.0, -1.0, 0.0]), np.array([float(self._width)])

    def process(self, x: Array) -> Array:
        if self._width > 1 and len(x):
            y = np.empty(len(x) // self._width + 1)
            x = y[: _means(x, self._constants, self.mean, y)]
        return self.decimator.process(x)

    def shortcut(self) -> Loop | None:
        return Loop(_means, self._constants, self.mean, self.decimator.process) if self._width > 1 else None

    def finish(self) -> Array:
        last = np.full(self._width // 2 if self.mean[1] >= 0 else 0, self.mean[2])
        return np.append(Decimate.process(self, last), self.decimator.finish())


def _phases(zeros: int, step: float, reach: int) -> Array:
    """The weights of the 2 · reach samples around an output. In row k it lies k / (rows − 1) past a sample."""
    sinc, scale = _windowed_sinc(_TABLE_STEPS, zeros * _TABLE_STEPS), _TABLE_STEPS / max(1.0, step)
    places = np.arange(1 - reach, reach + 1) - np.linspace(0, 1, math.ceil(scale) + 1)[:, None]
    weights = np.interp(places * scale + len(sinc) // 2, np.arange(len(sinc)), sinc, 0.0, 0.0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


@kernel(fastmath={"reassoc", "contract"})
def _interpolate(x: Array, offset: int, start: int, step: float, phases: Array, y: Array) -> None:
    """The outputs from `start` on, which lie `step` input samples apart. x[0] is the input's sample `offset`."""
    reach = phases.shape[1] // 2
    for k in range(len(y)):
        below = int((start + k) * step)
        place = max((start + k) * step - below, 0.0) * (len(phases) - 1)
        row = min(int(place), len(phases) - 2)
        seen, early, late = x[below + 1 - reach - offset :], phases[row], phases[row + 1]
        level = seen[reach - 1]  # Taken out first, so that a flat line stays exactly flat.
        one = other = 0.0
        for tap in range(len(early)):
            one += early[tap] * (seen[tap] - level)
            other += late[tap] * (seen[tap] - level)
        y[k] = level + (one + (place - row) * (other - one))


class Resample(Block):
    """Changes the rate to any other, up or down, by windowed-sinc interpolation.

    Up to 0.4 of the lower rate the gain is within 0.2% of one and aliases are 60 dB down. A gap grows by about twelve
    samples of the lower rate on each side.
    """

    example = {"to_hz": 110.0}

    to_hz: float = param("the new rate; it is not raised beyond 2 MHz", gt=0)
    needs_hz: float = param("refuse an input whose rate, now or earlier, is too low to hold this frequency", 0.0, ge=0)

    def bind(self, x: SignalSpec) -> SignalSpec:
        x.require_bandwidth(self.needs_hz)
        if self.to_hz > max(x.rate_hz, _HIGHEST_HZ):
            raise Refusal(f"to_hz is {self.to_hz:g} Hz, but a rate is not raised beyond the limit of 2 MHz", "to_hz")
        _require_sane_ratio(x.rate_hz, self.to_hz)
        ratio = x.rate_hz / self.to_hz
        # Decimating is far cheaper than interpolating, so it does all of a whole ratio and most of a large one.
        self._factor = int(ratio) if ratio.is_integer() else max(1, int(ratio / 2))
        self._step = ratio / self._factor
        self._zeros = _reach(1.0, _CLEAN_BAND)
        self._reach = 0 if self._step == 1 else math.ceil(self._zeros * max(1.0, self._step))
        return x.changed(rate_hz=self.to_hz)

    @property
    def latency_s(self) -> float:
        return (_delay(self._factor) + (self._reach and self._reach + 1) * self._factor) / self.spec.rate_hz

    def start(self) -> None:
        self._phases = _phases(self._zeros, self._step, self._reach) if self._reach else np.empty(0)
        self.decimator = Decimator(self._factor)
        self.held = SampleBuffer()
        self.taken = self.given = 0

    def process(self, x: Array) -> Array:
        self.taken += len(x)
        x = self.decimator.process(x)
        if not self._reach:
            return x
        self.held.append(x)
        return self._up_to(math.floor((self.held.end - self._reach - 1) / self._step) + 1)

    def finish(self) -> Array:
        rest = self.decimator.finish()
        if not self._reach:
            return rest
        self.held.append(rest)
        return self._up_to(self.out_specs[0].index(self.taken / self.spec.rate_hz))

    def _up_to(self, stop: int) -> Array:
        held, start = self.held, self.given
        self.given = stop = max(start, stop)
        x, y = held.get(held.first, held.end), np.empty(stop - start)
        if len(y):
            before = max(held.first - (int(start * self._step) + 1 - self._reach), 0)
            after = max(int((stop - 1) * self._step) + self._reach + 1 - held.end, 0)
            x = np.pad(x, (before, after), "edge") if before or after else x
            _interpolate(x, held.first - before, start, self._step, self._phases, y)
        held.drop_before(int(stop * self._step) - self._reach)
        return y
