"""A window's beats, and the template that they make."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dataflow.core import Array

from ...signal.sliding import sliding_products
from .frames import Flags, Frames, Places, around_each, middle

FEWEST_BEATS = 3  # With fewer, nothing can be said to repeat.
RESTING_PERIOD = 80.0  # Frames, or 75 bpm: the interval that is expected until the recording shows its own.
_QUIET = 0.3  # A share of the template's energy. It is added to a stretch's, so that a faint ripple cannot match well.
_SYSTOLE_SLACK = 5  # Frames by which S2 may come earlier or later than in the template, as systole follows the rate.


@dataclass(frozen=True)
class BeatTrack:
    """A window's beats.

    Parameters
    ----------
    beats
        Their frames.
    follows
        Whether each follows on the one before, without a break.
    match
        For every frame, how well the template fits there.
    phases
        For every frame, the network's log odds; None if the beats were found without it.
    systole
        The usual frames from the first heart sound to the second; 0 if they were not told apart.
    overruled
        Whether the beats are believed on other evidence than the network's, whose odds of a heart then do not count.
    """

    beats: Places
    follows: Flags
    match: Array = field(default_factory=lambda: np.empty(0))
    phases: Array | None = None
    systole: int = 0
    overruled: bool = False

    @property
    def intervals(self) -> Places:
        return (self.beats[1:] - self.beats[:-1])[self.follows[1:]]

    @cached_property
    def period(self) -> float:
        return middle(self.intervals) if self.follows[1:].any() else RESTING_PERIOD

    @cached_property
    def likeness(self) -> Array:
        """Each beat's correlation with the template."""
        return self.match[self.beats].clip(0.0, 1.0)

    @property
    def exact_beats(self) -> Array:
        """The beats in fractions of a frame, from a parabola through the match."""
        left, top, right = self.match.take(self.beats + np.array([[-1], [0], [1]]), mode="clip")
        shifts = 0.5 * (right - left) / np.maximum(2 * top - left - right, 1e-9)
        return np.asarray(self.beats + shifts.clip(-0.5, 0.5))

    def only(self, kept: Flags) -> "BeatTrack":
        if kept.all():
            return self
        return replace(self, beats=self.beats[kept], follows=(self.follows & np.roll(kept, 1))[kept])

    def moved(self, frames: int) -> "BeatTrack":
        return replace(self, beats=self.beats + frames)

    def __len__(self) -> int:
        return len(self.beats)


Track = BeatTrack  # Released under this name.
NO_TRACK = BeatTrack(np.zeros(0, np.int64), np.zeros(0, np.bool_))


def template_match(frames: Frames, beats: Places, before: int, after: int, systole: int = 0) -> Array:
    """For every frame, the correlation with the mean of the frames from `before` to `after` each beat.

    Given the `systole`, the template's second sound may slide a little.
    """
    cuts = around_each(frames.features, beats, before, after)
    template = cuts.sum(axis=0) / len(beats)
    # A channel counts by how much of it repeats, so that a band full of crying or breathing drops out.
    shared = np.einsum("ij,ij->j", template, template) / len(template) + 1e-12
    rest = np.abs(np.einsum("kij,kij->j", cuts, cuts) / len(beats) / len(template) - shared)
    weights = np.maximum(shared - rest / len(beats), 0.02 * shared) / (shared + rest) / (rest + 0.1 * shared)
    count, length, split = len(frames), len(template), before + 2 * systole // 3 if systole else len(template)
    padded, energy = np.zeros((count + length, len(weights))), np.zeros(count + length + 1)
    padded[before : before + count] = frames.features
    np.cumsum(padded**2 @ weights, out=energy[1:])
    # At the window's ends, only the part of the template that lies within it counts.
    sizes = np.append(0.0, np.cumsum(template**2 @ weights))
    edge = before - np.arange(count)
    first, last = edge.clip(0, length), (edge + count).clip(0, length)
    size = sizes[last] - sizes[first] + 1e-12
    scale = (last - first) * ((1 + _QUIET) / length) / ((energy[length:-1] - energy[:count] + _QUIET * size) * size)
    weighted, flat, channels = (template * weights).ravel(), padded.ravel(), len(weights)
    match = sliding_products(flat, weighted[: split * channels], channels, count)
    if systole:
        late = sliding_products(flat[split * channels :], weighted[split * channels :], channels, count)
        best = late.copy()
        for shift in range(1, _SYSTOLE_SLACK + 1):
            slid = late * (1 - 0.2 * (shift / _SYSTOLE_SLACK) ** 2)
            np.maximum(best[shift:], slid[:-shift], out=best[shift:])
            np.maximum(best[:-shift], slid[shift:], out=best[:-shift])
        match += best
    return np.asarray(match * np.sqrt(np.abs(scale)))


def distances(these: Array | Places, those: Array | Places) -> Array:
    """How far each of `these` frames is from the nearest of `those`."""
    return np.asarray(np.abs(these[:, None] - those).astype(np.float64).min(axis=1, initial=math.inf))
