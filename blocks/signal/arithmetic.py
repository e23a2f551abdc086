"""Arithmetic on samples and their near neighbours. None of these blocks shifts a signal in time."""

import math

import numpy as np

from dataflow.core import (
    CHANNELS,
    SIGNAL,
    Arithmetic,
    Array,
    Block,
    Loop,
    Pointwise,
    Refusal,
    SignalSpec,
    kernel,
    param,
)

from .moving.window import MovingWindow
from .units import unit_product, unit_root


class Gain(Pointwise):
    """y = factor · x. It never clips."""

    factor: float = param("what each sample is multiplied by", 1.0)
    unit: str | None = param("the output's unit, where the factor converts it; by default the input's", None)

    def bind(self, x: SignalSpec) -> SignalSpec:
        return x if self.unit is None else x.changed(unit=self.unit)

    def shortcut(self) -> Arithmetic:
        return Arithmetic("multiply", self.factor)


class Offset(Pointwise):
    """y = x + value."""

    value: float = param("what is added to each sample, in the signal's unit", 0.0)

    def shortcut(self) -> Arithmetic:
        return Arithmetic("add", self.value)


class Square(Pointwise):
    """y = x².

    Sources: ES 2 680 478, step 906; ES 2 769 914, step 6; ES 2 298 060, claim 6 b. It departs from none of them.

    >>> Square()(np.array([1.0, -2, 3]), rate_hz=100)
    array([1., 4., 9.])
    """

    def bind(self, x: SignalSpec) -> SignalSpec:
        return x.changed(unit=unit_product(x.unit, x.unit))

    def shortcut(self) -> Arithmetic:
        return Arithmetic("square")


class Abs(Pointwise):
    """y = |x|."""

    def shortcut(self) -> Arithmetic:
        return Arithmetic("abs")


class Sqrt(Pointwise):
    """y = √x. Negative samples, such as a smoothed power's undershoot, give zero."""

    def bind(self, x: SignalSpec) -> SignalSpec:
        return x.changed(unit=unit_root(x.unit))

    def shortcut(self) -> Arithmetic:
        return Arithmetic("sqrt")


class _Pair(Block):
    """Combines two signals of one rate, which by default must have one unit."""

    abstract = True
    inputs = {"a": SIGNAL, "b": SIGNAL}

    def bind(self, a: SignalSpec, b: SignalSpec) -> SignalSpec:
        if a.unit and b.unit and a.unit != b.unit:
            raise Refusal(f"needs two signals in one unit, but a is in {a.unit} and b in {b.unit}")
        return a.changed(unit=a.unit or b.unit)


class Add(_Pair):
    """y = a + b, for signals of one rate and unit."""

    def process(self, a: Array, b: Array) -> Array:
        return a + b


class Subtract(_Pair):
    """y = a − b, for signals of one rate and unit."""

    def process(self, a: Array, b: Array) -> Array:
        return a - b


class Multiply(_Pair):
    """y = a · b, for signals of one rate."""

    def bind(self, a: SignalSpec, b: SignalSpec) -> SignalSpec:
        return a.changed(unit=unit_product(a.unit, b.unit))

    def process(self, a: Array, b: Array) -> Array:
        return a * b


class SumChannels(Block):
    """y = the sum of all channels."""

    inputs = {"x": CHANNELS}

    def bind(self, x: SignalSpec) -> SignalSpec:
        return x.changed(channels=("sum",))

    def process(self, x: Array) -> Array:
        total: Array = x[:, 0].copy()
        for channel in x.T[1:]:  # Several times quicker than a sum along the short axis.
            total += channel
        return total


class _ThreePoint(Block):
    """A formula of each sample and its two neighbours. At either end the signal goes on in a straight line."""

    abstract = True

    def formula(self, before: Array, now: Array, after: Array) -> Array:
        raise NotImplementedError

    @property
    def latency_s(self) -> float:
        return 1 / self.spec.rate_hz

    def start(self) -> None:
        self.tail: Array = np.empty(0)

    def process(self, x: Array) -> Array:
        joined = np.concatenate((self.tail, x))
        if len(self.tail) < 2 <= len(joined):
            joined = np.append(2 * joined[0] - joined[1], joined)
        self.tail = joined[-2:]
        return self.formula(joined[:-2], joined[1:-1], joined[2:])

    def finish(self) -> Array:
        before, now = self.tail[:1], self.tail[-1:]
        return self.formula(before, now, 2 * now - before)


class Derivative(_ThreePoint):
    """The slope for each second, by central differences: y[n] = (x[n+1] − x[n−1]) · rate / 2."""

    def bind(self, x: SignalSpec) -> SignalSpec:
        self._half_rate = x.rate_hz / 2
        return x.changed(unit=unit_product(x.unit, "1/s"))

    def formula(self, before: Array, now: Array, after: Array) -> Array:
        return (after - before) * self._half_rate + 0 * now  # The last term keeps a missing sample missing.


class TKEO(_ThreePoint):
    """The Teager-Kaiser energy operator: y[n] = x[n]² − x[n−1] · x[n+1].

    A sine of amplitude A and Ω radians a sample gives the constant A² sin²Ω. Source: Kaiser, ICASSP 1990.

    ES 2 680 478 uses it in step 906. Departure: that document writes it with derivatives, which gives rate² times this.

    >>> TKEO()(3 * np.sin(np.pi / 2 * np.arange(6)), rate_hz=100)[1:-1].round(6)
    array([9., 9., 9., 9.])
    """

    def bind(self, x: SignalSpec) -> SignalSpec:
        return x.changed(unit=unit_product(x.unit, x.unit))

    def formula(self, before: Array, now: Array, after: Array) -> Array:
        return now * now - before * after


@kernel
def _integrate(x: Array, constants: Array, state: Array, y: Array) -> None:
    half_step_s, keep, total, last = constants[0], constants[1], state[0], state[1]
    for k in range(len(x)):
        new = x[k]
        total = keep * total + (keep * last + new) * half_step_s if last == last else 0.0
        y[k], last = total if new == new else new, new
    state[0], state[1] = total, last


class Integral(Block):
    """The running integral over time, by the trapezoid rule. It starts from zero, and again so after each gap.

    An offset makes it grow without end, so take one out first with a `HighPass`, or let the integral leak.
    """

    leak_s: float | None = param("the time constant with which it forgets; by default it never does", None, gt=0)

    def bind(self, x: SignalSpec) -> SignalSpec:
        return x.changed(unit=unit_product(x.unit, "s"))

    def start(self) -> None:
        step_s = 1 / self.spec.rate_hz
        self._constants = np.array([step_s / 2, math.exp(-step_s / (self.leak_s or math.inf))])
        self.state = np.array([0.0, np.nan])  # The integral, and the last sample.

    def process(self, x: Array) -> Array:
        y = np.empty(len(x))
        _integrate(x, self._constants, self.state, y)
        return y

    def shortcut(self) -> Loop:
        return Loop(_integrate, self._constants, self.state)


@kernel(interpret_up_to=150_000)
def _moving_mean(x: Array, ring: Array, state: Array, delay: int) -> Array:
    """`state` holds the ring's next place, the sum and count of the samples present in it, and this lap's sum."""
    y = np.empty(len(x))
    place, total, count, lap = int(state[0]), state[1], state[2], state[3]
    done, width = 0, len(ring)
    while done < len(x):
        steps = min(len(x) - done, width - place)
        news, olds, means = x[done:], ring[place:], y[done:]
        for k in range(steps):
            old, new = olds[k], news[k]
            olds[k] = new
            if count == width and new == new:
                total, lap = total + (new - old), lap + new
                means[k] = total / count
                continue
            if old == old:
                total, count = total - old, count - 1
            if new == new:
                total, count, lap = total + new, count + 1, lap + new
            means[k] = np.nan if np.isnan(ring[place + k - delay]) else total / count
        done, place = done + steps, place + steps
        if place == width:  # A fresh sum keeps the rounding of a loud stretch out of the quiet ones after it.
            place, total, lap = 0, lap, 0.0
    state[0], state[1], state[2], state[3] = place, total, count, lap
    return y


class MovingAverage(MovingWindow):
    """The mean over a moving window: a moving integral divided by its length.

    At the ends and beside a gap it is the mean of the samples that are present. A missing sample stays missing.
    """

    _most = math.inf

    window_s: float = param("length of the window", 0.15, gt=0, le=3600)

    def start(self) -> None:
        super().start()
        self.ring = np.full(self._width, np.nan)
        self.sums = np.zeros(4)

    def advance(self, x: Array) -> Array:
        return _moving_mean(x, self.ring, self.sums, self._delay)
