"""Sliding maxima, medians and products of one whole array, for blocks that hold a window.

scipy has the like, but importing it takes longer than a short run.
"""

import numpy as np

from dataflow.core import Array, kernel


def widened(values: Array, reach: int) -> Array:
    """The greatest value within `reach` places of each.

    >>> widened(np.array([0.0, 0.0, 5.0, 1.0, 0.0]), 1).tolist()
    [0.0, 5.0, 5.0, 5.0, 1.0]
    """
    wide, covered = np.full(len(values) + 2 * reach, -np.inf), 1
    wide[reach : reach + len(values)] = values
    while step := min(covered, 2 * reach + 1 - covered):
        wide, covered = np.maximum(wide[:-step], wide[step:]), covered + step
    return wide


def sliding_median(values: Array, reach: int) -> Array:
    """The median of each value and `reach` neighbours to both sides, mirrored at the ends.

    >>> sliding_median(np.array([1.0, 9.0, 2.0, 3.0]), 1).tolist()
    [9.0, 2.0, 3.0, 2.0]
    """
    last = len(values) - 1
    rows = np.abs(last - np.abs(last - np.abs(np.arange(last + 1) + np.arange(-reach, reach + 1)[:, None])))
    stacked = values.take(rows, mode="clip")
    stacked.sort(axis=0)
    return np.asarray(stacked[reach])


def sliding_products(x: Array, template: Array, step: int, count: int) -> Array:
    """template · x[k · step :], for k up to `count`."""
    y = np.empty(count)
    fill_products(x, template, step, y)
    return y


@kernel(fastmath={"reassoc", "contract"})
def fill_products(x: Array, template: Array, step: int, y: Array) -> None:
    """y[k] = template · x[k · step :], four at a time, so that the template is loaded once for all four.

    Too few are made up by repeating the first. Then every sum is rounded alike, wherever a chunk ends.
    """
    last = len(y) - 1
    for k0 in range(0, len(y), 4):
        k1, k2, k3 = k0 + (k0 + 1 <= last), k0 + 2 * (k0 + 2 <= last), k0 + 3 * (k0 + 3 <= last)
        at0, at1, at2, at3 = np.uint64(k0 * step), np.uint64(k1 * step), np.uint64(k2 * step), np.uint64(k3 * step)
        y0 = y1 = y2 = y3 = 0.0
        for place in range(np.uint64(len(template))):  # Unsigned, so that no index is tested for its sign.
            weight = template[place]
            y0, y1 = y0 + weight * x[at0 + place], y1 + weight * x[at1 + place]
            y2, y3 = y2 + weight * x[at2 + place], y3 + weight * x[at3 + place]
        y[k0], y[k1], y[k2], y[k3] = y0, y1, y2, y3
