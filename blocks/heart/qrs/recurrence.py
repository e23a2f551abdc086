"""Whether a wave of the ECG comes again: with its shape, in a steady train, or always behind a sharper one."""

from dataflow.core import Array, kernel

from .waves import FLOOR, HEIGHT, SHAPE_POINTS, SHAPES, SWING, TIME

ALIKE = 0.9  # The correlation of two beats of one origin.
CONTRAST = 3.5  # Height over floor that peaks of plain noise seldom reach.
_LEAST_CONTRAST = 1.8  # A steady tone stays under it.
_BLUNT = 0.06  # Of a tone or a slow sway, less than this share of the swing shows in the QRS band.
_TRAIN = 5  # So many evenly spaced waves, each standing over those between, are not noise.
_STEADY = 0.12  # The share by which an interval of a train may differ from its first.
_SHORTEST_S, _LONGEST_S = 0.3, 1.6  # Of a train's interval.
_EARLIEST_T_S, _LATEST_T_S = 0.13, 0.37  # From a complex to the steepest part of its T wave; ectopic beats come later.
_SHARPER = 1.7
_T_HEIGHT = 0.2  # What a T wave counts for, as a share of its complex.
_CYCLE_S = 2.5


@kernel
def likeness(waves: Array, one: int, other: int) -> float:
    """The correlation of two waves, laid over each other at their tops or at their bottoms."""
    tops = bottoms = 0.0
    for column in range(SHAPES, SHAPES + SHAPE_POINTS):
        tops += waves[one, column] * waves[other, column]
        bottoms += waves[one, column + SHAPE_POINTS] * waves[other, column + SHAPE_POINTS]
    return max(tops, bottoms)


@kernel
def count_twins(waves: Array, k: int, alike: float, enough: float) -> int:
    """How many other waves, up to `enough`, have the size and shape of wave k."""
    count, lowest, highest = 0, 0.6 * waves[k, HEIGHT], waves[k, HEIGHT] / 0.6
    for step in range(2, 2 * max(k + 1, len(waves) - k)):
        other = k + step // 2 if step % 2 else k - step // 2  # The nearest first.
        if 0 <= other < len(waves) and lowest < waves[other, HEIGHT] < highest and likeness(waves, k, other) >= alike:
            count += 1
            if count >= enough:
                break
    return count


@kernel
def is_heartlike(waves: Array, k: int) -> bool:
    """Whether a wave stands out of the background and recurs, as one of noise does not.

    The less it stands out, the more often and exactly it must recur, unless it keeps time.
    """
    contrast = waves[k, HEIGHT] / waves[k, FLOOR]
    alike, enough = (ALIKE, 1.0) if contrast > 2 * CONTRAST else (0.94, 2.0) if contrast > CONTRAST else (0.97, 4.0)
    sharp = waves[k, HEIGHT] > _BLUNT * waves[k, SWING]
    if not (sharp and contrast > _LEAST_CONTRAST):
        return False
    return bool(count_twins(waves, k, alike, enough) == enough or (contrast > CONTRAST and _in_a_train(waves, k)))


@kernel
def _in_a_train(waves: Array, k: int) -> bool:
    """Whether a wave is one of a row of similar ones at even distances. Noise blurs shapes long before it does that."""
    for other in range(len(waves)):
        step_s = abs(waves[other, TIME] - waves[k, TIME])
        if _SHORTEST_S < step_s < _LONGEST_S:
            count = 1
            for side in range(-1, 2, 2):
                last, between, j = k, 0.0, k + side
                while 0 <= j < len(waves):
                    away = abs(waves[j, TIME] - waves[last, TIME]) / step_s
                    if away > 1 + _STEADY:
                        break
                    lower = min(waves[j, HEIGHT], waves[last, HEIGHT])
                    if away > 1 - _STEADY and between < 0.8 * lower and likeness(waves, k, j) > 0.7:
                        last, between, count = j, 0.0, count + 1
                    else:
                        between = max(between, waves[j, HEIGHT])
                    j += side
            if count >= _TRAIN:
                return True
    return False


@kernel(interpret_up_to=10_000)
def lower_t_waves(waves: Array, first: int) -> None:
    """From row `first` on, cut down the waves that follow a much sharper one, as one did in the cycle before.

    A peaked T wave can have more energy than its complex. Only earlier rows count, so no chunk can change the outcome.
    """
    for k in range(first, len(waves)):
        for j in range(k - 1, -1, -1):
            delay_s = waves[k, TIME] - waves[j, TIME]
            if delay_s > _LATEST_T_S:
                break
            sharper = waves[j, HEIGHT] * waves[k, SWING] > _SHARPER * waves[k, HEIGHT] * waves[j, SWING]
            sizes = _T_HEIGHT < waves[k, HEIGHT] / waves[j, HEIGHT] < 3 and waves[j, SWING] > 0.25 * waves[k, SWING]
            if delay_s > _EARLIEST_T_S and sharper and sizes and _paired_before(waves, j, k):
                waves[k, HEIGHT] = _T_HEIGHT * waves[j, HEIGHT]
                break


@kernel
def _paired_before(waves: Array, one: int, two: int) -> bool:
    """Whether two waves had their like just before, at the same distance; or the first is the first of its size."""
    alone, j = True, one - 1
    while j >= 0 and waves[one, TIME] - waves[j, TIME] < _CYCLE_S:
        alone = alone and waves[j, HEIGHT] < 0.6 * waves[one, HEIGHT]
        if waves[j, HEIGHT] > 0.6 * waves[one, HEIGHT] and likeness(waves, one, j) > 0.8:
            for later in range(j + 1, one):
                shift_s = (waves[later, TIME] - waves[j, TIME]) - (waves[two, TIME] - waves[one, TIME])
                if abs(shift_s) < 0.09 and likeness(waves, two, later) > 0.8:
                    return True
        j -= 1
    return alone
