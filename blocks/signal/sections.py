"""The streaming filter of second-order sections that every recursive filter runs on."""

from fractions import Fraction

import numpy as np
from numpy import empty  # Looking it up in numpy at every push would cost as much as filtering a small chunk.
from numpy.typing import ArrayLike, NDArray

from dataflow.core import Array, Loop, State, kernel

_PASS_THROUGH = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)
_PAIR = 11  # Constants for each pair of sections: five for each, and their gain at 0 Hz.
# A state that has decayed this far becomes zero, long before it is a subnormal number, which is slow to work with.
_NEGLIGIBLE = 1e-100
_MISSING = np.full(1, np.nan)


@kernel(fastmath={"contract"})
def _run_sections(x: Array, pairs: Array, state: Array, y: Array) -> None:
    """Transposed direct form II, two sections at a time so that they overlap in the processor.

    A pair filters the difference from its first sample and adds that sample's steady response. So it is settled
    from the start, and a flat line gives an exactly flat line.
    """
    for pair in range(len(state)):
        c, z, given = pairs[pair * _PAIR :], state[pair], y if pair else x
        b0, b1, b2, a1, a2 = c[0], c[1], c[2], c[3], c[4]
        d0, d1, d2, e1, e2 = c[5], c[6], c[7], c[8], c[9]
        z0, z1, z2, z3, level, gain = z[0], z[1], z[2], z[3], z[4], c[10]
        steady = gain * level  # Apart from the sum, or one compiled form may fuse the two and another not.
        for k in range(len(x)):
            u = given[k] - level
            if not abs(u) > 0.0:
                if u != u:
                    level, steady, u, z0, z1, z2, z3 = given[k], gain * given[k], 0.0, 0.0, 0.0, 0.0, 0.0
                elif abs(z0) + abs(z1) + abs(z2) + abs(z3) < _NEGLIGIBLE:
                    z0, z1, z2, z3 = 0.0, 0.0, 0.0, 0.0
            v = b0 * u + z0
            y[k] = (d0 * v + z2) + steady
            # The next state waits for one multiply-add on this one. The + 0.0 keeps the compiler to that order.
            z0, z1 = (b1 * u + z1) + a1 * z0, (b2 * u + 0.0) + a2 * z0
            z2, z3 = (d1 * v + z3) + e1 * z2, (d2 * v + 0.0) + e2 * z2
        z[0], z[1], z[2], z[3], z[4] = z0, z1, z2, z3, level


def _recurrence(section: list[float]) -> list[float]:
    """A section's constants, with its output written out so that the next state follows from input and state alone.

    In a high-pass with a low edge the differences nearly cancel, so they are taken exactly.
    """
    b0, b1, b2, _, a1, a2 = map(Fraction, section)
    return [float(term) for term in (b0, b1 - a1 * b0, b2 - a2 * b0, -a1, -a2)]


class SosFilter(State):
    """A causal filter that carries its state from chunk to chunk. Make it in a block's `start`, as a public attribute.

    It starts as if its first sample had always been there, and again so after each missing sample.

    Parameters
    ----------
    sos
        Second-order sections as scipy gives them, of shape (sections, 6). They must be stable.
    """

    def __init__(self, sos: ArrayLike) -> None:
        sections = np.array(sos, dtype=np.float64, ndmin=2)
        sections = np.vstack([sections / sections[:, 3:4], *[_PASS_THROUGH] * (len(sections) % 2)])
        gains = sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1)
        terms = np.array([_recurrence(section) for section in sections.tolist()])
        self._pairs = np.column_stack([terms.reshape(-1, _PAIR - 1), gains[::2] * gains[1::2]]).ravel()
        self.state = np.full((len(sections) // 2, 5), np.nan)

    def process(self, x: Array) -> Array:
        """Filter the next samples."""
        y = empty(len(x))  # For a kernel to return an array costs more than filtering a small chunk.
        _run_sections(x, self._pairs, self.state, y)
        return y

    def loop(self) -> Loop:
        """`process`, as a block's shortcut."""
        return Loop(_run_sections, self._pairs, self.state)

    def both_ways(self, x: Array, edges: NDArray[np.int64]) -> Array:
        """Successive windows, each filtered forward and then backward: what they decide, and the last one's rest."""
        begin, to, end = edges[0, 1], *edges[-1, 2:]
        forward = empty(end)
        _run_sections(x[begin:to], self._pairs, self.state, forward[begin:to])
        _run_sections(x[to:end], self._pairs, self.state.copy(), forward[to:])  # This part is not decided yet.
        # All windows go backward in one pass, each behind a missing sample, at which the filter starts again.
        windows = edges[:, 1:].tolist()
        backward = np.concatenate([part for a, _, b in windows for part in (_MISSING, forward[a:b][::-1])])
        _run_sections(backward, self._pairs, np.full_like(self.state, np.nan), backward)
        windows[-1][1], stop, decided = end, 0, []
        for a, own, b in windows:
            stop += 1 + b - a
            decided.append(backward[stop - (own - a) : stop][::-1])
        return np.concatenate(decided)
