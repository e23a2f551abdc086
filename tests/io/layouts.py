"""One simulated series of beats and its ECG, and the means to write them in any layout."""

from datetime import UTC, datetime, timedelta

import numpy as np

from dataflow.io.reading import load_events
from dataflow.io.recording import Recording

RNG = np.random.default_rng(1)
RR = np.round(850 + 40 * np.sin(np.arange(120) * 1.3) + RNG.normal(0, 15, 120)).astype(int)
T, LATE = np.cumsum(RR) / 1000, RNG.uniform(0, 0.08, 120)
START = datetime(2024, 3, 14, 10, tzinfo=UTC)
EPOCH = int(START.timestamp())
TIMES = np.arange(2500) / 250
ECG = np.round(300 * sum(np.exp(-(((TIMES - beat) / 0.012) ** 2)) for beat in T) + RNG.normal(512, 4, 2500))


def rows(head, row, count=120):
    return head + "".join(f"{row(n)}\n" for n in range(count))


def at(seconds, form="%Y-%m-%dT%H:%M:%S.%f"):
    return (START + timedelta(seconds=float(seconds))).strftime(form)


def held(time_s):
    return RR[np.searchsorted(T, time_s)]


def save(folder, content, name="a.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def load(path, need="beats", asked=None, **options):
    return load_events(recording := Recording(path, **options), need, asked), recording


def intervals(beats):
    return 1000 * (beats["interval_s"][1:] if "interval_s" in beats else np.diff(beats.times, prepend=0))
