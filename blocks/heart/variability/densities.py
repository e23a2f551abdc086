"""The power density of one segment of unevenly spaced intervals, in ms²/Hz, and the power in a band of it.

`FrequencyHRV` and `SpectralHRV` both compute with these. They differ in how they cut segments.
"""

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from dataflow.core import Array, kernel

Detrending = Literal["mean", "linear", "smoothness_priors"]
_SPLINE_HOLE = 3.5  # A spline swings wide in a hole of more intervals than this, so those are bridged straight.


@kernel(interpret_up_to=3000)
def spline(times: Array, values: Array, at: Array) -> Array:
    """The not-a-knot cubic spline through four or more points, as scipy's, read at rising times.

    scipy's own takes 20 times as long to set up, and a day has 5,000 segments.
    """
    count = len(times)
    steps, slopes = np.empty(count - 1), np.empty(count - 1)
    for k in range(count - 1):
        steps[k] = times[k + 1] - times[k]
        slopes[k] = (values[k + 1] - values[k]) / steps[k]
    # One equation for the spline's slope at each point. They are tridiagonal: eliminate downwards, then solve upwards.
    above, tangents = np.empty(count), np.empty(count)
    both = steps[0] + steps[1]
    above[0] = both / steps[1]
    tangents[0] = ((steps[0] + 2 * both) * steps[1] * slopes[0] + steps[0] * steps[0] * slopes[1]) / both / steps[1]
    for k in range(1, count - 1):
        scale = 1 / (2 * (steps[k - 1] + steps[k]) - steps[k] * above[k - 1])
        above[k] = steps[k - 1] * scale
        tangents[k] = (3 * (steps[k] * slopes[k - 1] + steps[k - 1] * slopes[k]) - steps[k] * tangents[k - 1]) * scale
    both = steps[-2] + steps[-1]
    last = (steps[-1] * steps[-1] * slopes[-2] + (2 * both + steps[-1]) * steps[-2] * slopes[-1]) / both
    tangents[-1] = (last - both * tangents[-2]) / (steps[-2] - both * above[-2])
    for k in range(count - 2, -1, -1):
        tangents[k] -= above[k] * tangents[k + 1]
    found, k = np.empty(len(at)), 0
    for place in range(len(at)):
        while k < count - 2 and at[place] >= times[k + 1]:
            k += 1
        since = at[place] - times[k]
        share, bend = since / steps[k], tangents[k] + tangents[k + 1] - 2 * slopes[k]
        found[place] = values[k] + since * (tangents[k] + share * (slopes[k] - tangents[k] - bend + share * bend))
    return found


def on_grid(
    times: Array, intervals_ms: Array, rate_hz: float, origin_s: float | None = None, values: Array | None = None
) -> tuple[Array, Array, Array | None]:
    """Even times from the first beat to the last, and a cubic spline of the intervals, or of `values`, at those times.

    The grid is in step with `origin_s`, by default the first beat. If there are long holes, the third array is 0
    inside them and 1 elsewhere.
    """
    origin_s, values = times[0] if origin_s is None else origin_s, intervals_ms if values is None else values
    first, last = math.ceil((times[0] - origin_s) * rate_hz), int((times[-1] - origin_s) * rate_hz)
    grid = origin_s + np.arange(first, last + 1.0) / rate_hz
    even, holes = spline(times, values, grid), times[1:] - times[:-1] > _SPLINE_HOLE / 1000 * intervals_ms[1:]
    if not np.count_nonzero(holes):
        return grid, even, None
    in_hole = holes[np.minimum(times.searchsorted(grid, "right"), len(holes)) - 1]
    return grid, np.where(in_hole, np.interp(grid, times, values), even), 1.0 - in_hole


def trend_of(times: Array, values: Array, detrend: Detrending, smoothness: float) -> Array:
    """What is taken off the values. Smoothness priors (Tarvainen and others, 2002) need even times."""
    if detrend == "mean":
        return np.full(len(values), values.mean())
    if detrend == "linear":
        centred = times - times.sum() / len(times)
        centred *= centred.dot(values) / centred.dot(centred)
        return np.asarray(centred + values.sum() / len(values))
    from scipy.linalg import solveh_banded

    # The upper bands of I + λ² DᵀD, where D takes second differences.
    rows = np.ones(len(values) - 2)
    bands = smoothness**2 * np.array([np.convolve(rows, taps) for taps in ((0, 0, 1), (0, -2, -2), (1, 4, 1))])
    bands[2] += 1
    return np.asarray(values.mean() + solveh_banded(bands, values - values.mean()))


def _hann(times: Array) -> Array:
    return np.asarray(np.sin(np.pi * (times - times[0]) / (times[-1] - times[0])) ** 2)


@lru_cache(maxsize=64)
def _taper(count: int, periodic: bool) -> tuple[Array, float]:
    """Hann's window, and its energy."""
    taper = np.sin(np.pi * np.arange(count) / (count - 1 + periodic)) ** 2
    return taper, float(taper @ taper)


def periodogram(
    segments: list[tuple[Array, Array | None]], rate_hz: float, points: int, count: int, periodic: bool
) -> Array:
    """The first `count` lines of the sum of the segments' Hann periodograms of `points` points.

    Each segment comes with where it has no hole, and is scaled up for its holes.
    """
    longest = max(len(even) for even, _ in segments)
    size = 256 * math.ceil(longest / 128)  # Twice their length, so that no lag wraps around.
    size = size if len(segments) * (points - size) > points + size else points
    rows = np.zeros((len(segments), size))
    for row, (even, present) in zip(rows, segments, strict=True):
        taper, weight = _taper(len(even), periodic)
        weight = weight if present is None else float(taper**2 @ present)
        np.multiply(even, taper * math.sqrt(2 / (rate_hz * weight)), out=row[: len(even)])
    spectra = np.fft.rfft(rows)[:, : count if size == points else None]
    power: Array = (spectra.real**2 + spectra.imag**2).sum(axis=0)
    if size == points:
        return power
    # The fine lines follow from the summed autocorrelation, by one long transform in place of one for each segment.
    lags = np.fft.irfft(power)[:longest]
    return np.asarray(np.maximum(2 * np.fft.rfft(lags, points)[:count].real - lags[0], 0.0))


def band_power(density: Array, frequencies: Array, band_hz: tuple[float, float], interpolate: bool = False) -> float:
    """The sum of the lines in a band, times their spacing; or the area under straight lines between them."""
    first, stop = frequencies.searchsorted(band_hz)
    if not interpolate:
        return float(density[first:stop].sum() * frequencies[1])
    at = np.concatenate((band_hz[:1], frequencies[first:stop], band_hz[1:]))
    known = slice(first, None) if math.isnan(density[max(0, first - 1)]) else slice(None)  # The band below is lacking.
    return float(np.trapezoid(np.interp(at, frequencies[known], density[known]), at))


@kernel(fastmath=True)
def _lomb(turn_cos: Array, turn_sin: Array, values: Array, powers: Array) -> None:
    """Fill `powers` from the second on. From one frequency to the next, each beat's phase turns by the angle given."""
    cos, sin, count = turn_cos.copy(), turn_sin.copy(), len(values)
    for place in range(1, len(powers)):
        yc = ys = cc = cs = 0.0
        for k in range(count):
            c, s = cos[k], sin[k]
            yc += values[k] * c
            ys += values[k] * s
            cc += c * c
            cs += c * s
            cos[k], sin[k] = c * turn_cos[k] - s * turn_sin[k], s * turn_cos[k] + c * turn_sin[k]
        ss = count - cc
        # Half the sum of squares that a sine and a cosine explain. It is Lomb's power, with no need of his time shift.
        powers[place] = (ss * yc * yc - 2 * cs * yc * ys + cc * ys * ys) / (2 * max(cc * ss - cs * cs, 1e-9))


def lomb_scargle(times: Array, values: Array, spacing_s: float, step_hz: float, count: int) -> Array:
    """A Lomb-Scargle periodogram with a Hann taper, scaled so that a sine of amplitude A has the power A² / 2.

    `spacing_s` is the mean interval. Above half the beats' rate there are only mirror images, so the density is 0.
    """
    taper, powers, turns = _hann(times), np.zeros(count), 2 * np.pi * step_hz * (times - times.mean())
    _lomb(np.cos(turns), np.sin(turns), values * taper, powers)
    powers[0] = powers[1]  # No sine can be fitted at 0 Hz.
    powers[int(0.5 / spacing_s / step_hz) + 1 :] = 0.0
    return np.asarray(2 * powers * spacing_s / np.mean(taper**2))
