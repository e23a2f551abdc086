"""Deciding which waves are beats, from their size, their shape and the rhythm around them.

Nothing is learned and kept: each decision rests on the waves of the seconds around it. So there is no learning
phase in which to miss a beat, and no threshold that an artefact can leave too high.
"""

import math

import numpy as np
from numpy.typing import NDArray

from blocks.qrs.waves import FLOOR, HEIGHT, SHAPE_POINTS, SHAPES, SWING, TIME
from dataflow.core import Array, kernel

Rows = NDArray[np.int64]

CELL_S = 2.0  # Decisions are taken a cell at a time. From 30 bpm up, each cell holds a beat.
CELLS_BEFORE, CELLS_AFTER = 4, 2

_PAUSE_LEVEL = 0.5  # In a pause the level falls no lower than this share of the whole window's.
_SMALLEST = 0.07  # Of the level. Smaller waves are never beats.
_ALIKE = 0.9  # The correlation of two beats of one origin.
_CONTRAST = 3.5  # Height over floor that peaks of plain noise seldom reach.
_T_WAVE_S, _P_WAVE_S = 0.45, 0.3  # How long after and before a complex its own slow waves can lie, at 60 bpm.
_BLUNT = 0.06  # Of a tone or a slow sway, less than this share of the swing shows in the QRS band.
_RHYTHM_WEIGHT = 0.6
_NEVER = -9.0


@kernel(fastmath={"reassoc"})
def _likeness(waves: Array, one: int, other: int) -> float:
    """The correlation of two waves, laid over each other at their tops or at their bottoms."""
    tops = bottoms = 0.0
    for column in range(SHAPES, SHAPES + SHAPE_POINTS):
        tops += waves[one, column] * waves[other, column]
        bottoms += waves[one, column + SHAPE_POINTS] * waves[other, column + SHAPE_POINTS]
    return max(tops, bottoms)


@kernel
def _median(values: Array) -> float:
    """The lower median of a few values, which are sorted in place; NaN of none."""
    for k in range(1, len(values)):
        value, j = values[k], k
        while j and values[j - 1] > value:
            values[j] = values[j - 1]
            j -= 1
        values[j] = value
    return float(values[(len(values) - 1) // 2]) if len(values) else math.nan


@kernel
def _leaders(waves: Array, first_cell: int, last_cell: int) -> Rows:
    """The highest wave of each cell that has any."""
    leaders, count, current = np.empty(last_cell - first_cell + 1, np.int64), 0, -1
    for k in range(len(waves)):
        cell = int(waves[k, TIME] / CELL_S)
        if first_cell <= cell <= last_cell:
            if cell != current:
                leaders[count], count, current = k, count + 1, cell
            elif waves[k, HEIGHT] > waves[leaders[count - 1], HEIGHT]:
                leaders[count - 1] = k
    return leaders[:count]


@kernel
def _typical(waves: Array, rows: Rows, column: int) -> float:
    values = np.empty(len(rows))
    for k, row in enumerate(rows):
        values[k] = waves[row, column]
    return _median(values)


@kernel
def _twins(waves: Array, k: int, alike: float, enough: int) -> int:
    """How many other waves, up to `enough`, have the size and shape of wave k."""
    count, lowest, highest = 0, 0.6 * waves[k, HEIGHT], waves[k, HEIGHT] / 0.6
    for step in range(1, max(k + 1, len(waves) - k)):
        for other in (k - step, k + step):
            if 0 <= other < len(waves) and lowest < waves[other, HEIGHT] < highest:
                count += _likeness(waves, k, other) >= alike
        if count >= enough:
            break
    return min(count, enough)


@kernel
def _is_ecg(waves: Array, leaders: Rows, quorum: float) -> bool:
    """Whether the highest waves stand out of the background and repeat their shape, as those of noise do not.

    The less they stand out, the more exactly they must repeat.
    """
    votes = 0
    for k in leaders:
        contrast = waves[k, HEIGHT] / waves[k, FLOOR]
        if _sharpness(waves, k) < _BLUNT:
            continue
        if contrast > 2 * _CONTRAST:
            votes += _twins(waves, k, _ALIKE, 1)
        elif contrast > _CONTRAST:
            votes += _twins(waves, k, 0.94, 2) == 2
        elif contrast > 1.8:
            votes += _twins(waves, k, 0.97, 4) == 4
        if votes > quorum * len(leaders):
            return True
    return False


@kernel
def _ecg_begins(waves: Array, near: Rows, cell: int) -> bool:
    """It takes more to believe that an ECG begins than that it goes on, for noise has many tries."""
    return _is_ecg(waves, near, 0.65) or (len(near) > 2 and _is_ecg(waves, _leaders(waves, cell, cell + 2), 0.99))


@kernel
def _ecg_goes_on(waves: Array, near: Rows, leaders: Rows) -> bool:
    return _is_ecg(waves, near, 0.5) or _is_ecg(waves, leaders, 0.4)


@kernel
def _overshadowed(waves: Array, k: int, t_wave_s: float) -> float:
    """The height of the highest wave whose T or P wave this could be, over its own."""
    highest = 0.0
    for other in range(max(k - 5, 0), min(k + 4, len(waves))):
        if other != k and -_P_WAVE_S < waves[k, TIME] - waves[other, TIME] < t_wave_s:
            highest = max(highest, waves[other, HEIGHT])
    return float(highest / waves[k, HEIGHT])


@kernel
def _sharpness(waves: Array, k: int) -> float:
    """Energy in the QRS band for the wave's size: high for a complex, low for a P or T wave."""
    return float(waves[k, HEIGHT] / waves[k, SWING])


@kernel
def _like_leaders(waves: Array, k: int, leaders: Rows) -> bool:
    count = 0
    for leader in leaders:
        count += leader != k and _likeness(waves, k, leader) >= _ALIKE
    return count >= 2


@kernel
def _evidence(
    waves: Array, k: int, leaders: Rows, level: float, swing: float, t_wave_s: float, threshold: float
) -> float:
    """How much speaks for wave k being a beat, the rhythm aside: above zero for, below zero against."""
    share = waves[k, HEIGHT] / level
    if share < _SMALLEST:
        return _NEVER
    shadow = _overshadowed(waves, k, t_wave_s)
    if shadow < 1.5:  # A wide ectopic beat has little energy in the QRS band, but is as tall as any.
        share = max(share, min(2 * share, 0.6 * waves[k, SWING] / swing))
    evidence = min(math.log(share / threshold), 1.0)
    if shadow > 1.5:
        evidence -= min(2 * math.log(shadow / 1.5), 1.0)
    if evidence < -1.5:
        return _NEVER
    contrast = waves[k, HEIGHT] / waves[k, FLOOR]
    twins = _twins(waves, k, _ALIKE, 2)
    if twins == 2 and _sharpness(waves, k) > 0.8 * level / swing and shadow < 1.5 and contrast > _CONTRAST:
        # A small complex that keeps coming is a beat, however large the ectopic beats around it are.
        return max(evidence + 0.5, 0.5)
    if share > threshold and _like_leaders(waves, k, leaders):
        return evidence + 0.5
    if contrast < _CONTRAST:
        evidence -= (2 - twins / 2) * math.log(_CONTRAST / contrast)
    return evidence - (0.0 if twins else 0.3)


@kernel
def _usual_interval_s(waves: Array, level: float) -> float:
    """The median distance between the waves that are plainly beats."""
    intervals, count, previous_s = np.empty(len(waves)), 0, math.nan
    for k in range(len(waves)):
        if waves[k, HEIGHT] > 0.35 * level and _overshadowed(waves, k, _T_WAVE_S) < 1.5:
            if waves[k, TIME] > previous_s:
                intervals[count] = waves[k, TIME] - previous_s
                count += 1
            previous_s = waves[k, TIME]
    return _median(intervals[:count])


@kernel
def _surprise(interval_s: float, usual_s: float) -> float:
    """The cost of an interval. It is capped, so that a clear beat is kept however early or late it comes."""
    if math.isnan(usual_s):
        return 0.0
    return _RHYTHM_WEIGHT * min(abs(math.log(interval_s / usual_s)), 1.0)


@kernel
def _best_path(times: Array, evidence: Array, previous_s: float, usual_s: float, refractory_s: float) -> Rows:
    """The waves with the most evidence less surprise in all, by dynamic programming."""
    score, parent = np.full(len(times), -np.inf), np.full(len(times), -1)
    end, best = -1, -np.inf
    for k in range(len(times)):
        if evidence[k] <= _NEVER or times[k] - previous_s < refractory_s:
            continue
        score[k] = -_surprise(times[k] - previous_s, usual_s)
        for j in range(k):
            if score[j] > score[k] and times[k] - times[j] >= refractory_s:
                through = score[j] - _surprise(times[k] - times[j], usual_s)
                if through > score[k]:
                    score[k], parent[k] = through, j
        score[k] += evidence[k]
        final = score[k] - _surprise(max(times[-1] - times[k], usual_s), usual_s)
        if final > best:
            end, best = k, final
    path, count = np.empty(len(times), np.int64), 0
    while end >= 0 and best > -2 * _RHYTHM_WEIGHT:
        path[count], count, end = end, count + 1, parent[end]
    return path[:count][::-1].copy()


@kernel
def choose_beats(
    waves: Array, cell: int, following: bool, previous_s: float, threshold: float, refractory_s: float
) -> tuple[Rows, float, float]:
    """The rows of a cell's beats; the height of a typical beat there, NaN if it holds no ECG; the usual interval.

    `waves` are those of the cells around it. `following` says that the cell before held an ECG, and `previous_s` is
    the time of the last beat.
    """
    near = _leaders(waves, cell - CELLS_AFTER, cell + CELLS_AFTER)
    leaders = _leaders(waves, cell - CELLS_BEFORE, cell + CELLS_AFTER)
    if not (_ecg_goes_on(waves, near, leaders) if following else _ecg_begins(waves, near, cell)):
        return near[:0], math.nan, math.nan
    level = max(_PAUSE_LEVEL * _typical(waves, leaders, HEIGHT), _typical(waves, near, HEIGHT))
    times = waves[:, TIME].copy()
    start, stop = np.searchsorted(times, cell * CELL_S), np.searchsorted(times, (cell + 1.75) * CELL_S)
    usual_s, swing = _usual_interval_s(waves, level), _typical(waves, leaders, SWING)
    t_wave_s = _T_WAVE_S * (min(math.sqrt(usual_s), 1.15) if usual_s > 0 else 1.0)  # Bazett's rule.
    evidence = np.empty(stop - start)
    for k in range(start, stop):
        evidence[k - start] = _evidence(waves, k, leaders, level, swing, t_wave_s, threshold)
    path = start + _best_path(times[start:stop], evidence, previous_s, usual_s, refractory_s)
    return path[times[path] < (cell + 1) * CELL_S], level, usual_s
