"""Square, causal band-pass and gain: in small chunks, where calls cost most, and on one long array."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

import dataflow
from benchmarks.measuring import Figure, Outcome, race, require
from dataflow.core import Array

_RATE_HZ, _LOW_HZ, _HIGH_HZ, _ORDER, _GAIN = 1000.0, 0.7, 3.66, 2, 2.0
_CHUNK, _CHUNKS, _LONG = 32, 10_000, 10_000_000
_TOLERANCE = 1e-9  # Of the output's range.
_PIPELINE = f"""
format: 1
inputs: {{x: {{}}}}
blocks:
  square: {{type: Square}}
  band: {{type: BandPass, low_hz: {_LOW_HZ}, high_hz: {_HIGH_HZ}, order: {_ORDER}}}
  gain: {{type: Gain, factor: {_GAIN}}}
wires: [x -> square -> band -> gain]
outputs: {{y: gain}}
"""


def _noise(count: int) -> Array:
    """It begins at zero, where a filter that starts at rest and one that starts settled are the same."""
    return np.append(0.0, np.random.default_rng(0).standard_normal(count - 1))


def _sections() -> Array:
    sos: Array = signal.butter(_ORDER, (_LOW_HZ, _HIGH_HZ), "bandpass", fs=_RATE_HZ, output="sos")
    return sos


def _agreement(ours: Array, *others: Array) -> str:
    error = max(np.abs(ours - theirs).max() for theirs in others) / np.ptp(ours)
    told = f"the samples differ by at most {error:.0e} of their range"
    require(error < _TOLERANCE, told)
    return told


def _pushed(pipeline: dataflow.Pipeline, chunks: Sequence[Array]) -> list[Array]:
    live = pipeline.stream(rate_hz=_RATE_HZ)
    return [live.push(chunk)["y"].samples for chunk in chunks]


def _sosfilt_loop(chunks: Sequence[Array]) -> list[Array]:
    sos, outputs = _sections(), []
    state = np.zeros((len(sos), 2))
    for chunk in chunks:
        band, state = signal.sosfilt(sos, chunk * chunk, zi=state)
        outputs.append(_GAIN * band)
    return outputs


def _ezmsg_loop(chunks: Sequence[Array]) -> list[Array]:
    """Its processors are called directly, which spares it the cost of its runtime."""
    from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
    from ezmsg.sigproc.math.pow import PowTransformer
    from ezmsg.sigproc.math.scale import ScaleTransformer
    from ezmsg.util.messages.axisarray import AxisArray

    square, gain = PowTransformer(exponent=2), ScaleTransformer(scale=_GAIN)
    band = ButterworthFilterTransformer(order=_ORDER, cuton=_LOW_HZ, cutoff=_HIGH_HZ, coef_type="sos")
    outputs = []
    for place, chunk in enumerate(chunks):
        axes = {"time": AxisArray.TimeAxis(_RATE_HZ, place * _CHUNK / _RATE_HZ)}
        outputs.append(gain(band(square(AxisArray(chunk, dims=["time"], axes=axes)))).data)
    return outputs


def in_small_chunks() -> Outcome:
    pipeline, chunks = dataflow.loads(_PIPELINE), np.split(_noise(_CHUNK * _CHUNKS), _CHUNKS)
    times, outputs = race(
        lambda: _pushed(pipeline, chunks), lambda: _sosfilt_loop(chunks), lambda: _ezmsg_loop(chunks), rounds=9
    )
    ours, loop, ezmsg = (time_s / _CHUNKS for time_s in times)
    work = f"Square, BandPass, Gain: a push of {_CHUNK} samples"
    figures = [Figure(work, "a sosfilt loop", ours, loop, times_faster=8), Figure(work, "ezmsg-sigproc", ours, ezmsg)]
    return Outcome(figures, _agreement(*map(np.concatenate, outputs)))


def in_one_piece() -> Outcome:
    pipeline, x = dataflow.loads(_PIPELINE), _noise(_LONG)
    times, outputs = race(
        lambda: pipeline.run(x, rate_hz=_RATE_HZ)["y"].samples,
        lambda: _GAIN * signal.sosfilt(_sections(), x * x),
        rounds=15,
    )
    work = "Square, BandPass, Gain: 10 million samples"
    return Outcome([Figure(work, "numpy and sosfilt", times[0], times[1], times_faster=2)], _agreement(*outputs))
