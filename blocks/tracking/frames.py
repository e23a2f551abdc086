"""What a tracker sees of one window: envelopes and waves on a 100 Hz grid, with their loudness taken out.

Throughout this package, whole numbers that stand for times count these frames of 10 ms.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dataflow.core import Signal
from dataflow.core.streams import Array

Places = NDArray[np.int64]
Flags = NDArray[np.bool_]

FRAME_HZ = 100.0
_SMOOTHING = 1.3  # Sigma, in frames: it joins the parts of one heart sound, and keeps S1 and S2 apart at 200 bpm.
_LEVEL_SPAN = 150  # The loudness is measured over about two beats.
_BASELINE_SPAN = 120
_WAVE_SPAN = 100
_COMPRESSION = 0.4  # An envelope's exponent, so that a faint S2 counts beside a loud S1.
_CAP = 3.5  # In standard deviations: no knock outweighs a heart sound by much.
_EMPTY_BAND = 1e-3  # A band this far under the strongest holds only leakage, and is not amplified further.
_STEADY = 0.01  # Nor is an envelope that varies by less than this share, as that of hum does.


@dataclass(frozen=True)
class Frames:
    """One window's features.

    Parameters
    ----------
    features
        Shape (frames, channels), the envelopes first; zero mean, a mean square of 1 a frame, 0 where missing.
    amplitudes
        The envelopes in their own scale.
    present
        Whether each frame has data.
    """

    features: Array
    amplitudes: Array
    present: Flags

    @property
    def bands(self) -> int:
        return int(self.amplitudes.shape[1])

    @property
    def loudness(self) -> Array:
        """The mean of the normalised envelopes, in standard deviations."""
        return np.asarray(self.features[:, : self.bands].mean(axis=1) * math.sqrt(self.features.shape[1]))

    @property
    def wave(self) -> Array | None:
        """The sum of the normalised waves, which is the signal with its spectrum evened out."""
        return self.features[:, self.bands :].sum(axis=1) if self.features.shape[1] > self.bands else None

    def __len__(self) -> int:
        return len(self.present)


def on_grid(signal: Signal, first: int, count: int) -> Array:
    """`count` frames of a signal from frame `first` of the recording on, shape (count, channels)."""
    samples = signal.samples if signal.samples.ndim == 2 else signal.samples[:, None]
    if not len(samples):
        return np.full((count, samples.shape[1]), np.nan)
    places = ((first + np.arange(count)) / FRAME_HZ - signal.start_s) * signal.rate_hz
    if signal.rate_hz == FRAME_HZ:
        return samples[np.clip(np.rint(places).astype(np.int64), 0, len(samples) - 1)]
    width = max(signal.rate_hz / FRAME_HZ, 1.0)
    # The mean over each frame, as the difference of a running sum; missing samples are counted in the same way.
    bounds = np.clip(places + 0.5, width / 2, max(len(samples) - width / 2, width / 2)) + [[-width / 2], [width / 2]]
    grid = np.arange(len(samples) + 1)

    def means(values: Any) -> Any:
        return np.diff(np.interp(bounds, grid, np.append(0.0, np.cumsum(values))), axis=0)[0] / width

    present = np.isfinite(samples)
    found = np.column_stack([means(channel) for channel in np.where(present, samples, 0.0).T])
    if not present.all():
        found[means(~present.all(axis=1)) > 0] = np.nan
    return found


def normalised(envelopes: Array, waves: Array | None) -> Frames:
    """Frames from envelopes and waves on the grid. They depend on no gain, and little on changes of gain."""
    from scipy.ndimage import gaussian_filter1d

    present = np.isfinite(envelopes).all(axis=1) & (True if waves is None else np.isfinite(waves).all(axis=1))
    weight = present[:, None].astype(np.float64)
    amplitudes = np.where(present[:, None], np.abs(envelopes), 0.0)
    amplitudes = gaussian_filter1d(amplitudes / (amplitudes.max(initial=0.0) or 1.0), _SMOOTHING, axis=0)

    def around(values: Array, span: int) -> Array:
        local = smoothed(values * weight, span)
        return local if present.all() else local / np.maximum(smoothed(weight, span), 1e-3)

    shape = _relative(amplitudes, around(amplitudes, _LEVEL_SPAN)) ** _COMPRESSION
    shape -= around(shape, _BASELINE_SPAN)
    channels = [shape / np.sqrt(np.abs(around(shape**2, _LEVEL_SPAN)) + _STEADY**2)]
    if waves is not None:
        waves = np.where(present[:, None], waves, 0.0)
        waves /= np.abs(waves).max(initial=0.0) or 1.0
        channels.append(_relative(waves, np.sqrt(np.abs(around(waves**2, _WAVE_SPAN)))))
    features = np.clip(np.hstack(channels), -_CAP, _CAP) * weight
    return Frames(features / math.sqrt(features.shape[1]), amplitudes, present)


def _relative(values: Array, levels: Array) -> Array:
    return np.asarray(values / (np.abs(levels) + _EMPTY_BAND * np.abs(levels).max(axis=1, keepdims=True) + 1e-7))


def smoothed(values: Array, span: int) -> Array:
    """A moving mean along the first axis, with triangular weights that reach `span` frames to each side."""
    from scipy.ndimage import uniform_filter1d

    return np.asarray(uniform_filter1d(uniform_filter1d(values, span | 1, axis=0), span | 1, axis=0))


def around_each(values: Array, places: Places, before: int, after: int) -> Array:
    """The rows from `before` each place up to `after` it, stacked; zeros stand for those outside the window."""
    rows = places[:, None] + np.arange(-before, after)
    cut = values[np.clip(rows, 0, len(values) - 1)]
    cut[(rows < 0) | (rows >= len(values))] = 0.0
    return cut
