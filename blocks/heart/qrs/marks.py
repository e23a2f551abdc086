"""Keeping the mark on the same wave of the complex from beat to beat.

Where a complex has two troughs of nearly one depth, the deeper one changes with each breath, and a mark that follows it
adds their distance to the variability. So each beat is laid over a running mean of the beats before it.
"""

import math

import numpy as np

from dataflow.core import Array, kernel

_STEP_S = 0.004  # Between the points of the mean beat.
_SIDE = 20  # Points to each side of the mark: 80 ms, which holds a wide complex.
_FARTHEST = 15  # Steps that a mark may move: 60 ms, the distance between the peaks of a notched complex.
_NEAREST = 3  # Steps. A smaller shift is the jitter of one wave's top, which is left as it was measured.
_SAME = 0.97  # At this correlation the mark is on the right wave, and nothing is searched.
_ALIKE = 0.85  # Under this correlation the beat has another shape, as an ectopic one has, and keeps its own mark.
_MEMORY = 0.2  # The share of the mean beat that each new one replaces.
_PATIENCE = 16  # After so many beats in a row whose mark moved, the shape has changed, and the mean restarts.
_UNLIKE_COUNTS = 3  # A beat of another shape counts as so many of those.
_POINTS = 2 * _SIDE + 1


def no_mean_beat() -> Array:
    """The mean beat's points, and after them the count of beats in a row that disagreed with it."""
    return np.append(np.zeros(_POINTS), _PATIENCE)


@kernel
def _correlation(points: Array, first: int, mean: Array) -> float:
    total = squares = product = mean_squares = 0.0
    for k in range(_POINTS):
        value = points[first + k]
        total, squares = total + value, squares + value * value
        product, mean_squares = product + value * mean[k], mean_squares + mean[k] * mean[k]
    return product / math.sqrt((squares - total * total / _POINTS) * mean_squares + 1e-300)


@kernel
def steady_mark_s(ecg: Array, first: int, time_s: float, rate_hz: float, mean: Array) -> float:
    """The time, near `time_s`, of the wave that carried the mark in the beats before. It updates `mean`."""
    reach, centre = _SIDE + _FARTHEST, time_s * rate_hz - first
    if centre < reach * _STEP_S * rate_hz or centre + reach * _STEP_S * rate_hz + 1 >= len(ecg):
        return time_s
    points = np.empty(2 * reach + 1)
    for k in range(2 * reach + 1):
        place = centre + (k - reach) * _STEP_S * rate_hz
        whole = int(place)
        points[k] = ecg[whole] + (place - whole) * (ecg[whole + 1] - ecg[whole]) - ecg[int(centre)]
    shift, best, fraction = 0, _correlation(points, _FARTHEST, mean), 0.0
    if best < _SAME:
        for step in range(-_FARTHEST, _FARTHEST + 1):
            alike = _correlation(points, _FARTHEST + step, mean)
            if alike > best:
                shift, best = step, alike
    if math.isnan(best):
        return time_s
    moves = best >= _ALIKE and _NEAREST <= abs(shift) < _FARTHEST
    mean[_POINTS] = mean[_POINTS] + (1 if moves else _UNLIKE_COUNTS) if moves or best < _ALIKE else 0
    share = _MEMORY if best >= _ALIKE else 0.0
    if mean[_POINTS] > _PATIENCE:
        moves, share, mean[_POINTS] = False, 1.0, _PATIENCE / 2  # A new mean has yet to prove itself.
    if moves:
        before = _correlation(points, _FARTHEST + shift - 1, mean)
        after = _correlation(points, _FARTHEST + shift + 1, mean)
        fraction = (after - before) / (2 * (2 * best - before - after) + 1e-12)
    start, level = _FARTHEST + shift * moves, 0.0
    for k in range(_POINTS):
        level += points[start + k] / _POINTS
    for k in range(_POINTS):
        mean[k] += share * (points[start + k] - level - mean[k])
    return time_s + (shift + fraction) * _STEP_S if moves and math.isfinite(fraction) else time_s
