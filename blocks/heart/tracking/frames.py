"""What a tracker sees of one window: envelopes and waves on a 100 Hz grid, with their loudness taken out.

Throughout this package, whole numbers that stand for times count these frames of 10 ms. For a heart far outside
the human range of rates the frames are shorter or longer, and everything else stays as it is.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dataflow.core import Signal, kernel
from dataflow.core.streams import Array

from ...signal.sliding import widened

Places = NDArray[np.int64]
Flags = NDArray[np.bool_]

FRAME_HZ = 100.0  # Frames a second: about ten to a heart sound.
_SLOWEST_BPM, _FASTEST_BPM = 30.0, 240.0  # The human range, for which this package's times in frames were chosen.
# Each span is the frames to each side of a moving mean.
_SMOOTHING_SPAN = 3  # Of the envelopes. It joins the parts of one heart sound, and keeps S1 and S2 apart at 200 bpm.
_LEVEL_SPAN = 150  # Of an envelope's level: about two beats, so that no single beat sets it.
_BASELINE_SPAN = 120  # Of the baseline that is taken out: over a beat, and under a breath.
_WAVE_SPAN = 100  # Of a wave's level: about a beat, so that a movement dims few beats around it.
_WAVE_WEIGHT = 2.0  # The waves' energy among the features over the envelopes'. Waves are harder to match by chance.
_COMPRESSION = 0.4  # The power to which an envelope is raised, so that a faint S2 counts beside a loud S1.
_CAP = 3.5  # Standard deviations at which a feature is cut off, so that no knock outweighs a heart sound by much.
_EMPTY_BAND = 1e-3  # A share of all bands' level. A band under it holds only leakage, and is not amplified further.
_STEADY = 0.01  # A share of an envelope's level. One that varies less, as that of hum does, is not amplified either.


@dataclass(frozen=True)
class Frames:
    """One window's features.

    Parameters
    ----------
    features
        Shape (frames, channels), the envelopes first; zero mean, a mean square of 1 a frame, 0 where missing.
    loudness
        The mean of the normalised envelopes, in standard deviations.
    wave
        The sum of the normalised waves, which is the signal with its spectrum evened out.
    amplitudes
        The envelopes in their own scale.
    present
        Whether each frame has data.
    """

    features: Array
    loudness: Array
    wave: Array | None
    amplitudes: Array
    present: Flags

    @property
    def bands(self) -> int:
        return int(self.amplitudes.shape[1])

    def __len__(self) -> int:
        return len(self.present)


def frame_rate(min_bpm: float, max_bpm: float) -> float:
    """The frames a second at which a heart in this range of rates looks like a human's does at 100."""
    if max_bpm > _FASTEST_BPM:
        return FRAME_HZ * math.ceil(4 * max_bpm / _FASTEST_BPM) / 4
    return FRAME_HZ / 2 if min_bpm < _SLOWEST_BPM and max_bpm <= _FASTEST_BPM / 2 else FRAME_HZ


def on_grid(signal: Signal, first: int, count: int, frame_hz: float = FRAME_HZ) -> Array:
    """`count` frames of a signal from frame `first` of the recording on, shape (count, channels)."""
    samples = signal.samples if signal.samples.ndim == 2 else signal.samples[:, None]
    if not len(samples):
        return np.full((count, samples.shape[1]), np.nan)
    if signal.rate_hz == frame_hz and round(signal.start_s * frame_hz) == first and len(samples) == count:
        return samples
    places = ((first + np.arange(count)) / frame_hz - signal.start_s) * signal.rate_hz
    if signal.rate_hz == frame_hz:
        return samples[np.clip(np.rint(places).astype(np.int64), 0, len(samples) - 1)]
    width = max(signal.rate_hz / frame_hz, 1.0)
    # The mean over each frame, as the difference of a running sum; missing samples are counted in the same way.
    middles = np.clip(places + 0.5, width / 2, max(len(samples) - width / 2, width / 2))
    bounds = np.array([middles - width / 2, middles + width / 2])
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
    present: Flags = np.isfinite(_row_sums(envelopes) + (0.0 if waves is None else _row_sums(waves)))
    whole, weight = present.all(), present[:, None].astype(np.float64)

    def scaled(values: Array) -> Array:
        values = values if whole else np.where(present[:, None], values, 0.0)
        return values / (np.abs(values).max(initial=0.0) or 1.0)

    def around(values: Array, span: int) -> Array:
        return smoothed(values, span) if whole else smoothed(values * weight, span) / (smoothed(weight, span) + 1e-3)

    def relative(values: Array, levels: Array) -> Array:
        return values / (levels @ _with_a_share_of_all(levels.shape[1]) + 1e-7)

    amplitudes = np.abs(smoothed(np.abs(scaled(envelopes)), _SMOOTHING_SPAN))
    shape = relative(amplitudes, np.abs(around(amplitudes, _LEVEL_SPAN))) + 1e-30
    # A power, three times quicker than numpy's own, and exact to seven digits.
    shape = np.exp(_COMPRESSION * np.log(shape.astype(np.float32))).astype(np.float64)
    shape -= around(shape, _BASELINE_SPAN)
    shape = (shape / np.sqrt(around(shape**2, _LEVEL_SPAN) + _STEADY**2)).clip(-_CAP, _CAP)
    shape, bands = shape if whole else shape * weight, shape.shape[1]
    loudness = _row_sums(shape) / bands
    if waves is None:
        return Frames(shape / math.sqrt(bands), loudness, None, amplitudes, present)
    waves = scaled(waves)
    waves = relative(waves, np.sqrt(np.abs(around(waves**2, _WAVE_SPAN)))).clip(-_CAP, _CAP)
    share = 1 / (1 + _WAVE_WEIGHT)
    features = np.hstack((shape * math.sqrt(share / bands), waves * math.sqrt((1 - share) / waves.shape[1])))
    return Frames(features, loudness, _row_sums(waves), amplitudes, present)


@lru_cache(maxsize=8)
def _with_a_share_of_all(bands: int) -> Array:
    """The matrix that adds to each band's level `_EMPTY_BAND` times the sum of all."""
    return np.eye(bands) + _EMPTY_BAND


def _row_sums(values: Array) -> Array:
    return values @ np.ones(values.shape[1])  # Many times quicker than a sum along the short axis.


def smoothed(values: Array, span: int) -> Array:
    """A moving mean of each column, with triangular weights that reach `span` rows each way, mirrored at the ends."""
    out, rows = np.array(values, order="C"), _mirrored(len(values), span // 2)
    _average_twice(out, rows, np.zeros(len(rows) + 1))
    return out


@lru_cache(maxsize=32)
def _mirrored(count: int, beyond: int) -> Places:
    rows = np.arange(-beyond, count + beyond) % (2 * count)
    return np.minimum(rows, 2 * count - 1 - rows).astype(np.uint64)


@kernel
def _average_twice(values: Array, rows: Places, sums: Array) -> None:
    """In place. `rows` lists the rows, with half a window more at each end."""
    width = len(rows) - len(values) + 1
    later, share = sums[width:], 1 / width
    for column in range(values.shape[1]):
        for _ in range(2):
            total = 0.0
            for k in range(len(rows)):
                total += values[rows[k], column]
                sums[k + 1] = total
            for k in range(len(values)):
                values[k, column] = (later[k] - sums[k]) * share


def around_each(values: Array, places: Places, before: int, after: int) -> Array:
    """The rows from `before` each of some rising places up to `after` it, stacked; zeros outside the window."""
    rows = places[:, None] + np.arange(-before, after)
    cuts = values.take(rows, axis=0, mode="clip")
    if len(places) and (places[0] < before or places[-1] + after > len(values)):
        cuts[(rows < 0) | (rows >= len(values))] = 0.0
    return cuts


def peaks(values: Array, apart: int, allowed: Flags) -> Places:
    """The allowed frames whose value is the greatest of those less than `apart` away."""
    tops = (values >= widened(values, apart - 1)) & allowed
    return 1 + np.flatnonzero(tops[1:-1] & (values[1:-1] > values[:-2]))


def middle(values: Array | Places) -> float:
    """The median; many times quicker than numpy's on a handful of values."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def typical(cuts: Array) -> Array:
    """The median of stacked stretches, or the upper of the middle two."""
    return np.asarray(np.sort(cuts, axis=0)[len(cuts) // 2])
