"""Filtering a signal with a waveform that another part of the graph has learnt."""

import math

import numpy as np

from dataflow.core import (
    EVENTS,
    SIGNAL,
    Array,
    Block,
    Column,
    EventBuffer,
    Events,
    EventsSpec,
    Refusal,
    SampleBuffer,
    SignalSpec,
    param,
)

from ..signal.sliding import sliding_products
from .columns import only_waveform, waveform_column

_FLAT = 1e-9  # A stretch whose variance is a smaller share of its mean square has only rounding to correlate.


class MatchedFilter(Block):
    """How much the signal around each sample is like a template, such as the mean beat of `EnsembleAverage`.

    The template is a waveform of the rows on `templates`, less its mean. The output peaks where the template's own
    event would lie, and is the factor that fits the template to the signal there: 1 for a beat like the mean. With
    `normalise` it is Pearson's correlation instead.

    Each template holds from its row's time until the next. The first also serves the `wait_s` before it; earlier than
    that the output is missing, as it is wherever the template would cover a gap or an end of the recording.
    """

    inputs = {"x": SIGNAL, "templates": EVENTS}
    example_columns = {"mean": Column("", "waveform", 0.004, origin=-0.2, points=200)}

    column: str | None = param("the column that holds the template; by default `mean`, or the only waveform", None)
    normalise: bool = param("give the correlation, from −1 to 1, which does not depend on the signal's size", False)
    wait_s: float = param("how long the signal is held for the first template", 30.0, ge=0, le=3600)

    def bind(self, x: SignalSpec, templates: EventsSpec) -> SignalSpec:
        self._column = self.column or ("mean" if "mean" in templates.columns else only_waveform(templates))
        template = waveform_column(templates, self._column, "column")
        if template.step_unit != "s" or template.points < 2:
            raise Refusal(f"'{self._column}' must hold waveforms over time, of one length, such as epochs", "column")
        if not math.isclose(template.step * x.rate_hz, 1, rel_tol=1e-9):
            rates = f"the template is at {1 / template.step:g} Hz, and the signal at {x.rate_hz:g} Hz"
            raise Refusal(f"{rates}; cut the epochs from a signal of this rate", "column")
        self._first, self._points = round(template.origin * x.rate_hz), template.points
        return x.changed(unit="")

    @property
    def latency_s(self) -> float:
        return max(self.wait_s, (self._first + self._points) / self.spec.rate_hz) + 1 / self.spec.rate_hz

    def start(self) -> None:
        self.held, self.coming = SampleBuffer(), EventBuffer(self.specs[1])
        self.template: Array | None = None
        self.done = 0

    def process(self, x: Array, templates: Events) -> Array:
        self.held.append(x)
        usable = [len(wave) == self._points and np.ptp(wave) > 0 for wave in templates[self._column]]
        self.coming.append(templates[np.array(usable, np.bool_)])
        waiting = self.template is None and not len(self.coming)
        known = self.spec.index(self.coming.until_s - self.wait_s * waiting) - 1
        return self._release(min(known, self.held.end - max(0, self._first + self._points - 1)))

    def finish(self) -> Array:
        y = self._release(self.held.end)
        if self.template is None:
            self.warn("MatchedFilter got no template, so its output is missing")
        return y

    def _release(self, stop: int) -> Array:
        parts, rows, taken = [], self.coming.events, 0
        for time_s, wave in zip(rows.times.tolist(), rows[self._column], strict=True):
            if (begins := self.spec.index(time_s - self.wait_s * (self.template is None))) >= stop:
                break
            parts.append(self._filtered(begins))
            self.template, taken = wave - wave.mean(), taken + 1
        self.coming.events = rows[taken:]
        parts.append(self._filtered(stop))
        self.held.drop_before(self.done + self._first)
        return np.concatenate(parts)

    def _filtered(self, stop: int) -> Array:
        """The output up to a sample, with the present template."""
        start, self.done = self.done, max(self.done, stop)
        y = np.full(self.done - start, np.nan)
        first = max(0, start + self._first)
        x = self.held.get(first, self.done + self._first + self._points - 1)
        if self.template is None or len(x) < self._points:
            return y
        count = len(x) - self._points + 1
        found, energy = sliding_products(x, self.template, 1, count), self.template @ self.template
        if self.normalise:
            ones = np.ones(self._points)
            squares = sliding_products(x * x, ones, 1, count)
            spread = squares - sliding_products(x, ones, 1, count) ** 2 / self._points
            energy = np.sqrt(energy * np.where(spread > _FLAT * squares, spread, np.nan))
        y[first - self._first - start :][: len(found)] = found / energy
        return y
