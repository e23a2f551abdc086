"""Snores, told from other sounds by their length and their low pitch."""

import numpy as np

from dataflow.core import (
    EVENTS,
    SIGNAL,
    Array,
    Events,
    EventsSpec,
    Refusal,
    Signal,
    SignalSpec,
    Span,
    Window,
    Windowed,
    param,
    true_runs,
)

from ..signal.sliding import widened

_HOP_S = 10.0
_FLOOR_QUANTILE = 0.1  # Even a steady snorer is quiet for this share of the time.
_PEAK_REACH_S = 2.5  # About half a breath: a fainter sound this near is the loud one's tail, or the breath out.
_FRAME_S = 0.1
# Power this far under the loudest so far is the filters' rounding in digital silence: no converter spans 160 dB.
_SILENCE = 1e-16


class SnoreDetect(Windowed):
    """The bursts of sound that last as long as a breath in and have much of their energy at low frequencies.

    A burst is where `power`, the envelope of `sound`, stands `above_floor_db` over the background and within
    `below_peak_db` of the loudest sound nearby. `low_share` is the median, over its tenths of a second, of the share
    of energy under `low_hz`. White noise has the share w = low_hz / (rate / 2), and a snore must reach
    w + `low_excess` · (1 − w): 0.4 at 4 kHz, and 0.7 at 1024 Hz, where little lies above `low_hz` at all.
    Source: ES 2 298 060, step 8; the tests of length and pitch are additions.
    """

    inputs = {"power": SIGNAL, "sound": SIGNAL}
    outputs = {"snores": EVENTS}

    above_floor_db: float = param("how far a burst stands over the background", 5.0, gt=0, le=200)
    below_peak_db: float = param("how far under the loudest sound nearby a burst ends", 20.0, gt=0, le=200)
    shortest_s: float = param("shorter bursts are coughs, syllables or heart sounds", 0.45, gt=0)
    longest_s: float = param("longer bursts outlast a breath in", 4.0, gt=0, le=60)
    low_hz: float = param("a snore's energy lies mostly under this", 300.0, gt=0)
    low_excess: float = param("how far the low share must go from that of white noise towards 1", 0.3, ge=0, le=1)

    def check(self) -> None:
        if self.shortest_s >= self.longest_s:
            raise Refusal("shortest_s must be below longest_s", "shortest_s")

    def bind(self, power: SignalSpec, sound: SignalSpec) -> EventsSpec:
        sound.require_below_nyquist(low_hz=self.low_hz)
        white = self.low_hz / (sound.rate_hz / 2)
        self._least_share = white + self.low_excess * (1 - white)
        return EventsSpec.of(start_s="s", end_s="s", rms=sound.unit, peak_hz="Hz", low_share="")

    def window(self) -> Window:
        context_s = self.longest_s + _PEAK_REACH_S
        return Window(_HOP_S, context_s, context_s)

    def start(self) -> None:
        self.done_s = self.loudest = 0.0

    def apply(self, span: Span, power: Signal, sound: Signal) -> Events:
        rows = []
        for start_s, end_s in self._bursts(power):
            if self.done_s <= start_s < span.to_s and end_s - span.from_s > self.shortest_s / 2:
                start, stop = (self.specs[1].index(time_s - sound.start_s) for time_s in (start_s, end_s))
                measures = self._measure(sound.samples[max(0, start) : stop], sound.rate_hz)
                if measures and measures["low_share"] >= self._least_share:
                    rows.append({"start_s": max(start_s, span.from_s), "end_s": end_s, **measures})
                    self.done_s = end_s
        return Events.from_rows(rows)

    def _bursts(self, power: Signal) -> list[tuple[float, float]]:
        present = np.sort(power.samples[np.isfinite(power.samples)])
        if not len(present):
            return []
        self.loudest = max(self.loudest, float(present[-1]))
        background = max(present[int(_FLOOR_QUANTILE * len(present))], _SILENCE * self.loudest)
        floor = background * 10 ** (self.above_floor_db / 10)
        peak = widened(np.fmax(power.samples, 0.0), self.spec.samples(_PEAK_REACH_S))
        runs = true_runs(power.samples > np.maximum(floor, peak * 10 ** (-self.below_peak_db / 10)))
        return [
            (power.start_s + run.start / power.rate_hz, power.start_s + run.stop / power.rate_hz)
            for run in runs
            if self.shortest_s <= (run.stop - run.start) / power.rate_hz <= self.longest_s
        ]

    def _measure(self, burst: Array, rate_hz: float) -> dict[str, float]:
        length = max(2, round(_FRAME_S * rate_hz))
        frames = burst[: len(burst) // length * length].reshape(-1, length)
        spectra = np.abs(np.fft.rfft(frames * np.hanning(length))) ** 2
        spectra = spectra[spectra.sum(axis=1) > 0]
        if not len(spectra):
            return {}
        frequencies = np.fft.rfftfreq(length, 1 / rate_hz)
        shares = np.sort(spectra[:, frequencies < self.low_hz].sum(axis=1) / spectra.sum(axis=1))
        return {
            "rms": float(np.sqrt(np.nanmean(burst**2))),
            "peak_hz": float(frequencies[np.argmax(spectra.sum(axis=0))]),
            "low_share": float(shares[len(shares) // 2] + shares[(len(shares) - 1) // 2]) / 2,
        }
