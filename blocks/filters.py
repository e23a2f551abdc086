"""Butterworth filters, and the streaming filter of second-order sections that they and other blocks run on."""

import cmath
import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dataflow.core import Array, Refusal, Signal, SignalSpec, Span, State, Window, Windowed, kernel, param

_PASS_THROUGH = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)
# A state that has decayed this far becomes zero, long before it is a subnormal number, which is slow to work with.
_NEGLIGIBLE = 1e-100
# The backward pass starts so far ahead that its start-up has decayed to this share.
_SETTLED = 1e-6
_SHORTEST_HOP_S = 1.0  # Shorter windows cost more in calls than in arithmetic.


@kernel(fastmath={"contract"})
def _run_sections(x: Array, pairs: Array, state: Array, y: Array) -> None:
    """Transposed direct form II, two sections at a time so that they overlap in the processor.

    A pair filters the difference from its first sample and adds that sample's steady response. So it is settled
    from the start, and a flat line gives an exactly flat line.
    """
    for pair in range(len(pairs)):
        c, z = pairs[pair], state[pair]
        b0, b1, b2, a1, a2 = c[0], c[1], c[2], c[4], c[5]
        d0, d1, d2, e1, e2 = c[6], c[7], c[8], c[10], c[11]
        z0, z1, z2, z3, level, gain = z[0], z[1], z[2], z[3], z[4], c[12]
        for k in range(len(x)):
            sample = y[k] if pair else x[k]
            u = sample - level
            if not abs(u) > 0.0:
                if u != u:
                    level, u, z0, z1, z2, z3 = sample, 0.0, 0.0, 0.0, 0.0, 0.0
                elif abs(z0) + abs(z1) + abs(z2) + abs(z3) < _NEGLIGIBLE:
                    z0, z1, z2, z3 = 0.0, 0.0, 0.0, 0.0
            v = b0 * u + z0
            z0 = (b1 * u + z1) - a1 * v
            z1 = b2 * u - a2 * v
            w = d0 * v + z2
            z2 = (d1 * v + z3) - e1 * w
            z3 = d2 * v - e2 * w
            y[k] = w + gain * level
        z[0], z[1], z[2], z[3], z[4] = z0, z1, z2, z3, level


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
        self._pairs = np.column_stack([sections.reshape(-1, 12), gains[::2] * gains[1::2]])
        self._unsettled = np.full((len(self._pairs), 5), np.nan)
        self.state = self._unsettled.copy()

    def process(self, x: Array) -> Array:
        """Filter the next samples."""
        y = np.empty(len(x))  # For a kernel to return an array costs more than filtering a small chunk.
        _run_sections(x, self._pairs, self.state, y)
        return y

    def preview(self, x: Array) -> Array:
        """Filter the next samples, but leave the state as it is."""
        y = np.empty(len(x))
        _run_sections(x, self._pairs, self.state.copy(), y)
        return y

    def backward(self, x: Array) -> Array:
        """Filter a whole array from its end to its start, apart from the state."""
        y = x[::-1].copy()
        _run_sections(y, self._pairs, self._unsettled.copy(), y)
        return y[::-1]


@lru_cache(maxsize=256)
def _designed(order: int, edges_hz: tuple[float, ...], kind: str, rate_hz: float) -> Array:
    from scipy.signal import butter

    sos: Array = butter(order, edges_hz if len(edges_hz) > 1 else edges_hz[0], kind, fs=rate_hz, output="sos")
    return sos


def _decay_per_sample(order: int, edges_hz: tuple[float, ...], rate_hz: float) -> float:
    """How fast the slowest pole dies away, in nepers. It is worked out here because `bind` must not load scipy."""
    warped = [math.tan(math.pi * edge / rate_hz) for edge in edges_hz]
    poles = [-cmath.exp(1j * math.pi * k / (2 * order)) for k in range(1 - order, order, 2)]
    if len(warped) == 1:
        poles = [pole * warped[0] for pole in poles]
    else:
        halves = [pole * (warped[1] - warped[0]) / 2 for pole in poles]
        poles = [half + sign * cmath.sqrt(half**2 - warped[0] * warped[1]) for half in halves for sign in (1, -1)]
    return -math.log(max(_SETTLED, *(abs((1 + pole) / (1 - pole)) for pole in poles)))


class _Butterworth(Windowed):
    """A Butterworth filter. Only the zero-phase form works on windows; the causal one passes each chunk straight on."""

    abstract = True
    _kind = ""
    _edge_names: tuple[str, ...] = ("cutoff_hz",)

    order: int = param("as in scipy.signal.butter: each edge falls by 6 dB an octave for each order", 2, ge=1, le=16)
    zero_phase: bool = param("filter forward and backward: no delay, the gain squared, and some look-ahead", False)

    def bind(self, x: SignalSpec) -> SignalSpec:
        edges = {name: getattr(self, name) for name in self._edge_names}
        x.require_below_nyquist(**edges)
        self._edges_hz = tuple(edges.values())
        if self._edges_hz[0] < x.rate_hz * 1e-7:
            name = self._edge_names[0]
            raise Refusal(f"{name} is too low to be exact at {x.rate_hz:g} Hz; put a Decimate block before it", name)
        return x

    def window(self) -> Window:
        rate_hz = self.spec.rate_hz
        settling = -math.log(_SETTLED) / _decay_per_sample(self.order, self._edges_hz, rate_hz) + 2 * self.order
        return Window(max(_SHORTEST_HOP_S, settling / rate_hz / 2), after_s=settling / rate_hz)

    @property
    def latency_s(self) -> float:
        return super().latency_s if self.zero_phase else 0.0

    def start(self) -> None:
        self.sections = SosFilter(_designed(self.order, self._edges_hz, self._kind, self.spec.rate_hz))

    def process(self, x: Array) -> Any:
        return super().process(x) if self.zero_phase else self.sections.process(x)

    def apply(self, span: Span, x: Signal) -> Array:
        count = self.spec.index(span.to_s) - self.spec.index(span.from_s)
        forward = (self.sections.process(x.samples[:count]), self.sections.preview(x.samples[count:]))
        return self.sections.backward(np.concatenate(forward))


class LowPass(_Butterworth):
    """A Butterworth low-pass filter, settled at the start and after each gap."""

    _kind = "lowpass"
    example = {"cutoff_hz": 10.0}

    cutoff_hz: float = param("where the gain of one pass is −3 dB", gt=0)


class HighPass(_Butterworth):
    """A Butterworth high-pass filter, settled at the start and after each gap."""

    _kind = "highpass"
    example = {"cutoff_hz": 0.5}

    cutoff_hz: float = param("where the gain of one pass is −3 dB", gt=0)


class BandPass(_Butterworth):
    """A Butterworth band-pass filter, settled at the start and after each gap."""

    _kind = "bandpass"
    _edge_names = ("low_hz", "high_hz")
    example = {"low_hz": 0.7, "high_hz": 3.66}

    low_hz: float = param("lower edge, where the gain of one pass is −3 dB", gt=0)
    high_hz: float = param("upper edge", gt=0)

    def check(self) -> None:
        if self.low_hz >= self.high_hz:
            raise Refusal(f"low_hz ({self.low_hz:g} Hz) must be below high_hz ({self.high_hz:g} Hz)", "low_hz")
