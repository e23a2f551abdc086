"""The QRS detector: it streams waves into the selection, and times the beats that come out."""

import math

import numpy as np

from dataflow.core import (
    EVENTS,
    INSTANT,
    SIGNAL,
    Array,
    Block,
    Events,
    EventsSpec,
    RateTooLow,
    Refusal,
    SampleBuffer,
    SignalSpec,
    kernel,
    param,
)

from .marks import no_mean_beat, steady_mark_s
from .recurrence import likeness, lower_t_waves
from .selection import (
    CELL_S,
    CELLS_AFTER,
    CELLS_BEFORE,
    choose_beats,
    is_doubtful,
    is_too_fast,
    quality_of,
    rows_before,
)
from .waves import (
    COLUMNS,
    DOWN,
    DOWN_S,
    FLOOR,
    HEIGHT,
    RAW_STRIDE,
    REACH_S,
    TIME,
    UP,
    UP_S,
    find_waves,
    is_broken,
    onset_s,
)

_LOWEST_RATE_HZ = 60.0  # Below it a complex is fewer than five samples wide.
_FLAT_S = 0.3  # A lead that holds one value this long is off or saturated.
_MOST_TOO_FAST = 0.1  # Of the beats.
_LOUD = 0.7  # A rejected wave of this share of a beat's height could have hidden one.
_FAINT, _SAME_SHAPE = 0.1, 0.95  # So could one of this share, if it correlates so well with a beat.
_STANDS_OUT = 7.0  # A beat lies in noise unless it is so many times as high as the valleys beside it.
_SURPRISE = 0.2  # The log ratio to the usual interval that even the worst beats may have: about a fifth.
_OTHER_WAY = 2.0  # A beat is timed against the lead's polarity if its deflection that way is this much greater.
# What one cell hands to the next: the last beat's wave and R time (NaN after a break), the balance of upward over
# downward deflections, the polarity that follows from it, a typical beat's height (NaN if there is no ECG), and the
# last beat's quality if it lay in noise.
_WAVE_S, _BEAT_S, _BALANCE, _POLARITY, _LEVEL, _TRUST = range(6)


class QRSDetect(Block):
    """Finds the beats of an ECG of either polarity, with their R times and QRS onsets.

    `energy` is the ECG band-passed to the QRS complex, squared and averaged over about 0.1 s; `ecg` is the ECG
    with its hum smoothed away, and `raw` as it was recorded.

    Each peak of the energy is weighed by its height against the beats around it, by
    whether it could be the P or T wave of a neighbour, and by whether its shape recurs. Dynamic programming then
    picks the series with the most evidence and the least surprising rhythm. Where the highest peaks neither stand
    out nor repeat, as in noise or hum, there are no beats.

    `time_s` is the main deflection, between samples. `onset_s` is where the slope last rose from the flat PR
    segment. `interval_s` is NaN across missing, flat and noisy stretches, and where the beats come faster than
    `refractory_s` allows.
    """

    state_version = 2
    inputs = {"energy": SIGNAL, "ecg": SIGNAL, "raw": SIGNAL}
    outputs = {"beats": EVENTS}
    any_rates = True  # Its own buffers line the inputs up, which saves a copy of each.

    energy_lag_s: float = param("how far the energy trails the ECG: the delay of its band-pass", 0.03, ge=0, le=0.1)
    threshold: float = param("share of a typical beat's height at which a wave is as likely a beat as not", 0.3, gt=0)
    refractory_s: float = param("the shortest time between two beats", 0.22, ge=0.17, le=1)
    longest_interval_s: float = param("a longer time without a beat is a gap, not an interval", 6.0, gt=0, le=8)
    speed: float = param("for small hearts: every time, those above too, is divided by this", 1.0, ge=1, le=10)
    with_quality: bool = param("add `quality`, from 0 to 1: how far a beat's shape recurs and stands out", False)

    def bind(self, energy: SignalSpec, ecg: SignalSpec, raw: SignalSpec) -> EventsSpec:
        if not energy.rate_hz == ecg.rate_hz == raw.rate_hz:
            raise Refusal(f"needs its inputs at one rate, not {energy}; {ecg}; and {raw}")
        if 2 * ecg.bandwidth_hz < (lowest_hz := _LOWEST_RATE_HZ * self.speed):
            raise RateTooLow(f"needs an ECG sampled at {lowest_hz:g} Hz or more, not {2 * ecg.bandwidth_hz:g} Hz")
        # Inside, the recording is played slower, so that every heart is an adult's.
        self._slowed = SignalSpec(ecg.rate_hz / self.speed)
        return EventsSpec.of(
            time_s="s", interval_s="s", onset_s=INSTANT, **{"quality": ""} if self.with_quality else {}
        )

    @property
    def latency_s(self) -> float:
        return ((1 + CELLS_AFTER) * CELL_S + 2 * REACH_S) / self.speed

    def start(self) -> None:
        self.energy, self.ecg, self.raw = SampleBuffer(), SampleBuffer(), SampleBuffer()
        self.raw_seen = 0
        self.waves = np.empty((0, COLUMNS))
        self.searched = 0
        self.cells_done = 0
        self.carried = np.array([-np.inf, np.nan, 0.0, 0.0, np.nan, np.inf])
        self.mean_beat = no_mean_beat()
        self.found = self.too_fast = 0

    def migrate(self, version: int) -> None:
        self.carried = np.append(self.carried, np.inf)

    def process(self, energy: Array, ecg: Array, raw: Array) -> Events | None:
        self.energy.append(energy)
        self.ecg.append(ecg)
        self.raw.append(raw[-self.raw_seen % RAW_STRIDE :: RAW_STRIDE])
        self.raw_seen += len(raw)
        cells = math.floor((self._end / self._slowed.rate_hz - REACH_S) / CELL_S)
        if cells - CELLS_AFTER <= self.cells_done:
            return None
        return self._decide(self._slowed.index(cells * CELL_S), cells - CELLS_AFTER)

    def finish(self) -> Events:
        beats = self._decide(self._end, math.ceil(self._end / self._slowed.rate_hz / CELL_S))
        if not self.found:
            self.warn("no heartbeat found: the ECG shows no recurring QRS complex")
        if self.too_fast > _MOST_TOO_FAST * self.found:
            self.warn(
                f"the beats seem to come faster than {60 * self.speed / self.refractory_s:.0f} a minute, and have no "
                "intervals there; for such a heart, raise max_bpm (or the block's speed)"
            )
        return beats

    @property
    def _end(self) -> int:
        return min(self.energy.end, self.ecg.end, self.raw_seen)

    def _decide(self, stop: int, cells: int) -> Events:
        """Search the samples up to `stop` for waves, and decide the cells up to `cells`."""
        rate_hz, first = self._slowed.rate_hz, self.ecg.first
        energy, ecg = self.energy.get(first, self._end), self.ecg.get(first, self._end)
        raw = self.raw.get(self.raw.first, self.raw.end)
        new = find_waves(ecg, energy, raw, first, self.searched, stop, rate_hz, self.energy_lag_s)
        waves = np.concatenate([self.waves, new])
        lower_t_waves(waves, len(self.waves))
        settings = self.threshold, self.refractory_s, self.longest_interval_s
        beats = _beats(waves, ecg, first, rate_hz, self.cells_done, cells, self.carried, self.mean_beat, *settings)
        self.searched, self.cells_done, self.found = stop, cells, self.found + len(beats)
        self.too_fast += int(np.count_nonzero(beats[:, 4]))
        kept_s = (cells - CELLS_BEFORE) * CELL_S
        self.waves = waves[np.searchsorted(waves[:, TIME], kept_s) :].copy()
        self.raw.drop_before(self._slowed.index(kept_s - REACH_S) // RAW_STRIDE)
        for held in (self.energy, self.ecg):
            held.drop_before(self.raw.first * RAW_STRIDE)
        beats[:, :3] /= self.speed
        columns = dict(zip(self.out_specs[0].columns, beats.T.copy(), strict=False))
        return Events(columns, (cells * CELL_S - REACH_S) / self.speed)


@kernel(interpret_up_to=1500)
def _beats(
    waves: Array,
    ecg: Array,
    first: int,
    rate_hz: float,
    first_cell: int,
    cells: int,
    carried: Array,
    mean_beat: Array,
    threshold: float,
    refractory_s: float,
    longest_s: float,
) -> Array:
    """The time, interval, onset and quality of each beat in some cells, and whether it is one of too many."""
    beats, count = np.empty((len(waves), 5)), 0
    for cell in range(first_cell, cells):
        start = rows_before(waves, (cell - CELLS_BEFORE) * CELL_S)
        around = waves[start : rows_before(waves, (cell + 1 + CELLS_AFTER) * CELL_S)]
        following = carried[_LEVEL] > 0
        rows, level, usual_s = choose_beats(around, cell, following, carried[_WAVE_S], threshold, refractory_s)
        carried[_LEVEL] = level
        if math.isnan(level):
            carried[_BEAT_S] = math.nan
        for row in rows:
            time_s = steady_mark_s(ecg, first, _main_deflection_s(around[row], carried), rate_hz, mean_beat)
            too_fast = is_too_fast(around, row, refractory_s)
            beats[count, 3], beats[count, 4] = 0.0 if too_fast else quality_of(around, row, level), too_fast
            sure_s = math.nan if too_fast or is_doubtful(around, row, level) else time_s
            interval_s = sure_s - carried[_BEAT_S]
            # In noise, the further an interval is from the usual one, the better both its beats must be.
            trust = beats[count, 3] if around[row, HEIGHT] < _STANDS_OUT * around[row, FLOOR] else math.inf
            if abs(math.log(interval_s / usual_s)) > _SURPRISE + min(trust, carried[_TRUST]):
                interval_s = math.nan
            carried[_TRUST] = trust
            if interval_s <= longest_s:
                between = ecg[round(carried[_BEAT_S] * rate_hz) - first : round(time_s * rate_hz) - first]
                long = not interval_s < 1.5 * usual_s
                broken = is_broken(between, round(_FLAT_S * rate_hz) if long else len(between))
                if broken or (long and _hides_a_beat(around, row, carried[_WAVE_S], level, refractory_s)):
                    interval_s = math.nan
            beats[count, 0], beats[count, 1] = time_s, interval_s if interval_s <= longest_s else math.nan
            beats[count, 2] = onset_s(ecg, first, time_s, rate_hz)
            carried[_WAVE_S], carried[_BEAT_S] = around[row, TIME], sure_s
            count += 1
    return beats[:count]


@kernel
def _main_deflection_s(wave: Array, carried: Array) -> float:
    """The time of a beat's top or bottom. The choice is sticky, or a complex with equal R and S would jitter."""
    balance = (wave[UP] - wave[DOWN]) / (abs(wave[UP]) + abs(wave[DOWN]))
    carried[_BALANCE] += 0.1 * (balance - carried[_BALANCE])
    if carried[_POLARITY] == 0 or carried[_POLARITY] * carried[_BALANCE] < -0.15:
        carried[_POLARITY] = math.copysign(1.0, carried[_BALANCE])
    if carried[_POLARITY] > 0:
        return float(wave[DOWN_S] if wave[DOWN] > _OTHER_WAY * wave[UP] else wave[UP_S])
    return float(wave[UP_S] if wave[UP] > _OTHER_WAY * wave[DOWN] else wave[DOWN_S])


@kernel
def _hides_a_beat(waves: Array, row: int, previous_s: float, level: float, refractory_s: float) -> bool:
    """Whether a loud wave, or a faint one of this beat's shape, was rejected between the previous beat and this one."""
    for k in range(row):
        between = previous_s + refractory_s < waves[k, TIME] < waves[row, TIME] - refractory_s
        share = waves[k, HEIGHT] / level
        if between and (share > _LOUD or (share > _FAINT and likeness(waves, k, row) > _SAME_SHAPE)):
            return True
    return False
