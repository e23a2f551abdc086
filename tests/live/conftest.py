import numpy as np
import pytest

import dataflow
from blocks.simulators.heart_sounds import HeartSoundSimulator

RATE = 2000


@pytest.fixture(scope="package")
def pcm():
    """40 s of simulated heart sounds as 16-bit integers."""
    sound, _ = HeartSoundSimulator(rate_hz=RATE, duration_s=40, seed=3)()
    return np.round(sound.samples / np.abs(sound.samples).max() * 30000).astype("<i2")


@pytest.fixture(scope="package")
def batch(pcm):
    result = dataflow.load("pcg_heart_rate").run(pcm / 32768, rate_hz=RATE)
    assert len(result["beats"]) > 40
    return result
