"""Whether what repeats in a window is a heartbeat. A tracker finds a path through anything, noise included."""

import json
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dataflow.core import Array, true_runs

from ...signal.sliding import sliding_median
from .cycles import FEWEST_BEATS, BeatTrack
from .frames import Flags, Frames, around_each, middle, smoothed, typical
from .network import HEART, S1
from .paths import Limits
from .sounds import MARGIN, probability

WAVE_WEIGHTS = Path(__file__).with_name("presence.json")
_LEAST_DEPTH = 0.3  # The least `Signs.depth`, a log ratio. A flatter cycle is a tone's, however well it repeats.
_CONSTANT = math.log(
    0.035
)  # Under this `Signs.swing` the level is as fixed as a machine's, and needs thrice the depth.
_NEIGHBOURS = 3  # Beats to each side with which a beat is judged, so that one odd beat stays and a run of noise goes.
_LEAST_MATCH = 0.45  # A share of the good beats' correlation with the template. Noise matches less well.
_LEAST_LEVEL = 0.2  # A share of the good beats' amplitude. What is fainter is the ripple after the heartbeat has ended.
# Log odds that are taken off the network's. It was shown twice as many hearts as other sounds, and a false rate does
# more harm than a missed one. It is surer of what it has seen, so this was chosen on what was left out of a fit.
SCEPTICISM = 3.5
# The network's log odds of a heart that a beat needs, itself and as the median among its neighbours. The first is
# lower, since a cough may cover one beat.
_LEAST_ODDS, _LEAST_ODDS_AROUND = -3.0, -0.5
_SURE_ODDS = 5.0  # Log odds of a heart. Where most of a window is noise, the beats above this set the standard.


class Signs(NamedTuple):
    """What a window of waves shows of a heartbeat. Each is capped where more of it says nothing more."""

    likeness: float  # The typical beat's correlation with the mean of the others.
    detail: float  # The same, of what changes within a tenth of a second: any two bursts are alike in outline.
    depth: float  # The log ratio of the typical cycle's loudest moment to its quietest.
    low: float  # The share of the loudest moment's energy in the lower bands.
    irregularity: float  # The log of the typical relative change of interval.
    swing: float  # The log of the typical relative change of level from one cycle to the next.
    chance: float  # 1 / √beats: a few beats can be alike by chance.
    bias: float = 1.0


@cache
def _wave_weights() -> Array:
    """One logistic test against steady noise, and one against bursts. `training/fit_presence.py` fits them."""
    tests = json.loads(WAVE_WEIGHTS.read_text(encoding="utf-8"))["against"]
    return np.array([Signs(**weights) for weights in tests.values()])


def heartbeat_odds(frames: Frames, track: BeatTrack) -> float:
    """The log odds that a track is a heart's."""
    if len(track) < FEWEST_BEATS:
        return -math.inf
    if track.phases is not None:
        # The better half decides, since the heartbeat may begin or end within the window.
        odds = np.sort(track.phases[frames.present, HEART])
        return float(odds[len(odds) // 2 :].mean()) - SCEPTICISM
    found = signs(frames, track)
    if found.depth < (_LEAST_DEPTH if found.swing > _CONSTANT else 3 * _LEAST_DEPTH):
        return -math.inf
    return float(np.min(_wave_weights() @ found))


def signs(frames: Frames, track: BeatTrack) -> Signs:
    beats, period = track.beats, int(track.period)
    before = int(min(25, 0.35 * period))
    after = min(70, period - before)
    cycle = typical(around_each(frames.amplitudes, beats, before, after)) + 1e-9
    outline = (cycle / cycle.sum(axis=0)).sum(axis=1)
    loudest = cycle[outline.argmax()] ** 2
    levels = np.log(np.abs(smoothed(frames.amplitudes[:, :1], period)[frames.present, 0][::period]) + 1e-9)
    steps = np.log(beats[1:] - beats[:-1])
    return Signs(
        likeness=_likeness(around_each(frames.features, beats, before, after)),
        detail=_likeness(around_each(frames.features - smoothed(frames.features, 9), beats, before, after)),
        depth=min(math.log(outline.max() / outline.min()), 1.2),
        low=min(float(loudest[: (frames.bands + 1) // 2].sum() / loudest.sum()), 0.6),
        irregularity=min(math.log(middle(np.abs(steps[1:] - steps[:-1])) + 0.02), -1.5),
        swing=math.log(middle(np.abs(levels[1:] - levels[:-1])) + 0.03) if len(levels) > 1 else 0.0,
        chance=1 / math.sqrt(len(beats)),
    )


def _likeness(cuts: Array) -> float:
    rows = cuts.reshape(len(cuts), -1)
    total = rows.sum(axis=0)
    own, shared = np.einsum("ij,ij->i", rows, rows), rows @ total
    return middle((shared - own) / np.sqrt(np.abs(own * (total @ total - 2 * shared + own)) + 1e-12))


def supported(frames: Frames, track: BeatTrack) -> Flags:
    """Which beats belong to the heartbeat that was found: it may begin or end within the window."""
    level, clear = (
        around_each(frames.amplitudes[:, frames.bands // 3], track.beats, MARGIN, MARGIN).max(axis=1),
        track.likeness,
    )
    good, kept = clear >= middle(clear), np.ones(len(track), np.bool_)
    if track.phases is not None and not track.overruled:
        odds = track.phases[track.beats, HEART]
        kept = (odds > _LEAST_ODDS) & (sliding_median(odds, 2) > _LEAST_ODDS_AROUND)
        if 1 < np.count_nonzero(sure := odds > _SURE_ODDS) < len(track) / 2:  # Most of the window may be noise.
            good = sure
    inner = track.follows & np.append(track.follows[1:], False)  # A faint beat needs a neighbour on each side.
    kept &= np.where(inner, sliding_median(level, 1), level) >= _LEAST_LEVEL * middle(level[good])
    kept &= sliding_median(clear, _NEIGHBOURS) >= _LEAST_MATCH * middle(clear[good])
    return np.asarray(kept)


def quality(track: BeatTrack) -> Array:
    """From 0 to 1 for each beat: its likeness to the template, and for a sound also the chance that it is S1."""
    if track.phases is None or track.overruled:
        return track.likeness
    chance = probability(track.phases[:, S1].take(track.beats[:, None] + np.arange(-3, 4), mode="clip").max(axis=1))
    return np.sqrt(track.likeness * chance)


def without_heartbeat(track: BeatTrack, count: int, limits: Limits) -> Flags:
    """Which of a window's frames lie in a break of the track, or too far before or after it."""
    absent, half, longest = np.ones(count, np.bool_), int(track.period / 2), limits.longest
    runs = [slice(1, len(track))] if len(track) > 1 and track.follows[1:].all() else true_runs(track.follows)
    for run in runs:
        start, stop = track.beats[run.start - 1], track.beats[run.stop - 1]
        absent[start - half if start > longest else 0 : stop + half if stop < count - longest else count] = False
    return absent
