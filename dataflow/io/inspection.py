"""Describes every channel of a recording, in one pass and bounded memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dataflow.io.formats import rate_of, read_track
from dataflow.io.recording import Recording, Samples, Track


@dataclass
class ChannelFacts:
    """``samples`` counts the missing ones too; ``mean`` and the population ``std`` are over those present."""

    name: str
    rate_hz: float | None
    unit: str
    samples: int
    missing: int
    mean: float | None
    std: float | None


def describe(recording: Recording) -> list[ChannelFacts]:
    """The facts of each channel, in the order that ``--channel INDEX`` counts."""
    return [facts for track in recording.tracks for facts in _describe(recording, track)]


def _describe(recording: Recording, track: Track) -> list[ChannelFacts]:
    rate_hz = rate_of(recording, track)
    if rate_hz is None and track.no_rate:
        recording.warn(track.no_rate)
    samples, moments = 0, [_Moments() for _ in track.names]
    for chunk in read_track(recording, track, range(len(track.names))):
        samples += len(chunk)
        for column, own in zip(chunk.T, moments, strict=True):
            own.add(column[~np.isnan(column)])
    return [
        ChannelFacts(name, rate_hz, unit, samples, samples - own.count, *own.mean_and_std())
        for name, unit, own in zip(track.names, track.units, moments, strict=True)
    ]


class _Moments:
    """Chan's pairwise update, which keeps the variance of a small signal on a large offset."""

    def __init__(self) -> None:
        self.count, self.mean, self.squares = 0, 0.0, 0.0

    def add(self, values: Samples) -> None:
        if not len(values):
            return
        with np.errstate(over="ignore", invalid="ignore"):
            shift, total = values.mean() - self.mean, self.count + len(values)
            self.squares += float(values.var() * len(values) + shift * shift * (self.count * len(values) / total))
            self.mean += float(shift * len(values) / total)
        self.count = total

    def mean_and_std(self) -> tuple[float | None, float | None]:
        if not self.count or not np.isfinite(self.squares):
            return None, None
        return self.mean, float(np.sqrt(self.squares / self.count))
