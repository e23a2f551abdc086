"""Whether what repeats in a window is a heartbeat. A tracker finds a path through anything, noise included."""

import math
from typing import NamedTuple

import numpy as np

from blocks.tracking.cycles import Track, middle
from blocks.tracking.frames import Flags, Frames, around_each, smoothed
from blocks.tracking.paths import LONGEST
from blocks.tracking.sounds import MARGIN
from dataflow.core import Array, true_runs

_LEAST_DEPTH = 0.3  # An envelope that swings less than this is a tone's, however well it repeats.
_NEIGHBOURS = 3  # On each side. A beat is judged with them, so that one odd beat stays and a stretch of noise goes.
_LEAST_MATCH = 0.45  # As a share of the good beats' match,
_LEAST_LEVEL = 0.2  # and of their amplitude.


class Signs(NamedTuple):
    """What a window shows of a heartbeat; or what each of these signs weighs."""

    likeness: float = 0.0  # The typical beat's correlation with the mean of the others.
    detail: float = 0.0  # The same, of what changes within a tenth of a second: any two bursts are alike in outline.
    depth: float = 0.0  # The log ratio of the typical cycle's loudest moment to its quietest.
    width: float = 0.0  # The log of the frames for which that loudest sound lasts.
    low: float = 0.0  # The share of its energy in the lower bands.
    irregularity: float = 0.0  # The log of the typical relative change of interval.
    swing: float = 0.0  # The log of the typical relative change of level from one cycle to the next.
    cover: float = 0.0  # The share of the window that the intervals span: speech pauses, a heart does not.
    chance: float = 0.0  # 1 / √beats: a few beats can be alike by chance.
    bias: float = 1.0


# The log odds of a heartbeat against steady noise, and against bursts such as speech; it must beat both.
# The weights are rounded from logistic fits of recorded and simulated heartbeats against simulated impostors.
_SOUNDS = (
    Signs(likeness=12, depth=8, chance=-7.5, bias=-8.3),
    Signs(detail=10, width=-4.5, low=10, irregularity=-0.6, swing=-2.5, cover=14, chance=10, bias=-20),
)
_SOUNDS_IN_ONE_BAND = (
    Signs(likeness=13, depth=16, irregularity=-1.8, chance=-15, bias=-25.7),
    Signs(likeness=4, detail=5, width=-2.6, irregularity=-1.5, swing=-2.4, cover=22, chance=18, bias=-32.5),
)
_WAVES = (
    Signs(likeness=13.5, depth=4, irregularity=-0.8, chance=-6, bias=-10.3),
    Signs(detail=10.5, low=15, irregularity=-0.9, swing=-2.7, chance=-4, bias=-19.3),
)


def heartbeat_odds(frames: Frames, track: Track) -> float:
    """The log odds that a track of three or more beats is a heart's."""
    found = signs(frames, track)
    if found.depth < _LEAST_DEPTH:
        return -math.inf
    tests = _WAVES if not track.systole else _SOUNDS if frames.bands > 1 else _SOUNDS_IN_ONE_BAND
    return float(np.min(np.array(tests) @ found))


def signs(frames: Frames, track: Track) -> Signs:
    """Measure the signs. Each is capped where more of it says nothing more, so that none can outvote the rest."""
    beats, period = track.beats, int(track.period)
    before = MARGIN if track.systole else int(min(25, 0.35 * period))
    after = min(70, period - before)
    cycle = np.median(around_each(frames.amplitudes, beats, before, after), axis=0) + 1e-9
    outline = (cycle / cycle.mean(axis=0)).mean(axis=1)
    top = int(np.argmax(outline))
    loud = true_runs(outline >= (outline[top] + outline.min()) / 2 - 1e-12)
    levels = np.log(np.abs(smoothed(frames.amplitudes[:, 0], period)) + 1e-9)[frames.present][::period]
    return Signs(
        likeness=_likeness(around_each(frames.features, beats, before, after)),
        detail=_likeness(around_each(frames.features - smoothed(frames.features, 9), beats, before, after)),
        depth=min(math.log(outline[top] / outline.min()), 1.2),
        width=max(math.log(next(run.stop - run.start + 1 for run in loud if run.stop > top)), 2.0),
        low=min(float(np.sum(cycle[top, : (frames.bands + 1) // 2] ** 2) / np.sum(cycle[top] ** 2)), 0.6),
        irregularity=min(math.log(middle(np.abs(np.diff(np.log(np.diff(beats))))) + 0.02), -1.5),
        swing=math.log(middle(np.abs(np.diff(levels))) + 0.03) if len(levels) > 1 else 0.0,
        cover=min(float(track.intervals.sum() / frames.present.sum()), 1.0),
        chance=1 / math.sqrt(len(beats)),
    )


def _likeness(cuts: Array) -> float:
    rows = cuts.reshape(len(cuts), -1)
    others = rows.sum(axis=0) - rows
    return middle((rows * others).sum(axis=1) / np.sqrt((rows**2).sum(axis=1) * (others**2).sum(axis=1) + 1e-12))


def supported(frames: Frames, track: Track) -> Flags:
    """Which beats belong to the heartbeat that was found: it may begin or end within the window."""
    from scipy.ndimage import median_filter

    level = around_each(frames.amplitudes[:, 0], track.beats, MARGIN, MARGIN).max(axis=1)
    quality = median_filter(track.quality, 2 * _NEIGHBOURS + 1, mode="mirror")
    good = track.quality >= middle(track.quality)
    faint = median_filter(level, 3, mode="nearest") < _LEAST_LEVEL * middle(level[good])
    return np.asarray((quality >= _LEAST_MATCH * middle(track.quality[good])) & ~faint)


def without_heartbeat(track: Track, count: int) -> Flags:
    """Which of a window's frames lie in a break of the track, or too far before or after it."""
    absent, half = np.ones(count, np.bool_), int(track.period / 2)
    for run in true_runs(track.follows):
        start, stop = track.beats[run.start - 1], track.beats[run.stop - 1]
        absent[start - half if start > LONGEST else 0 : stop + half if stop < count - LONGEST else count] = False
    return absent
