"""The blocks that follow a heartbeat."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dataflow.core import CHANNELS, EVENTS, Array, Events, EventsSpec, Signal, SignalSpec, Span, param

from ..gate import MARKS
from .check import HeartbeatCheck as HeartbeatCheck  # Released under this module's name.
from .cycles import FEWEST_BEATS, NO_TRACK, BeatTrack
from .frames import Flags, Frames, middle
from .listener import BEATS, SURE, Listener, Reading, SecondOpinion
from .network import CONTEXT, OUTPUTS, phase_odds
from .presence import SCEPTICISM, heartbeat_odds, quality
from .repetition import Repeats, how_it_repeats, repeats_faster
from .sounds import SAME_SOUND, could_be_swapped, sound_edges, track_sounds
from .waves import followed, track_waves

EDGES = ("s1_start_s", "s1_end_s", "s2_start_s", "s2_end_s")
_OVERLAP = 20  # Frames before its own time in which a window may give a beat, lest one on the border be lost.
_STEADINESS = 0.9  # The share of the template's drift between windows that is taken back, so that no interval shows it.
# A search from scratch is slow, so `BeatTracker` goes on from the last window's beats while these three allow it.
_CLEAR = 2.0  # Log odds of a heartbeat that the last window must have had.
_EVEN = 0.2  # The largest log ratio of successive intervals. A larger one may be a lost or a false beat.
_SEARCH_S = 30.0  # Seconds after which it searches from scratch anyway, so that no mistake lasts.
# The network's own log odds of a heart that a doubtful track needs: the better it repeats, the less.
_ODDS_NEEDED = {
    Repeats.NOT: math.inf,
    Repeats.UNEVENLY: 2.0,
    Repeats.IN_OUTLINE: 0.0,
    Repeats.FOR_LONG: -2.5,
    Repeats.IN_WAVEFORM: -math.inf,
}
_AUDIBLE = 1.0  # Standard deviations of loudness. Beats with less lie between the sounds, not on one.
_ANY_LIKENESS = 0.1  # A correlation. Any path through noise has more, so with less the signal is flat.
_ONLY_REPEATS = "it repeats as a heartbeat does, but the network does not know the sound"
_ONLY_ASSUMED = "no test found a heart, and the beats are given only because on_chest is set"


def _is_even(track: BeatTrack) -> bool:
    return bool(np.abs(np.diff(np.log(track.intervals))).max() < _EVEN)


class _Tracker(Listener):
    abstract = True

    @property
    def latency_s(self) -> float:
        return super().latency_s + _OVERLAP / self._frame_hz

    def start(self) -> None:
        super().start()
        self.given: Array = np.empty(0)  # The recent beats, in frames of the recording.

    def _track(
        self, span: Span, envelopes: Signal, waves: Signal | None, second_opinion: SecondOpinion | None = None
    ) -> tuple[Reading, Flags, Events]:
        """The window's reading, which of its beats are new, and those as events."""
        frame_hz = self._frame_hz
        self.given = self.given[self.given >= span.start_s * frame_hz]
        first, track, *_ = reading = self._listen(span, *self._grid(span, envelopes, waves), second_opinion)
        until_s = max(span.to_s - _OVERLAP / frame_hz, 0.0)
        if not len(track):
            return reading, track.follows, BEATS.empty(until_s)
        places = self._in_step(first + track.exact_beats)
        last = self.given[-1] if len(self.given) else -np.inf
        again = np.abs(places - last) <= SAME_SOUND
        # Where this window's path has left the last one's, a beat too close to the last would count it twice.
        earliest = max(span.from_s * frame_hz - _OVERLAP, 0, last + (SAME_SOUND if again.any() else 0.6 * track.period))
        new = (places > earliest) & (places < span.to_s * frame_hz)
        follows = track.follows & np.append(False, (new | again)[:-1])
        times = np.append(last, places[new])
        intervals = np.where(follows[new], times[1:] - times[:-1], np.nan)
        self.given = np.append(self.given, times[1:])
        columns = {"time_s": times[1:] / frame_hz, "interval_s": intervals / frame_hz, "quality": quality(track)[new]}
        return reading, new, Events(columns, until_s)

    def _in_step(self, places: Array) -> Array:
        """The beats, shifted together so that those which were given out before lie where they did."""
        offsets = (self.given[:, None] - places).ravel()
        offsets = offsets[np.abs(offsets) <= SAME_SOUND]
        return places + _STEADINESS * middle(offsets) if 2 * len(offsets) > len(self.given) else places


class BeatTracker(_Tracker):
    """Follows a heartbeat that is one train of waves, as in a ballistocardiogram.

    In each window, dynamic programming finds the path on which each beat looks like the one before. The mean of
    those beats is a template, and the path through its matches gives the beats, at its largest wave. While the
    heartbeat is clear and even, the beats already found give the template instead. `quality` is each beat's
    correlation with the template. Where no heartbeat is found there are no beats, and `absent` says so.
    """

    outputs = {"beats": EVENTS, "absent": EVENTS}

    def bind(self, envelopes: SignalSpec, waves: SignalSpec | None) -> tuple[EventsSpec, EventsSpec]:
        self._bind_frames(envelopes)
        return BEATS, MARKS

    def start(self) -> None:
        super().start()
        self.searched_s = -math.inf

    def apply(self, span: Span, envelopes: Signal, waves: Signal | None) -> tuple[Events, Events]:
        reading, _, beats = self._track(span, envelopes, waves)
        return beats, reading.marks

    def _tracks(self, frames: Frames, envelopes: Array, first: int) -> Iterator[BeatTrack]:
        earlier, now_s = self.given - first, self.windows_done * self.hop_s
        if (
            self.prior > 0
            and self.odds > _CLEAR
            and len(earlier) > FEWEST_BEATS
            and now_s < self.searched_s + _SEARCH_S
        ):
            seed = BeatTrack(np.rint(earlier).astype(np.int64), np.arange(len(earlier)) > 0)
            track = followed(frames, seed, self._limits)
            if len(track) > FEWEST_BEATS and track.follows[1:].all() and _is_even(track):
                yield track
        self.searched_s = now_s
        yield track_waves(frames, earlier, self._limits, self.steadiness)


class HeartSoundTracker(_Tracker):
    """Follows a heartbeat that is two sounds or vibrations, and gives the first of them.

    A small fitted network reads the envelopes, which should be bands from low to high, and gives the odds of S1, of
    S2 and of there being a heart at all. Dynamic programming finds the likeliest sequence of S1. Their mean is a
    template, and a second path weighs the network's odds, the template's matches and the rhythm together. `quality`
    combines the first two. `cycles` has the edges of both sounds of each beat, and `doubts` the reasons to mistrust a
    window, for `BeatGate`. Given `waves`, it takes the signal for a chest's vibration, and falls back on
    `BeatTracker`'s method where no sounds stand out.

    Wire the band-passed sound to `signal` for a second kind of evidence, which knows no device: a waveform that
    repeats at a heart's pace and with its variability. Beats that only this test believes come with a doubt.
    """

    inputs = {**Listener.inputs, "signal": CHANNELS.or_none()}
    outputs = {"beats": EVENTS, "absent": EVENTS, "cycles": EVENTS, "doubts": EVENTS}

    on_chest: bool = param("the sensor is known to lie on a chest, so give the best beats even if in doubt", False)

    def bind(
        self, envelopes: SignalSpec, waves: SignalSpec | None, signal: SignalSpec | None = None
    ) -> tuple[EventsSpec, ...]:
        self._bind_frames(envelopes)
        return BEATS, MARKS, EventsSpec.of(time_s="s", **dict.fromkeys(EDGES, "s")), MARKS

    def start(self) -> None:
        super().start()
        self.decided_odds: Array = np.empty((0, OUTPUTS))  # The network's, up to where the last window decided.

    def apply(
        self, span: Span, envelopes: Signal, waves: Signal | None, signal: Signal | None = None
    ) -> tuple[Events, ...]:
        reasons: list[str] = []

        def second_opinion(frames: Frames, first: int, tried: list[BeatTrack]) -> BeatTrack:
            track, reason = self._second_opinion(frames, first, tried, signal)
            reasons.append(reason)
            return track

        (first, track, marks, frames), new, beats = self._track(span, envelopes, waves, second_opinion)
        edges_s = (first + sound_edges(frames, track)[new]) / self._frame_hz
        cycles = Events({"time_s": beats.times, **dict(zip(EDGES, edges_s.T, strict=True))}, beats.until_s)
        kinds = [*self._doubts(frames, track), *filter(None, reasons)] if len(track) else []
        doubts = [{"start_s": span.from_s, "end_s": span.to_s, "kind": kind} for kind in kinds]
        return beats, marks, cycles, Events.from_rows(doubts, span.to_s) if doubts else MARKS.empty(span.to_s)

    def _second_opinion(
        self, frames: Frames, first: int, tried: list[BeatTrack], signal: Signal | None
    ) -> tuple[BeatTrack, str]:
        """A track to believe although the network is not sure of a heart, and the reason to give the user."""
        refused = self.odds + self.prior < 0
        if signal is None and not (self.on_chest and refused):
            return NO_TRACK, ""
        # The network's beats come first, as only it tells S1 from S2. But on a strange sound they may lie anywhere.
        odds = heartbeat_odds(frames, tried[0]) + SCEPTICISM - self.min_odds
        on_sounds = len(tried[0]) and middle(frames.loudness[tried[0].beats]) > _AUDIBLE
        free = tried[1] if len(tried) > 1 else track_waves(frames, self.given - first, self._limits, self.steadiness)
        tracks = [tried[0], free] if odds > 0 or on_sounds else [free]
        tracks = [replace(track, overruled=True) for track in tracks if len(track) >= FEWEST_BEATS]
        if signal is not None:
            channels = signal.samples[max(round((first / self._frame_hz - signal.start_s) * signal.rate_hz), 0) :]
            strongest = channels[:, np.nansum(channels**2, axis=0).argmax()]
            for track in tracks if len(strongest) else ():
                repeats = how_it_repeats(frames, track, strongest, signal.rate_hz / self._frame_hz)
                if odds >= _ODDS_NEEDED[repeats] and (refused or repeats is not Repeats.UNEVENLY):
                    return track, "" if repeats is Repeats.UNEVENLY else _ONLY_REPEATS
        if self.on_chest and refused and tracks and middle(tracks[0].likeness) > _ANY_LIKENESS:
            return tracks[0], _ONLY_ASSUMED
        return NO_TRACK, ""

    def _doubts(self, frames: Frames, track: BeatTrack) -> Iterator[str]:
        if track.phases is None:
            yield "no two sounds stand out, so the beats may not mark the start of systole"
        else:
            if self.odds < SURE or track.overruled:
                yield "the signal is not clearly a heart's"
            if could_be_swapped(track):
                yield "systole is as long as diastole, so S1 and S2 may be swapped"
        if repeats_faster(frames, track):
            yield "the signal repeats several times in each beat, so the true rate may be far above max_bpm"

    def _tracks(self, frames: Frames, envelopes: Array, first: int) -> Iterator[BeatTrack]:
        # The network reads only what is new. For the time already decided, the last window's odds still hold.
        decided = self._frame((self.windows_done - 1) * self.hop_s)
        kept = self.decided_odds[max(len(self.decided_odds) - (decided - first), 0) :]
        kept = kept if len(kept) == decided - first else kept[:0]
        start = max(len(kept) - CONTEXT, 0)
        fresh = phase_odds(envelopes[start:], frames.present[start:], vibration=frames.wave is not None)
        phases = np.concatenate((kept, fresh[len(kept) - start :]))
        self.decided_odds = phases[: self._frame(self.windows_done * self.hop_s) - first]
        yield track_sounds(frames, phases, self.given - first, self._limits, self.steadiness)
        if frames.wave is not None:
            yield track_waves(frames, self.given - first, self._limits, self.steadiness)
