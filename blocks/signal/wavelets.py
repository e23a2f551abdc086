"""The undecimated wavelet transform (SWT, MODWT), with the filters of PyWavelets.

Level j holds about the octave from rate / 2^(j+1) to rate / 2^j. Nothing is decimated, so a shift of the input only
shifts the output.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from dataflow.core import Array, Refusal, Signal, SignalSpec, Span, Window, Windowed, param
from dataflow.core.errors import unknown

from .convolution import Neighbourhood, convolve, stretches

_WAVELET = "a discrete wavelet of PyWavelets, such as haar, db4, sym8, coif3, bior3.9 or rbio3.9"
_MEDIAN_OF_NORMAL = 0.6745  # The median of |x|, in standard deviations.


class _WaveletSteps:
    """The steps of the transform. Each gives only what has all its taps inside the input, and so shortens it."""

    def __init__(self, name: str) -> None:
        import pywt

        if name not in (names := pywt.wavelist(kind="discrete")):
            raise Refusal(f"{unknown('wavelet', name, names)} It must be {_WAVELET}.", "wavelet")
        self.low, self.high, back_low, back_high = map(np.array, pywt.Wavelet(name).filter_bank)
        self.back = {"a": back_low / 2, "d": back_high / 2}

    def shortening(self, level: int) -> int:
        """How many samples are lost on the way down to a level, and again on the way back."""
        return (len(self.low) - 1) * ((1 << level) - 1)

    def ahead(self, level: int) -> int:
        """How many of the samples that are lost on the way down lie after a coefficient, as `pywt.swt` places it."""
        return len(self.low) // 2 * ((1 << level) - 1)

    def down(self, x: Array, bands: list[str]) -> Iterator[tuple[str, Array]]:
        """The coefficients of some bands, level by level."""
        deepest = max(int(band[1:]) for band in bands)
        for level in range(1, deepest + 1):
            if f"d{level}" in bands:
                yield f"d{level}", convolve(x, self.high, 1 << (level - 1))
            if level < deepest or f"a{level}" in bands:
                x = convolve(x, self.low, 1 << (level - 1))
            if f"a{level}" in bands:
                yield f"a{level}", x

    def up(self, coefficients: Array, kind: str, level: int) -> Array:
        """What a level's approximation (a) or detail (d) adds to the approximation of the level above it."""
        return convolve(coefficients, self.back[kind], 1 << (level - 1))


def _all_bands(levels: int) -> list[str]:
    return [*(f"d{level}" for level in range(1, levels + 1)), f"a{levels}"]


def _trimmed(x: Array, before: int, after: int) -> Array:
    return x[before : len(x) - after]


class WaveletBands(Neighbourhood):
    """Splits a signal into octave bands by the undecimated wavelet transform (SWT, MODWT), one channel for each.

    The detail `d3` holds about rate / 16 to rate / 8, and the approximation `a3` all below it. As `parts`, the bands
    are in step with the input and add up to it, as in `pywt.mra` and MATLAB's `modwtmra`. As `coefficients`, they are
    those of `pywt.swt`. At the ends and beside a gap the signal is taken to hold its value.
    """

    wavelet: str = param(_WAVELET, "db4")
    levels: int = param(
        "the output is d1 to this level's detail, and its approximation", 4, ge=1, le=16, when={"bands": None}
    )
    bands: list[str] | None = param("the bands that are wanted, such as [d3, d4] or [a4]", None)
    form: Literal["parts", "coefficients"] = param("parts of the signal, or the transform's coefficients", "parts")

    def check(self) -> None:
        self._bank, self._bands = _WaveletSteps(self.wavelet), self.bands or _all_bands(self.levels)
        known = {f"{kind}{level}" for kind in "ad" for level in range(1, 17)}
        if self.bands == [] or not known.issuperset(self._bands) or len(set(self._bands)) < len(self._bands):
            raise Refusal(f"bands must be different ones among d1 to d16 and a1 to a16, not {self.bands}", "bands")

    def bind(self, x: SignalSpec) -> SignalSpec:
        if self.channel_index and len(self._bands) > 1:
            raise Refusal("gives several bands of one channel, or one band of several; put a PickChannels before it")
        self._deepest = max(int(band[1:]) for band in self._bands)
        self.reach(*self._needs(self._deepest), "bands" if self.bands else "levels")
        return x.changed(channels=tuple(self._bands))

    def _needs(self, level: int) -> tuple[int, int]:
        """The samples before and after that a band of this level depends on."""
        lost, ahead = self._bank.shortening(level), self._bank.ahead(level)
        return (lost, lost) if self.form == "parts" else (lost - ahead, ahead)

    def transform(self, x: Array) -> Array:
        y = np.empty((len(x) - self._before - self._after, len(self._bands)))
        for band, values in self._bank.down(x, self._bands):
            level = int(band[1:])
            for above in range(level, 0, -1) if self.form == "parts" else ():
                values = self._bank.up(values, band[0] if above == level else "a", above)
            before, after = self._needs(level)
            y[:, self._bands.index(band)] = _trimmed(values, self._before - before, self._after - after)
        return y if len(self._bands) > 1 else y[:, 0]


class WaveletDenoise(Windowed):
    """Takes out noise by shrinking the details of the undecimated wavelet transform, and transforming back.

    By default the threshold is σ·√(2 ln N), for each window of N samples, where σ is the median size of the details
    divided by 0.6745. What lies below rate / 2^(levels + 1) passes untouched. Sources: Donoho and Johnstone,
    Biometrika 1994; Coifman and Donoho, "Translation-invariant de-noising", 1995.
    """

    wavelet: str = param(_WAVELET, "sym4")
    levels: int = param("how many levels of detail are shrunk", 4, ge=1, le=12)
    threshold: float | None = param("a fixed threshold, in the unit of the coefficients of pywt.swt", None, ge=0)
    mode: Literal["soft", "hard"] = param("soft also takes the threshold off the details that exceed it", "soft")
    noise: Literal["finest", "each"] = param(
        "σ is that of d1, for white noise, or each level's own", "finest", when={"threshold": None}
    )
    window_s: float = param("how often the noise is measured", 10.0, gt=0, le=600, when={"threshold": None})

    def check(self) -> None:
        self._bank = _WaveletSteps(self.wavelet)

    def bind(self, x: SignalSpec) -> SignalSpec:
        if self.window_s * x.rate_hz < 16:
            raise Refusal(f"window_s must hold 16 samples or more at {x.rate_hz:g} Hz", "window_s")
        self._reach = self._bank.shortening(self.levels)
        return x

    def window(self) -> Window:
        reach_s = (self._reach + 1) / self.spec.rate_hz
        return Window(self.window_s, reach_s, reach_s)

    def start(self) -> None:
        self.thresholds: list[float] = []

    def apply(self, span: Span, x: Signal) -> Array:
        start, stop = (self.spec.index(s) - self.spec.index(span.start_s) for s in (span.from_s, span.to_s))
        bank, y = self._bank, np.full(len(x), np.nan)
        found = [
            (run, dict(bank.down(padded, _all_bands(self.levels))))
            for run, padded in stretches(x.samples, start, stop, self._reach, self._reach)
        ]
        count = sum(run.stop - run.start for run, _ in found)
        if count and (not self.thresholds or count >= self.window_s * x.rate_hz / 4):  # A scrap tells too little.
            self.thresholds = self._thresholds([bands for _, bands in found], count)
        for run, bands in found:
            smooth = bands[f"a{self.levels}"]
            for level in range(self.levels, 0, -1):
                spare, limit = self._reach - bank.shortening(level), self.thresholds[level - 1]
                detail = _trimmed(bands[f"d{level}"], spare, spare)
                kept = detail - detail.clip(-limit, limit) if self.mode == "soft" else detail * (abs(detail) >= limit)
                smooth = bank.up(smooth, "a", level)
                smooth += bank.up(kept, "d", level)
            y[run] = smooth
        return y

    def _thresholds(self, found: list[dict[str, Array]], count: int) -> list[float]:
        if self.threshold is not None:
            return [self.threshold] * self.levels
        thresholds = []
        for level in range(1, self.levels + 1 if self.noise == "each" else 2):
            ahead = self._bank.ahead(level)
            margins = self._reach - self._bank.shortening(level) + ahead, self._reach - ahead
            sizes = np.abs(np.concatenate([_trimmed(bands[f"d{level}"], *margins) for bands in found]))
            thresholds.append(float(np.median(sizes)) / _MEDIAN_OF_NORMAL * math.sqrt(2 * math.log(count)))
        return thresholds if self.noise == "each" else thresholds * self.levels
