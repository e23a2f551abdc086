"""Describes a recording's channels, its lists of events and how it is read, in one pass and bounded memory."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dataflow.io.events.kinds import labels_of
from dataflow.io.formats import open_recording, rate_of, read_track
from dataflow.io.recording import EventList, Recording, Samples, Track, kind_named

_MOST_LABELS = 12  # Distinct labels that are shown for one list of events.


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


def inspect_file(
    path: str | Path, rate_hz: float | None = None, time_unit: str | None = None, *, measure: bool = False
) -> dict[str, Any]:
    """A file's account, with its ``channels``, ``events`` and ``warnings``. With ``measure`` every sample is read."""
    with open_recording(path, rate_hz=rate_hz, time_unit=time_unit, want="anything") as recording:
        channels = []
        for track in recording.tracks:
            if measure:
                rows = list(map(asdict, _describe(recording, track)))
            else:
                shared = {"rate_hz": rate_of(recording, track), "samples": track.samples}
                rows = [
                    {"name": name, "unit": unit, **shared} for name, unit in zip(track.names, track.units, strict=True)
                ]
                recording.adopt(track.said or recording)
            kinds = track.kinds or list(map(kind_named, track.names))
            channels += [
                row | {"kind": kind} if kind or not measure else row for row, kind in zip(rows, kinds, strict=True)
            ]
        for one in recording.lists if not channels else ():
            recording.adopt(one.said or recording)
        events = [_summary(one, recording) for one in recording.lists]
    return recording.account() | {"channels": channels, "events": events, "warnings": recording.warnings}


def _summary(one: EventList, recording: Recording) -> dict[str, Any]:
    own, shared = one.said and one.said.date, recording.date
    times = one.events.times - recording.zero_s + (own.seconds - shared.seconds if own and shared else 0.0)
    first_s, last_s = (float(times[0]), float(times[-1])) if len(times) else (None, None)
    labels = list(filter(None, dict.fromkeys(labels_of(one.events))))[:_MOST_LABELS]
    return {
        "name": one.name,
        "kind": one.kind,
        "count": one.count,
        "first_s": first_s,
        "last_s": last_s,
        "labels": labels,
        "why": one.why,
    }


def describe(recording: Recording) -> list[ChannelFacts]:
    """The facts of each channel, in the order that ``--channel INDEX`` counts."""
    return [facts for track in recording.tracks for facts in _describe(recording, track)]


def _describe(recording: Recording, track: Track) -> list[ChannelFacts]:
    rate_hz = rate_of(recording, track)
    if rate_hz is None and track.no_rate:
        recording.warn(track.no_rate)
    samples, moments = 0, [_RunningVariance() for _ in track.names]
    for chunk in read_track(recording, track, range(len(track.names))):
        samples += len(chunk)
        for column, own in zip(chunk.T, moments, strict=True):
            own.add(column[~np.isnan(column)])
    return [
        ChannelFacts(name, rate_hz, unit, samples, samples - own.count, *own.mean_and_std())
        for name, unit, own in zip(track.names, track.units, moments, strict=True)
    ]


class _RunningVariance:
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
