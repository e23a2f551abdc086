"""Measuring the waves of an ECG: each peak of its QRS energy becomes a row of a table.

The kernels take stretches of the ECG and of its energy that all begin at sample `first` of the recording.
"""

import math

import numpy as np

from dataflow.core import Array, kernel

# The table's columns. HEIGHT and FLOOR are roots of the energy: at its peak, and in the valleys to both sides.
# UP and DOWN are the greatest deflections from the baseline, and SWING is their sum. The shapes are centred on them.
TIME, HEIGHT, FLOOR, UP_S, DOWN_S, UP, DOWN, SWING, SHAPES = range(9)
SHAPE_POINTS = 16
COLUMNS = SHAPES + 2 * SHAPE_POINTS
REACH_S = 0.35  # How far to each side of a peak its measurements read.
RAW_STRIDE = 16  # The raw ECG only gives a scale, for which one sample in so many is enough.
ROUNDING = 1e-12  # A change this small beside the signal's offset is none.

_APART_S = 0.09  # Nearer peaks of the energy are parts of one wave.
_HALF_QRS_S = 0.085
_BASELINE_S = 0.13  # This far from its middle, even a wide complex has not begun or is over.
_SHAPE_STEP_S = 0.014
_VALLEY_S = 0.26
_DWARFED = 6.0  # A peak this many times lower than one so near is not worth measuring.
_RESIDUE = 1e-7  # Where smoothing cancels hum exactly, it leaves rounding errors of up to this share.
_GRID_S = 0.014  # The energy is smooth, so its valleys are looked for on a grid this coarse.
_STEP_SHARE = 0.8  # A wave that keeps this share of its travel never came back: an electrode moved.
_MOVING_SHARE = 0.12  # A wave that moves in fewer of its samples is a glitch on a flat line.
_ONSET_GRID_S = 0.004
_NEARLY_CALM = 2.0
_ONSET_SLOPE = 0.06  # Of the complex's steepest slope; the PR segment stays under it.
_ONSET_QUIET_S = 0.016  # Longer than the turn at the tip of a Q or R wave.
_ONSET_REACH_S = 0.15


@kernel(interpret_up_to=400_000)
def find_waves(
    ecg: Array, energy: Array, raw: Array, first: int, start: int, stop: int, rate_hz: float, lag_s: float
) -> Array:
    """The table of the waves whose energy peaks from sample `start` up to `stop`. `raw` is thinned by RAW_STRIDE."""
    apart, lag = max(1, round(_APART_S * rate_hz)), round(lag_s * rate_hz)
    table, count = np.empty(((stop - start) // apart + 1, COLUMNS)), 0
    for k in _peaks(energy, max(start - first, 1), stop - first, apart):
        valleys = ridge = 0.0
        for side in range(-1, 2, 2):
            lowest, highest = _surroundings(energy, k, side, rate_hz)
            valleys, ridge = valleys + lowest, max(ridge, highest)
        row, height = table[count], math.sqrt(energy[k])
        if ridge < _DWARFED * height and _measure(ecg, max(k - lag, 0), rate_hz, first, row):
            row[TIME], row[HEIGHT], row[FLOOR] = (first + k) / rate_hz, height, valleys / 2
            scale = abs(raw[k // RAW_STRIDE]) + abs(raw[max(k // RAW_STRIDE - 1, 0)])
            count += not row[SWING] <= _RESIDUE * scale  # A missing scale rejects nothing.
    return table[:count]


@kernel
def _peaks(energy: Array, start: int, stop: int, apart: int) -> list[int]:
    """The samples that are the highest within `apart` to both sides."""
    peaks, last = [], min(stop, len(energy) - 1)
    for first in range(start, last, apart):
        cell = energy[first : min(first + apart, last)]  # Of samples so near each other, only the highest can be one.
        k, top = 0, 0.0
        for j in range(len(cell)):
            k, top = (first + j, cell[j]) if cell[j] > top else (k, top)
        if k and top > energy[k - 1] and top >= energy[k + 1]:
            earlier, later = energy[max(k - apart, 0) : first], energy[first + len(cell) : k + apart + 1]
            higher = 0
            for j in range(len(earlier)):
                higher += earlier[j] >= top
            for j in range(len(later)):
                higher += later[j] > top
            if not higher:
                peaks.append(k)
    return peaks


@kernel
def _surroundings(energy: Array, k: int, side: int, rate_hz: float) -> tuple[float, float]:
    """The roots of the lowest and highest energy to one side; where the signal ends too soon, to the other."""
    stride, reach = max(1, round(_GRID_S * rate_hz)), int(_VALLEY_S * rate_hz)
    halfway = k + side * (reach // 2)
    if not (0 <= halfway < len(energy) and math.isfinite(energy[halfway])):
        side = -side
    lowest = highest = energy[k]
    for j in range(k, min(max(k + side * reach, -1), len(energy)), side * stride):
        lowest = energy[j] if energy[j] < lowest else lowest
        highest = energy[j] if energy[j] > highest else highest
    return math.sqrt(max(lowest, 0.0)), math.sqrt(highest)


@kernel
def _travel(ecg: Array, rounding: float) -> tuple[float, int]:
    """The sum of a stretch's steps, and how many of them are more than rounding."""
    travel, moves, later = 0.0, 0, ecg[1:]
    for k in range(len(later)):
        change = abs(later[k] - ecg[k])
        travel += change
        moves += change > rounding
    return travel, moves


@kernel
def _measure(ecg: Array, k: int, rate_hz: float, first: int, row: Array) -> bool:
    """Fill in a wave's deflections and shapes. False if it is cut by a gap, or is a step or a glitch."""
    half, wide = round(_HALF_QRS_S * rate_hz), round(_BASELINE_S * rate_hz)
    low, high = max(k - wide, 0), min(k + wide, len(ecg) - 1)
    while low < k - half and math.isnan(ecg[low]):
        low += 1
    while high > k + half // 2 and math.isnan(ecg[high]):
        high -= 1
    travel, moves = _travel(ecg[low : high + 1], ROUNDING * abs(ecg[k]))
    if math.isnan(travel) or moves < _MOVING_SHARE * (high - low) or abs(ecg[high] - ecg[low]) > _STEP_SHARE * travel:
        return False
    up = down = k
    top = bottom = ecg[k]
    for j in range(max(k - half, low), min(k + half, high) + 1):
        up, top = (j, ecg[j]) if ecg[j] > top else (up, top)
        down, bottom = (j, ecg[j]) if ecg[j] < bottom else (down, bottom)
    baseline = (2 * ecg[low] + ecg[high]) / 3  # The PR segment is the surer end.
    row[UP], row[DOWN], row[SWING] = top - baseline, baseline - bottom, top - bottom
    row[UP_S] = (first + up + _vertex(ecg, up, low, high)) / rate_hz
    row[DOWN_S] = (first + down + _vertex(ecg, down, low, high)) / rate_hz
    _shape(ecg, up, rate_hz, row[SHAPES : SHAPES + SHAPE_POINTS])
    _shape(ecg, down, rate_hz, row[SHAPES + SHAPE_POINTS :])
    return True


@kernel
def _vertex(ecg: Array, k: int, low: int, high: int) -> float:
    """How far from sample k the parabola through it and its neighbours turns, in samples."""
    if k <= low or k >= high:
        return 0.0
    before, after = ecg[k] - ecg[k - 1], ecg[k] - ecg[k + 1]
    return float((before - after) / (before + after) / 2) if before * after > 0 else 0.0


@kernel
def _shape(ecg: Array, k: int, rate_hz: float, shape: Array) -> None:
    """The wave around sample k without its mean and trend, at unit length: products of two are correlations."""
    middle = (SHAPE_POINTS - 1) / 2
    mean = trend = spread = 0.0
    for point in range(SHAPE_POINTS):
        value = ecg[min(max(k + int((point - middle) * _SHAPE_STEP_S * rate_hz), 0), len(ecg) - 1)] - ecg[k]
        shape[point] = value if math.isfinite(value) else 0.0
        mean += shape[point] / SHAPE_POINTS
        trend += shape[point] * (point - middle)
        spread += (point - middle) ** 2
    length = 0.0
    for point in range(SHAPE_POINTS):
        shape[point] -= mean + trend / spread * (point - middle)
        length += shape[point] ** 2
    scale = 1 / math.sqrt(length) if length > 0 else 0.0
    for point in range(SHAPE_POINTS):
        shape[point] *= scale


@kernel
def onset_s(ecg: Array, first: int, time_s: float, rate_hz: float) -> float:
    """Where the complex around a time begins: the end of the last quiet stretch before its steep slopes."""
    peak, stride = round(time_s * rate_hz) - first, max(1, round(_ONSET_GRID_S * rate_hz))
    quiet = max(1, round(_ONSET_QUIET_S * rate_hz / stride))
    slopes = np.empty(max(0, min(round(_ONSET_REACH_S * rate_hz), peak) // stride))  # Going back from the peak.
    start = 0
    for k in range(len(slopes)):
        slopes[k] = abs(ecg[peak - k * stride] - ecg[peak - (k + 1) * stride])
        if slopes[k] > slopes[start] and k * stride < _HALF_QRS_S * rate_hz:
            start = k
    if len(slopes) < start + quiet:
        return min((first + peak - len(slopes) * stride) / rate_hz, time_s)
    limit, calmest = _ONSET_SLOPE * slopes[start], np.inf
    for k in range(start, len(slopes) - quiet + 1):
        for later in range(k + 1, k + quiet):
            slopes[k] = max(slopes[k], slopes[later])
        calmest = min(calmest, slopes[k])
    # Where noise, hum or drift leaves no stretch quiet enough, one nearly as calm as the calmest will do.
    while start < len(slopes) - quiet and slopes[start] > max(limit, _NEARLY_CALM * calmest):
        start += 1
    return min((first + peak - start * stride) / rate_hz, time_s)


@kernel
def is_broken(ecg: Array, flat: int) -> bool:
    """Whether a stretch has a missing sample, or more than `flat` equal ones in a row."""
    travel, moves = _travel(ecg, ROUNDING * abs(ecg[0]))
    if math.isnan(travel) or len(ecg) - 1 - moves < flat:
        return math.isnan(travel)
    run = 0
    for k in range(1, len(ecg)):
        change = abs(ecg[k] - ecg[k - 1])
        run = run + 1 if change <= ROUNDING * abs(ecg[k]) else 0
        if run >= flat:
            return True
    return False
