"""Small blocks whose right answers are plain, for testing the framework without the block library."""

import numpy as np

from dataflow.core import (
    CHANNELS,
    EVENTS,
    SIGNAL,
    SUMMARY,
    Block,
    Events,
    EventsSpec,
    Refusal,
    Source,
    Summary,
    SummarySpec,
    Window,
    Windowed,
    kernel,
    param,
)


class Times(Block):
    """y = by · x."""

    by: float = param("the factor", 1.0)

    def process(self, x):
        return self.by * x


class Plus(Block):
    """y = a + b, where b may be left out."""

    inputs = {"a": SIGNAL, "b": SIGNAL.or_none()}

    def process(self, a, b):
        return a if b is None else a + b


class Total(Block):
    """The sum over the channels."""

    inputs = {"x": CHANNELS}

    def bind(self, x):
        return x.changed(channels=("sum",))

    def process(self, x):
        return x.sum(axis=1)


@kernel
def _accumulate(x, total):
    y = np.empty_like(x)
    for k in range(len(x)):
        total[0] = total[0] + x[k] if np.isfinite(x[k]) else 0.0
        y[k] = total[0] if np.isfinite(x[k]) else np.nan
    return y


class Accumulate(Block):
    """The running sum, which starts again after a gap."""

    def start(self):
        self.total = np.zeros(1)

    def process(self, x):
        return _accumulate(x, self.total)


class EveryOther(Block):
    """Every second sample."""

    def bind(self, x):
        return x.changed(rate_hz=x.rate_hz / 2)

    def start(self):
        self.seen = 0

    def process(self, x):
        first, self.seen = self.seen % 2, self.seen + len(x)
        return x[first::2].copy()


class Band(Block):
    """Passes everything, but checks its edges as a filter would."""

    example = {"low_hz": 1, "high_hz": 5}
    low_hz: float = param("lower edge", gt=0)
    high_hz: float = param("upper edge", gt=0)
    order: int = param("steepness", 2, ge=1)

    def check(self):
        if self.low_hz >= self.high_hz:
            raise Refusal("low_hz must be below high_hz", "low_hz")

    def bind(self, x):
        x.require_below_nyquist(high_hz=self.high_hz)
        return x

    def process(self, x):
        return x


class Centred(Windowed):
    """The mean of the five samples around each one."""

    def window(self):
        return Window(0.37, 2 / self.spec.rate_hz, 2 / self.spec.rate_hz)

    def apply(self, span, x):
        return np.convolve(x.samples, np.full(5, 0.2))[2:-2]


class Above(Block):
    """A row for each sample above a level."""

    outputs = {"rows": EVENTS}
    level: float = param("the level", 0.9)

    def bind(self, x):
        return EventsSpec.of(time_s="s", height=x.unit)

    def start(self):
        self.seen = 0

    def process(self, x):
        (found,) = np.nonzero(x > self.level)
        first, self.seen = self.seen, self.seen + len(x)
        return Events({"time_s": (first + found) / self.spec.rate_hz, "height": x[found]})


class Lookup(Windowed):
    """The signal's value at each row, and the count of rows."""

    inputs = {"rows": EVENTS, "x": SIGNAL}
    outputs = {"rows": EVENTS, "count": SUMMARY}

    def bind(self, rows, x):
        return EventsSpec.of(time_s="s", value=x.unit), SummarySpec()

    def window(self):
        return Window(1.0, 0.5, 0.5)

    def start(self):
        self.count = 0

    def apply(self, span, rows, x):
        self.count += np.count_nonzero((rows.times >= span.from_s) & (span.last | (rows.times < span.to_s)))
        values = np.interp(rows.times, x.times, x.samples) if len(x) else np.full(len(rows), np.nan)
        return Events({"time_s": rows.times, "value": values}), None

    def summarise(self):
        return Summary().add("rows", self.count)


class Ramp(Source):
    """Each sample is its own time."""

    example = {"rate_hz": 100, "duration_s": 5}

    def produce(self, start, stop):
        return np.arange(start, stop) / self.rate_hz
