"""Tracking a beat that is two sounds: the network proposes, and the recording's own template and rhythm decide."""

from dataclasses import replace

import numpy as np

from dataflow.core import Array

from ...signal.sliding import widened
from .cycles import FEWEST_BEATS, NO_TRACK, RESTING_PERIOD, BeatTrack, template_match
from .frames import Frames, Places, around_each, middle, peaks
from .network import IN_S1, IN_S2, S1, S2
from .paths import Costs, Limits, best_path

MARGIN = 12  # Frames on each side of a sound's middle that belong to its template: the sound, and a little quiet.
SAME_SOUND = 7  # Frames within which two windows' beats are one: about half a sound.
# Frames between the middles of two sounds. They cover an infant at 240 bpm and an adult at 30.
_SHORTEST_SYSTOLE, _LONGEST_SYSTOLE, _SHORTEST_DIASTOLE = 10, 55, 8

# A path's merits and costs are log odds. The first search has only the network's odds, so it leans more on the rhythm
# than the second, which also has the template.
_FIRST_COSTS = Costs(change=1.2, spread=0.07, restart=12.0, pull=0.4)
_MATCH_COSTS = Costs(change=0.5, spread=0.07, restart=8.0, pull=0.3)
_LEAST_ODDS = -6.0  # The floor of the network's log odds of S1, so that the template can overrule it. Below is no beat.
_FIRST_MERIT, _MATCH_MERIT = 3.0, 2.5  # Log odds added to any beat, as the network spreads a sound over several frames.
_LOYALTY = 1.0  # Log odds added to a beat that has been given out already, so that successive windows agree.
# The more alike the beats are, the more the template counts and the less the rhythm does: a clean recording keeps its
# fibrillation and ectopic beats, and a noisy one leans on regularity.
_MATCH_SCALE = 3.5  # Log odds for each unit of correlation, before they are divided by the typical beat's mismatch.
# A share of the typical beat's correlation. Above it the template speaks for a beat, below against.
_LEAST_MATCH = 0.55
_CLEAN = 0.85  # A typical correlation under which the rhythm counts more.
_LEANING = 6.0  # How much more: the costs of the rhythm grow by 60% for each 0.1 that the correlation falls short.
_BLURRED = 0.7  # A typical correlation under which the template is made again, as wrong beats may have blurred it.
_FAINT = 0.5  # A share of the usual amplitude. A fainter beat may be a mere ripple in a pause.
_FAINT_COST = 4.0  # Log odds that such a beat loses for each factor of e by which it is fainter still.
_LONG = 1.85  # Periods. So long an interval may hide a beat; the pause after a premature beat is shorter.
_DOUBT = -1.0  # Log odds of S1 from which a sound in such an interval may be the hidden beat.
_CLEAR_BESIDE_PAUSE = 0.7  # A share of the typical correlation. Beside a poorer beat, noise may hide others.
_EVEN_PHASES = 0.48  # The share of the cycle from which a systole could as well be the diastole.
_DIED_AWAY = 0.3  # A share of a sound's peak. Fainter frames count in part, so that it ends at about half this.
_UNHEARD = -5.0  # Log odds of S2 under which none is given, since only the rhythm would place it.


def track_sounds(frames: Frames, phases: Array, earlier: Array, limits: Limits, steadiness: float) -> BeatTrack:
    """The first heart sounds. `phases` are the network's log odds, and `earlier` the beats already given out."""
    odds, loyal = phases[:, S1], np.zeros(len(phases))
    near_earlier = np.rint(earlier).astype(np.int64)[:, None] + np.arange(-SAME_SOUND, SAME_SOUND + 1)
    loyal.put(near_earlier, _LOYALTY, mode="clip")
    places = peaks(odds, 8, frames.present & (odds > _LEAST_ODDS))
    merits = odds[places] + _FIRST_MERIT + loyal[places]
    path = best_path(places, merits, None, limits, _FIRST_COSTS.times(steadiness), RESTING_PERIOD)
    track = BeatTrack(*path, phases=phases)
    odds = np.maximum(widened(odds, 2), _LEAST_ODDS) + _MATCH_MERIT + loyal
    track = _rematched(frames, track, odds, limits, steadiness)
    if len(track) and middle(track.likeness) < _BLURRED:
        track = _rematched(frames, track, odds, limits, steadiness)
    return broken_at_doubts(track, phases[:, S1], limits)


def broken_at_doubts(track: BeatTrack, odds: Array, limits: Limits) -> BeatTrack:
    """A long interval is a pause only if it lies between two clear beats, and nothing in it sounds like a third."""
    beats, follows = track.beats, track.follows.copy()
    for k in 1 + np.flatnonzero(beats[1:] - beats[:-1] > _LONG * track.period):
        follows[k] &= odds[beats[k - 1] + limits.shortest : beats[k] - limits.shortest].max(initial=-np.inf) < _DOUBT
        follows[k] &= track.likeness[k - 1 : k + 1].min() >= _CLEAR_BESIDE_PAUSE * middle(track.likeness)
    return replace(track, follows=follows)


def _rematched(frames: Frames, track: BeatTrack, odds: Array, limits: Limits, steadiness: float) -> BeatTrack:
    """The best path by the network's `odds`, the matches of the track's template and the rhythm together."""
    if len(track) < FEWEST_BEATS or track.phases is None:
        return NO_TRACK
    systole = _systole(track.phases, track)
    match = template_match(frames, track.beats, MARGIN, systole + MARGIN, systole)
    usual = min(middle(around_each(match, track.beats, 2, 3).max(axis=1)), 1.0)
    score = odds + _MATCH_SCALE / (1.15 - usual) * (match - _LEAST_MATCH * usual)
    places = peaks(score, 4, frames.present & (score > _LEAST_ODDS))
    level = widened(frames.amplitudes @ (1 / (frames.amplitudes[track.beats].sum(axis=0) + 1e-9)), 4) + 1e-9
    level[:-systole] += 0.5 * level[systole:]
    merits = score[places] + _FAINT_COST * np.minimum(np.log(level[places] / (_FAINT * middle(level[track.beats]))), 0)
    places = np.maximum.accumulate(places - 2 + around_each(match, places, 2, 3).argmax(axis=1))
    places = np.minimum(np.maximum(places, 0), len(match) - 1)
    costs = _MATCH_COSTS.times(steadiness * (1 + _LEANING * max(_CLEAN - usual, 0)))
    limits = limits.from_at_least(min(systole + 2, 0.7 * track.period))
    return BeatTrack(*best_path(places, merits, None, limits, costs, track.period), match, track.phases, systole)


def could_be_swapped(track: BeatTrack) -> bool:
    """Whether systole is so long that only the sounds' timbre tells S1 from S2."""
    return track.systole >= _EVEN_PHASES * track.period


def _systole(phases: Array, track: BeatTrack) -> int:
    """The usual frames from S1 to S2."""
    longest = int(min(max(track.period - _SHORTEST_DIASTOLE, _SHORTEST_SYSTOLE + 1), _LONGEST_SYSTOLE))
    chances = around_each(probability(phases[:, S2]), track.beats, -_SHORTEST_SYSTOLE, longest)
    return _SHORTEST_SYSTOLE + int(chances.sum(axis=0).argmax())


def probability(odds: Array) -> Array:
    return 0.5 + 0.5 * np.tanh(odds / 2)


def sound_edges(frames: Frames, track: BeatTrack) -> Array:
    """The frames at which each beat's S1 begins and ends, and its S2; NaN for a sound that cannot be made out."""
    phases, beats = track.phases, track.beats
    if phases is None or not len(beats):
        return np.full((len(beats), 4), np.nan)
    lags = np.arange(_SHORTEST_SYSTOLE, _LONGEST_SYSTOLE)
    room = np.append(beats[1:] - _SHORTEST_DIASTOLE, len(phases)) - beats
    odds = np.where(lags < room[:, None], around_each(phases[:, S2], beats, -lags[0], lags[-1] + 1), -np.inf)
    odds -= np.log1p(((lags - track.systole) / 3) ** 2)
    seconds = beats + lags[odds.argmax(axis=1)]
    level = np.sqrt(np.einsum("ij,ij->i", frames.amplitudes, frames.amplitudes))
    level = np.maximum(level - np.sort(level[::4])[len(level) // 40], 1e-12)  # Above the quietest tenth.
    edges = np.hstack((_extent(phases[:, IN_S1], level, beats), _extent(phases[:, IN_S2], level, seconds)))
    # Neither sound reaches more than halfway to its neighbours.
    halfway = (beats + seconds) / 2
    edges[:, 1], edges[:, 2] = np.minimum(edges[:, 1], halfway), np.maximum(edges[:, 2], halfway)
    heard = odds.max(axis=1) > _UNHEARD
    edges[~heard, 2:] = np.nan
    return np.minimum(edges, len(phases))


def _extent(odds: Array, level: Array, middles: Places) -> Array:
    """Where each sound begins and ends, to a fraction of a frame.

    That is where the network's chance of being within it falls away, or sooner where the `level` has died away: the
    network has learnt from labels that give a brief sound too long a time.
    """
    around = middles[:, None] + np.arange(-10, 11)
    chances, levels = probability(odds.take(around, mode="clip")), level.take(around, mode="clip")
    chances = np.minimum(chances / np.maximum(chances[:, 10:11], 0.1), 1.0)
    levels /= _DIED_AWAY * levels[:, 6:15].max(axis=1, keepdims=True)
    sides = []
    for outward in (np.s_[:, 9::-1], np.s_[:, 11:]):
        still_heard = np.maximum.accumulate(levels[outward][:, ::-1], axis=1)[:, ::-1]
        sides.append(np.minimum(np.minimum.accumulate(chances[outward], axis=1), still_heard).sum(axis=1))
    return np.column_stack((middles - 0.5 - np.maximum(sides[0], 1.5), middles + 0.5 + np.maximum(sides[1], 1.5)))
