"""Timing each beat to a fraction of a millisecond, by its waveform."""

import math

import numpy as np

from dataflow.core import (
    CHANNELS,
    EVENTS,
    Array,
    Block,
    EventBuffer,
    Events,
    EventsSpec,
    SampleBuffer,
    SignalSpec,
    param,
)

from ...signal.sliding import sliding_products

_FIRST_HOP_S = 0.5  # Seconds in a window of the first state version, whose checkpoints count in windows.
_SHIFT_COST = 0.3  # Correlation that a fit loses at the end of the search: a wave one cycle away must fit far better.
_SURPRISE_COST = 0.05  # Correlation lost for a shift beyond the usual scatter, so that good given times are trusted.
_FINEST = 0.08  # A share of the search. The scatter counts as at least this, or no beat could ever move again.
_SURE_FIT = 0.9  # A correlation. With less a beat moves only part of the way, since noise has its share in the fit.
_EXACT_FIT = 0.985  # A correlation at which even a template of one beat is believed: the waveform is a copy.
_LEAST_FIT = 0.25  # A correlation. With less the waveform says less than the tracker did, and the beat stays.
_MOST_MISSES = 4  # Poor fits in a row after which the template is learned anew, since the waveform has changed.
_LOCKED = 0.4  # The ratio of the two wanders in `_phase_is_locked` under which the waveform's phase is taken as random.
# The share of each beat's shift by which the search follows it: enough for drift, too little for noise.
_CENTRING = 0.05


def _best_fit(x: Array, template: Array, start: float, reach: int, scatter: float) -> tuple[float, float]:
    """Where within `reach` of `start` the template fits best, to a fraction of a sample, and the correlation there.

    `scatter` is how far from `start` the best fit has usually been.
    """
    shape, channels, first, count = template.ravel(), x.shape[1], round(start) - reach - 1, 2 * reach + 3
    seen = x[first:].ravel()
    energies = sliding_products(seen * seen, np.ones(len(shape)), channels, count)
    fits = sliding_products(seen, shape, channels, count) / np.sqrt(energies * (shape @ shape) + 1e-300)
    place, fit, best = start, 0.0, -1.0
    for k in np.flatnonzero((fits[1:-1] >= fits[:-2]) & (fits[1:-1] > fits[2:])).tolist():
        left, top, right = fits[k : k + 3].tolist()
        here = first + k + 1 + 0.5 * (right - left) / (2 * top - left - right)
        merit = top - _SHIFT_COST * ((here - start) / reach) ** 2
        merit -= _SURPRISE_COST * math.log1p(((here - start) / scatter) ** 2)
        if merit > best:
            place, fit, best = here, top, merit
    return place, fit


class TemplateTiming(Block):
    """Moves each beat to where the signal correlates best with the running mean of the beats before it.

    A beat that fits poorly moves less, and one that does not fit, such as an ectopic one, keeps its place; so do all
    while the waveform's phase does not repeat. No beat is added or dropped, and a missing `interval_s` stays missing.
    Feed it the band in which the waveform repeats.
    """

    any_rates = True
    state_version = 2
    inputs = {"beats": EVENTS.needing(time_s="s", interval_s="s"), "signal": CHANNELS}
    outputs = {"beats": EVENTS}

    before_s: float = param("where the template begins, before the beat", 0.06, ge=0, le=1)
    after_s: float = param("where it ends, after the beat", 0.08, gt=0, le=1)
    search_s: float = param("how far a beat may move from the usual place", 0.025, gt=0, le=0.06)
    memory: int = param("about how many beats the template is the mean of", 10, ge=1)

    def bind(self, beats: EventsSpec, signal: SignalSpec) -> EventsSpec:
        self._reach = signal.samples(self.search_s)
        self._farthest_s = 2 * (self._reach + 1) / signal.rate_hz
        self._margin_s = self._farthest_s + 4 / signal.rate_hz
        return beats

    @property
    def latency_s(self) -> float:
        return self.after_s + self._margin_s + self._farthest_s

    def start(self) -> None:
        self._length = self.spec.samples(self.before_s + self.after_s)
        self.beats, self.signal = EventBuffer(self.out_specs[0]), SampleBuffer()
        self.template: Array = np.zeros((self._length, len(self.spec.channels)))
        self.learned = self.misses = 0
        self.lags, self.wander = np.zeros(2), np.zeros(2)
        self.offset = 0.0  # Samples by which the template's beat usually trails the given one.
        self.scatter = self._reach / 3
        self.last_s, self.last_shift_s = 0.0, 0.0

    def migrate(self, version: int) -> None:
        self.beats, self.signal = vars(self).pop("window_inputs")
        self.beats.take_before(vars(self).pop("windows_done") * _FIRST_HOP_S)

    def process(self, beats: Events, signal: Array) -> Events:
        self.beats.append(beats)
        self.signal.append(signal.reshape(len(signal), len(self.spec.channels)))
        until_s = min(self.beats.until_s, self.signal.end / self.spec.rate_hz - self.after_s - self._margin_s)
        timed = self._timed(self.beats.take_before(until_s))
        self.signal.drop_before(math.floor((until_s - self.before_s - self._margin_s) * self.spec.rate_hz))
        return timed.complete_until(max(until_s - self._farthest_s, 0.0))

    def finish(self) -> Events:
        return self._timed(self.beats.take_before(math.inf))

    def _timed(self, beats: Events) -> Events:
        if len(beats):
            shifts_s = np.array([self._shift(time_s) for time_s in beats.times.tolist()]) / self.spec.rate_hz
            times = np.maximum.accumulate(np.maximum(beats.times + shifts_s, self.last_s))
            intervals = beats["interval_s"] + np.diff(times - beats.times, prepend=self.last_shift_s)
            self.last_s, self.last_shift_s = float(times[-1]), float(times[-1] - beats.times[-1])
            beats = beats.with_columns(time_s=times, interval_s=intervals)
        return beats

    def _shift(self, time_s: float) -> float:
        """By how many samples one beat moves. The template learns from it."""
        given = (time_s - self.before_s) * self.spec.rate_hz
        first = round(given + self.offset) - self._reach - 2
        count = self._length + 2 * self._reach + 5
        x = self.signal.get(first, first + count)
        if len(x) < count or not 0 < (height := np.abs(x).max()) < math.inf:
            return self.offset
        x, expected = x.reshape(count, -1) / height, given + self.offset - first
        place, fit, finest = expected, 1.0, _FINEST * self._reach
        if self.learned:
            place, fit = _best_fit(x, self.template, expected, self._reach, self.scatter + finest)
            moved = min(abs(place - expected), 3 * self.scatter + finest)
            self.scatter += (moved - self.scatter) / min(self.learned + 1, self.memory)
        self.misses = 0 if fit >= _LEAST_FIT else self.misses + 1
        if self.misses:
            self.learned *= self.misses < min(self.learned, _MOST_MISSES)
            return self.offset
        self._learn(x, place)
        shift = first + place - given
        self.offset += max(_CENTRING, 1 / self.learned) * (shift - self.offset)
        if abs(self.offset) > self._reach:  # The template has slid off the beat.
            self.learned, self.offset = 0, 0.0
        weight = min(fit / _SURE_FIT, 1.0) * self._phase_is_locked(x, expected, shift)
        if fit < _EXACT_FIT:  # A template of few beats is no better than the tracker.
            weight *= min((self.learned - 1) / self.memory, 1.0)
        return self.offset + weight * (shift - self.offset)

    def _phase_is_locked(self, x: Array, expected: float, shift: float) -> bool:
        """Whether the waveform says when the beat came. It does not if its phase is new in every beat.

        That shows in the centre of energy keeping far closer to the given times than to the waveform's.
        """
        power = np.einsum("ij,ij->i", x, x) ** 2
        centre = float(power @ np.arange(len(x)) / power.sum()) - expected + self.offset
        lags = np.array([centre, centre - shift])
        if self.learned > 1:
            self.wander += (np.abs(lags - self.lags) - self.wander) / min(self.learned - 1, 2 * self.memory)
        self.lags = lags
        return bool(self.wander[0] >= _LOCKED * self.wander[1])

    def _learn(self, x: Array, place: float) -> None:
        below, fraction = int(place), place % 1
        beat = (1 - fraction) * x[below:][: self._length] + fraction * x[below + 1 :][: self._length]
        self.learned += 1
        weight = 1 / min(self.learned, self.memory)
        self.template = (1 - weight) * self.template + weight / (math.sqrt(np.vdot(beat, beat)) or 1.0) * beat
