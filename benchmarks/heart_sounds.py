"""Heart rate from heart sounds, against a scipy script and against BioSPPy."""

import numpy as np
from scipy import signal

import dataflow
from benchmarks.agreement import require_same_beats
from benchmarks.measuring import Figure, Outcome, race
from blocks.simulators.heart_sounds import HeartSoundSimulator
from dataflow.core import Array

_AUDIO_HZ = 44100.0


def _script(sound: Array, rate_hz: float) -> Array:
    sos = signal.butter(2, (0.7, 3.66), "bandpass", fs=rate_hz, output="sos")
    band = signal.sosfiltfilt(sos, np.square(sound))
    energy = band[1:-1] ** 2 - band[:-2] * band[2:]
    peaks, _ = signal.find_peaks(energy, height=energy.mean(), distance=0.5 * rate_hz)
    times: Array = (peaks + 1) / rate_hz
    return times


def against_script() -> Outcome:
    sound, _ = HeartSoundSimulator(rate_hz=_AUDIO_HZ, duration_s=1800)()
    pipeline = dataflow.load("pcg_heart_rate")
    times, (ours, theirs) = race(lambda: pipeline.run(sound), lambda: _script(sound.samples, _AUDIO_HZ), rounds=9)
    agreement = require_same_beats(ours["beats"]["time_s"], theirs, 0.02, 0.99, "the script")
    work = "pcg_heart_rate, 30 min at 44.1 kHz"
    return Outcome([Figure(work, "scipy at the full rate", times[0], times[1], times_faster=10)], agreement)


def against_biosppy() -> Outcome:
    from biosppy.signals.pcg import pcg

    sound, truth = HeartSoundSimulator(duration_s=30)()
    pipeline = dataflow.load("pcg_heart_rate_robust")
    times, (ours, theirs) = race(
        lambda: pipeline.run(sound), lambda: pcg(sound.samples, sound.rate_hz, show=False), rounds=3
    )
    first_sounds = theirs["peaks"][theirs["heart_sounds"] == 1] / sound.rate_hz
    agreements = [
        require_same_beats(ours["beats"]["time_s"], beats, 0.075, 0.9, name)
        for name, beats in (("BioSPPy", first_sounds), ("the simulator", truth["time_s"]))
    ]
    work = "pcg_heart_rate_robust, 30 s at 2 kHz"
    return Outcome([Figure(work, "BioSPPy's pcg", times[0], times[1], times_faster=3)], "; ".join(agreements))
