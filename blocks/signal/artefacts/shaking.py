"""Telling from an accelerometer that the body moves, in absolute terms, so that steady walking shows too."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from dataflow.core import Array, Signal

_G_PER_UNIT = {"g": 1.0, "mg": 1e-3, "m/s2": 1 / 9.81, "mm/s2": 1e-3 / 9.81, "cm/s2": 1e-2 / 9.81}
_SPELLINGS = {"²": "2", "^": "", " ": "", "/s/s": "/s2"}
_AXES = 3
# Each second is averaged in this many parts, which takes out the heart's vibrations above 5 Hz. A parabola through
# the parts then takes out gravity and breathing. What is left, from about 1 to 5 Hz, is where steps lie.
_PARTS = 10
_PARABOLAS = np.vander(np.linspace(-1, 1, _PARTS), 3)
_WITHOUT_PARABOLA = np.eye(_PARTS) - _PARABOLAS @ np.linalg.pinv(_PARABOLAS)
# Times a second's ten parts, this gives eleven terms: their mean, and what the parabola leaves of each.
_MEAN_AND_REST = np.vstack((np.full(_PARTS, 1 / _PARTS), _WITHOUT_PARABOLA))
# The squares of those terms, times this, give two: the square of the mean, and the mean square of what is left.
_MEAN_OR_REST = np.array([[1.0, 0.0]] + [[0.0, 1 / _PARTS]] * _PARTS)
_HEAVIEST_G = 2.0  # A larger mean is no body's acceleration: the unit is wrong, or `g` means grams.
_LEAST_GRAVITY = 0.7  # In the signal's own numbers. Gravity is 1, 9.8 or many counts; a smaller mean is a mere bias.
_ALIKE = 1.6  # Three positive means within this ratio of each other are a converter's mid-scale, plus gravity.
_LEAST_SLOW_SHARE = 0.55  # Of the rms. Steps have about 0.8 of theirs under 5 Hz, and a chest at rest 0.2 to 0.5.


def shaking(acceleration: Signal, edges_s: Array, limit_g: float) -> NDArray[np.bool_]:
    """For each cell between these even edges, whether it is one of three in a row that shake by over `limit_g` rms.

    The size of 1 g comes from the signal's unit, or else from the gravity in three axes. With neither, or under 10
    samples a second, nothing counts as shaking.
    """
    x, found = acceleration.samples, np.zeros(len(edges_s) - 1, np.bool_)
    if not len(found):
        return found
    first_s, cell_s = edges_s.item(0) - acceleration.start_s, edges_s.item(1) - edges_s.item(0)
    rate_hz, g_per_unit = acceleration.rate_hz, _g_per_unit(acceleration.unit)
    whole, cuts, shares = _parts(round(first_s * rate_hz, 4), round(cell_s * rate_hz, 4), len(found), len(x))
    if not len(shares) or rate_hz < 0.95 * _PARTS:
        return found
    parts = np.add.reduceat(x[: cuts[-1]], np.minimum(cuts[:-1], cuts[-1] - 1)) * shares
    terms = _MEAN_AND_REST @ parts.reshape(-1, _PARTS, x.shape[1])
    means, squares = terms[:, 0], np.square(terms) @ np.ones(x.shape[1])
    lengths, slow = np.sqrt(squares @ _MEAN_OR_REST).T
    by_unit = (lengths * g_per_unit < _HEAVIEST_G) & (g_per_unit > 0)
    strong = by_unit & (slow * g_per_unit > limit_g)
    if x.shape[1] == _AXES and np.count_nonzero(by_unit) < len(by_unit):
        # Beside a mid-scale, gravity is at most half of it, since no accelerometer's range is under ±2 g.
        gravity = np.where(means.max(axis=1) < _ALIKE * means.min(axis=1), means.mean(axis=1) / 2, lengths)
        for cell in np.flatnonzero(~by_unit & (lengths > _LEAST_GRAVITY) & (slow > limit_g * gravity)):
            # This size of gravity is a guess, so the movement must also be as slow as steps are.
            rms = np.sqrt(x[cuts[cell * _PARTS] : cuts[(cell + 1) * _PARTS]].var(axis=0).sum())
            strong[cell] = slow[cell] > _LEAST_SLOW_SHARE * rms
    if np.count_nonzero(strong):
        found[whole] = np.convolve(strong[:-2] & strong[1:-1] & strong[2:], np.ones(3)) > 0
    return found


@lru_cache(maxsize=64)
def _parts(first: float, cell: float, cells: int, samples: int) -> tuple[slice, NDArray[np.int64], Array]:
    """The cells that lie whole within so many samples; where their parts are cut; and one over each part's samples.

    The cells begin at sample `first`, and are `cell` samples long. Fewer than three whole ones give no parts.
    """
    cuts = np.rint(first + np.arange(cells * _PARTS + 1) * cell / _PARTS).astype(np.int64)
    whole = np.flatnonzero((cuts[:-1:_PARTS] >= 0) & (cuts[_PARTS::_PARTS] <= samples))
    start, stop = (whole[0], whole[-1] + 1) if len(whole) >= 3 else (0, 0)
    cuts = cuts[start * _PARTS : stop * _PARTS + 1]
    return slice(start, stop), cuts, 1 / np.maximum(np.diff(cuts), 1)[:, None]


@lru_cache(maxsize=8)
def _g_per_unit(unit: str) -> float:
    """0 for a unit that is not one of acceleration."""
    for written, plain in _SPELLINGS.items():
        unit = unit.replace(written, plain)
    return _G_PER_UNIT.get(unit.lower(), 0.0)
