"""Each general signal block on 10 million samples, against the library call that does the same on a whole array."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from scipy import integrate, ndimage, signal

from benchmarks.measuring import LEVEL, Figure, Outcome, race, require
from dataflow.core import Array, Events, kernel
from dataflow.core.registry import block_types

_SAMPLES = 10_000_000
_RATE_HZ = 1000
_EDGE = 20_000  # Samples at each end, where the blocks and the libraries make different assumptions.


@dataclass(frozen=True)
class _Case:
    """A block with its parameters, and the peer's call on the same inputs."""

    block: str
    params: dict[str, Any]
    peer: str
    call: Callable[..., Any]
    inputs: int = 1
    tolerance: float = 1e-8
    slower: bool = False  # It is known to be: it does so little that moving chunks costs as much. It has no target.

    @property
    def name(self) -> str:
        shown = {name: value for name, value in self.params.items() if name not in ("b", "a")}
        return ", ".join([self.block, *(f"{name} {value}" for name, value in shown.items())])


def _formulas() -> Iterator[_Case]:
    yield _Case(
        "Formula", {"expression": "-x**2 * log(x**2)"}, "numpy", lambda x: -(e := x * x) * np.log(e), slower=True
    )
    choice = {"expression": "where(x > a, x - a, 0) / (1 + a**2)"}
    yield _Case("Formula", choice, "numpy", lambda x, a: np.where(x > a, x - a, 0) / (1 + a**2), inputs=2, slower=True)
    smooth = partial(signal.lfilter, [0.1], [1, -0.9])
    yield _Case("Formula", {"expression": "0.9 * y[-1] + 0.1 * x"}, "lfilter", smooth)


def _filters() -> Iterator[_Case]:
    design = partial(signal.iirfilter, 4, fs=_RATE_HZ, output="sos")
    notches = [np.concatenate(signal.iirnotch(50 * k, 30, _RATE_HZ)) for k in (1, 2, 3)]
    yield _Case("Notch", {"frequency_hz": 50}, "lfilter", partial(signal.lfilter, notches[0][:3], notches[0][3:]))
    yield _Case("Notch", {"frequency_hz": 50, "harmonics": 3}, "sosfilt", partial(signal.sosfilt, notches))
    stop = partial(signal.sosfilt, design((45, 55), btype="bandstop"))
    yield _Case("BandStop", {"low_hz": 45, "high_hz": 55, "order": 4}, "sosfilt", stop)
    both_ways = partial(signal.sosfiltfilt, design(40, 1, 40, "lowpass", ftype="ellip"))
    elliptic = {"cutoff_hz": 40, "order": 4, "family": "elliptic", "zero_phase": True}
    yield _Case("LowPass", elliptic, "sosfiltfilt", both_ways, tolerance=1e-4)
    b, a = signal.cheby1(4, 1, 0.2)
    yield _Case("IIR", {"b": list(b), "a": list(a)}, "lfilter", partial(signal.lfilter, b, a))
    for length, convolve in ((9, np.convolve), (101, signal.oaconvolve), (1001, signal.oaconvolve)):
        taps, params = signal.firwin(length, 40, fs=_RATE_HZ), {"high_hz": 40, "length_s": length / _RATE_HZ}
        yield _Case(
            "FIR", params, convolve.__name__, lambda x, f=convolve, taps=taps: f(x, taps, "same"), slower=length == 9
        )
    yield _Case("SavitzkyGolay", {"window_s": 0.051}, "savgol_filter", lambda x: signal.savgol_filter(x, 51, 3))


def _moving() -> Iterator[_Case]:
    for size in (5, 101, 2001):
        median = partial(ndimage.median_filter, size=size)
        yield _Case("MovingMedian", {"window_s": size / _RATE_HZ}, "median_filter", median)
    window = {"window_s": 1.001}
    yield _Case("MovingQuantile", window, "rank_filter", lambda x: ndimage.rank_filter(x, 900, 1001))
    yield _Case("MovingMax", window, "maximum_filter1d", lambda x: ndimage.maximum_filter1d(x, 1001))
    yield _Case("MovingMin", window, "minimum_filter1d", lambda x: ndimage.minimum_filter1d(x, 1001))
    yield _Case("NormalisePeak", window, "maximum_filter1d", lambda x: x / ndimage.maximum_filter1d(np.abs(x), 1001))
    mean = partial(ndimage.uniform_filter1d, size=1001)
    rolling = lambda x: pd.Series(x).rolling(1001, center=True).std(ddof=0).to_numpy()  # noqa: E731
    yield _Case("MovingDeviation", window, "pandas rolling", rolling)
    yield _Case("MovingRMS", window, "uniform_filter1d", lambda x: np.sqrt(mean(x * x)))
    yield _Case("ZScore", window, "uniform_filter1d", lambda x: (x - (m := mean(x))) / np.sqrt(mean(x * x) - m * m))
    yield _Case("Detrend", window, "uniform_filter1d", lambda x: x - mean(x))
    trapezoid = partial(integrate.cumulative_trapezoid, dx=1 / _RATE_HZ, initial=0)
    yield _Case("Integral", {}, "cumulative_trapezoid", trapezoid)


def _denoised(x: Array) -> Any:
    smooth, *details = pywt.swt(x, "sym4", 4, trim_approx=True)
    return pywt.iswt([smooth, *(pywt.threshold(detail, 1.0, "soft") for detail in details)], "sym4")


def _correlations(*signals: Array) -> Any:
    frames = [sliding_window_view(x, 5000)[::2500] for x in signals]
    levels = [each - each.mean(axis=1, keepdims=True) for each in frames]
    sizes = [np.linalg.norm(level, axis=1, keepdims=True) for level in levels]
    sums = signal.fftconvolve(levels[-1], levels[0][:, ::-1], axes=1)
    return sums[:, 4999 - 2500 * (len(signals) - 1) : 7500] / (sizes[0] * sizes[-1])


@kernel(fastmath=True)
def _cancelled(length: int, x: Array, reference: Array) -> Array:
    y, weights, padded = np.empty(len(x)), np.zeros(length), np.concatenate((np.zeros(length - 1), reference))
    for k in range(len(x)):
        u, estimate, power = padded[k:], 0.0, 0.0
        for j in range(len(weights)):
            estimate, power = estimate + weights[j] * u[j], power + u[j] * u[j]
        y[k] = x[k] - estimate
        change = 0.02 * y[k] / power
        for j in range(len(weights)):
            weights[j] += change * u[j]
    return y


def _transforms() -> Iterator[_Case]:
    yield _Case("HilbertEnvelope", {}, "hilbert", lambda x: np.abs(signal.hilbert(x)), tolerance=2e-4)
    yield _Case("HilbertPhase", {}, "hilbert", lambda x: np.angle(signal.hilbert(x)), tolerance=0.02)  # It wraps.
    yield _Case("WaveletBands", {}, "pywt.mra", lambda x: pywt.mra(x, "db4", 4)[::-1])
    coefficients = partial(pywt.swt, wavelet="db4", level=4, trim_approx=True)
    yield _Case("WaveletBands", {"form": "coefficients"}, "pywt.swt", lambda x: coefficients(x)[::-1])
    yield _Case("WaveletDenoise", {"threshold": 1.0}, "pywt.swt, iswt", _denoised)
    spectra = partial(signal.spectrogram, fs=_RATE_HZ, window="hann", nperseg=256, noverlap=128)
    yield _Case("Spectrogram", {"window_s": 0.256}, "spectrogram", lambda x: spectra(x)[2].T)
    yield _Case("Autocorrelation", {}, "fftconvolve", _correlations)
    yield _Case("CrossCorrelation", {}, "fftconvolve", _correlations, inputs=2)
    yield _Case(
        "NLMS", {"floor": 0, "guard": False}, "a bare numba loop", partial(_cancelled, 50), inputs=2, slower=True
    )
    yield _Case("StackChannels", {}, "column_stack", lambda *signals: np.column_stack(signals), inputs=2, slower=True)


def _figure(case: _Case, signals: Array) -> Figure:
    block, inputs = block_types()[case.block](**case.params), signals[: case.inputs]
    times, (ours, theirs) = race(lambda: block(*inputs, rate_hz=_RATE_HZ), lambda: case.call(*inputs), rounds=3)
    if isinstance(ours, Events):
        ours = np.stack(list(ours[list(ours)[-1]]))
    else:
        ours = (ours[0] if isinstance(ours, tuple) else ours)[_EDGE:-_EDGE]
        theirs = (np.transpose(theirs) if isinstance(theirs, list) else theirs)[_EDGE:-_EDGE]
    error = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    require(error <= case.tolerance, f"{case.name} differs from {case.peer} by {error:.2g} of its size")
    return Figure(case.name, case.peer, times[0], times[1], share_at_most=None if case.slower else LEVEL)


def _noise() -> Array:
    """Two channels, white from 1 Hz to 1 Hz below half the rate: the band in which the Hilbert blocks are exact."""
    spectra, edge = np.fft.rfft(np.random.default_rng(0).normal(size=(2, _SAMPLES))), _SAMPLES // _RATE_HZ
    spectra[:, :edge] = spectra[:, -edge:] = 0
    return np.fft.irfft(spectra)


def against_libraries() -> Outcome:
    signals = _noise()
    with warnings.catch_warnings(action="ignore"):
        figures = [_figure(case, signals) for case in (*_formulas(), *_filters(), *_moving(), *_transforms())]
    return Outcome(figures, "away from the ends, each output is its peer's to 1e-8; zero phase and Hilbert as stated")
