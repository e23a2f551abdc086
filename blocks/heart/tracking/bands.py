"""Filter banks that describe a signal, band by band, a hundred times a second."""

import math
from itertools import pairwise

import numpy as np

from dataflow.core import CHANNELS, Array, Refusal, Signal, SignalSpec, Span, Window, Windowed, param
from dataflow.core.shortcuts import ManyWindows, Windows

from ...signal.sliding import sliding_products
from .frames import FRAME_HZ, frame_rate

_REACH_CYCLES = 2.0  # Cycles of the lowest edge that a filter spans to each side. By then its response has died away.
_LONGEST_REACH_S = 0.45  # The limit of that reach, which keeps the latency of the lowest bands under half a second.
_SMOOTHING = 0.8  # Frames: the sigma of the bell that keeps an envelope's ripple from aliasing.
_DRIFT_DEGREE = 3  # Polynomials up to this degree give no output, since breathing and sway can dwarf the heartbeat.


def _filtered(changes: Array, taps: Array, middle: int, stride: int, count: int) -> Array:
    """A filter's output at `count` places, from sample `middle` on. See `_taps_for_changes`."""
    return sliding_products(changes[middle - len(taps) // 2 :], taps, stride, count)


class _FilterBank(Windowed):
    abstract = True
    inputs = {"x": CHANNELS}
    outputs = {"y": CHANNELS}

    edges_hz: tuple[float, ...] = param("the bands' edges, rising: n + 1 edges make n bands", (8.0, 20.0, 45.0))
    reach_s: float = param("the farthest that a filter looks ahead; less blurs low bands", 0.45, ge=0.02, le=0.45)
    hop_s: float = param("time between outputs; it adds to the latency", 0.5, ge=0.01, le=10)

    def check(self) -> None:
        if len(self.edges_hz) < 2 or any(low >= high for low, high in pairwise((0.0, *self.edges_hz))):
            raise Refusal("edges_hz needs two or more frequencies, above 0 and rising", "edges_hz")

    def bind(self, x: SignalSpec) -> SignalSpec:
        x.require_below_nyquist(edges_hz=self.edges_hz[-1])
        x.require_bandwidth(self.edges_hz[1], "to fill its lowest band", "edges_hz")
        names = tuple(f"{low:g}-{high:g} Hz" for low, high in pairwise(self.edges_hz))
        return x.changed(rate_hz=self._frame_hz, channels=names)

    @property
    def _frame_hz(self) -> float:
        return FRAME_HZ

    def window(self) -> Window:
        reach_s, smoothing_s = min(_REACH_CYCLES / self.edges_hz[0], _LONGEST_REACH_S), 4 * _SMOOTHING / FRAME_HZ
        return Window(self.hop_s, reach_s + smoothing_s, min(reach_s, self.reach_s) + smoothing_s)

    def start(self) -> None:
        rate_hz, window = self.spec.rate_hz, self.window()
        margin, margin_after = math.floor(window.before_s * rate_hz), math.floor(window.after_s * rate_hz)
        self._bands, self._reach, self._fits, self._ahead = [], 0, True, margin_after
        for low, high in pairwise(self.edges_hz):
            stride = max(1, int(rate_hz / max(self._frame_hz, self._needs_hz(low, high))))
            sigma = _SMOOTHING * rate_hz / self._frame_hz / stride
            bell = np.exp(-0.5 * (np.arange(-int(3 * sigma), int(3 * sigma) + 1) / sigma) ** 2)
            beyond = (len(bell) // 2 + 1) * stride + 1
            reach = max(min(round(2 * _REACH_CYCLES * rate_hz / low), margin - beyond), _DRIFT_DEGREE + 1)
            ahead = max(min(reach, margin_after - beyond), _DRIFT_DEGREE + 1)
            taps = _taps_for_changes(_analytic_taps(low, high, rate_hz, reach, ahead))
            self._bands.append((taps, stride, bell / bell.sum()))
            self._reach = max(self._reach, reach + beyond)
            self._fits &= reach + beyond <= margin and ahead + beyond <= margin_after

    def shortcut(self) -> ManyWindows | None:
        return ManyWindows(self._apply_to_many) if self._fits else None

    def apply(self, span: Span, x: Signal) -> Array:
        start, begin, stop = (self.out_specs[0].index(time_s) for time_s in (span.start_s, span.from_s, span.to_s))
        found = self._frames(x.samples, self.spec.index(span.start_s), begin, stop)
        return np.concatenate((np.empty((begin - start, found.shape[1])), found))

    def _apply_to_many(self, windows: Windows) -> Array:
        samples, first, edges = windows.samples.reshape(len(windows.samples), -1), windows.first, windows.edges
        cuts = [self.out_specs[0].index(windows.to_s - k * self.hop_s) for k in (range(len(edges), -1, -1))]
        if np.isfinite(samples.sum()):
            found = self._frames(samples, first, cuts[0], cuts[-1])
        else:  # A gap is bridged by what each window sees of it.
            parts = zip(edges, pairwise(cuts), strict=True)
            found = np.concatenate([self._frames(samples[a:b], first + a, *cut) for (a, _, _, b), cut in parts])
        return found[:, 0] if found.shape[1] == 1 else found

    def _frames(self, samples: Array, first: int, begin: int, stop: int) -> Array:
        """Frames `begin` to `stop` of the recording, from its samples from `first` on."""
        places: Array = np.arange(begin, stop, dtype=np.float64) * (self.spec.rate_hz / self._frame_hz)
        axes, count, present = samples.T, len(samples), None
        if not np.isfinite(samples.sum()):
            present, grid = np.isfinite(samples).all(axis=1), first + np.arange(count)
        if not count or not len(places) or (present is not None and not present.any()):
            return np.full((len(places), len(self.out_specs[0].channels)), np.nan)
        if present is not None:
            axes = np.array([np.interp(grid, grid[present], axis[present]) for axis in axes])
        # Beyond its ends the input goes on with its slope.
        pad = self._reach + max(math.ceil(places[-1]) - first - count, 0) + 2
        inward = np.minimum(np.arange(1, pad + 1), count - 1)
        padded = np.empty((len(axes), count + 2 * pad))
        mirrored = np.minimum(inward, self._ahead)[::-1]  # The first window sees no further.
        padded[:, :pad], padded[:, pad:-pad] = 2 * axes[:, :1] - axes[:, mirrored], axes
        padded[:, -pad:] = 2 * axes[:, -1:] - axes[:, count - 1 - inward]
        found = np.column_stack(self._describe(np.diff(padded), first - pad, places))
        if present is not None:
            found[np.interp(places, grid, present) < 1] = np.nan
            missing = np.rint(grid[~present] * (self._frame_hz / self.spec.rate_hz))
            found[np.isin(np.arange(begin, stop), missing)] = np.nan
        return found

    def _needs_hz(self, low_hz: float, high_hz: float) -> float:
        """How often a band must be worked out."""
        return 2.5 * (high_hz - low_hz)

    def _describe(self, axes: Array, first: int, places: Array) -> list[Array]:
        """Each output channel at the recording's samples `places`. `axes` has the changes from sample `first` on."""
        raise NotImplementedError


class BandEnvelopes(_FilterBank):
    """The amplitude in each of several bands, as channels at 100 Hz, or faster for a heart above 240 bpm.

    Each is the smoothed magnitude of the band's analytic signal, over all the input's channels. The filters have no
    delay, and about the gain of a second-order Butterworth band-pass run forwards and backwards.
    """

    max_bpm: float = param("the fastest heart rate that the envelopes must resolve", 200.0, gt=0, le=1200)

    @property
    def _frame_hz(self) -> float:
        return frame_rate(math.inf, self.max_bpm)

    def _describe(self, axes: Array, first: int, places: Array) -> list[Array]:
        envelopes = []
        for taps, stride, bell in self._bands:
            steps, side = np.arange(int(places[0] // stride), int(places[-1] // stride) + 2), len(bell) // 2
            power = np.zeros(len(steps) + 2 * side)
            for axis in axes:
                for part in taps:
                    power += _filtered(axis, part, (steps[0] - side) * stride - first, stride, len(power)) ** 2
            power = sliding_products(power, bell, 1, len(steps))
            envelopes.append(np.sqrt(np.abs(np.interp(places, steps * stride, power))))
        return envelopes


class BandWaves(_FilterBank):
    """The waveform of each channel in each of several low bands, at 100 Hz, by the filters of `BandEnvelopes`.

    Below about 20 Hz the wave itself repeats from beat to beat, and says more than its envelope does.
    """

    edges_hz: tuple[float, ...] = param("the bands' edges, rising, up to 25 Hz", (2.0, 5.0, 9.0, 18.0))

    def check(self) -> None:
        super().check()
        if self.edges_hz[-1] > FRAME_HZ / 4:
            raise Refusal(f"a wave above {FRAME_HZ / 4:g} Hz does not fit the output; use BandEnvelopes", "edges_hz")

    def bind(self, x: SignalSpec) -> SignalSpec:
        bands = super().bind(x)
        names = tuple(f"{axis} {band}" for axis in x.channels for band in bands.channels)
        return bands if len(x.channels) == 1 else bands.changed(channels=names)

    def _needs_hz(self, low_hz: float, high_hz: float) -> float:
        return 10 * high_hz  # Frames are read off by straight lines.

    def _describe(self, axes: Array, first: int, places: Array) -> list[Array]:
        waves = []
        for axis in axes:
            for taps, stride, _ in self._bands:
                grid = np.arange(int(places[0] // stride), int(places[-1] // stride) + 2) * stride
                waves.append(np.interp(places, grid, _filtered(axis, taps[0], grid[0] - first, stride, len(grid))))
        return waves


def _taps_for_changes(taps: Array) -> Array:
    """For taps that add up to zero, those that give the same from the changes between samples.

    Then no offset is rounded, and a flat line gives exactly zero.
    """
    return -np.cumsum(taps, axis=1)[:, :-1]


def _analytic_taps(low_hz: float, high_hz: float, rate_hz: float, reach: int, ahead: int) -> Array:
    """The 2·reach + 1 taps of a band-pass that keeps the positive frequencies only: real and imaginary parts.

    Those more than `ahead` after the middle are zero.
    """
    size = 2 ** math.ceil(math.log2(16 * reach))
    hz = np.arange(1, size // 2) * rate_hz / size
    gain = 2 / (1 + ((hz**2 - low_hz * high_hz) / (hz * (high_hz - low_hz))) ** 4)
    place = np.linspace(-1, 1, 2 * reach + 1)
    tapering = np.where(place > 0, place * (reach / ahead), place)
    taper = np.cos(np.pi / 2 * tapering**2) ** 2 * (tapering <= 1)
    taps = np.fft.ifft(np.append(0.0, gain), size)[np.arange(-reach, reach + 1)] * taper
    powers = np.vander(place, _DRIFT_DEGREE + 1)
    tapered = powers * taper[:, None]
    taps -= tapered @ np.linalg.solve(powers.T @ tapered, powers.T @ taps)
    return np.array([taps.real, taps.imag])
