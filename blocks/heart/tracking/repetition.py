"""Tests that know no device. Nothing here is fitted: they ask only how a signal repeats."""

from enum import Enum, auto
from functools import lru_cache

import numpy as np

from dataflow.core import Array

from .cycles import BeatTrack
from .frames import Frames, Places, around_each, middle, typical
from .presence import signs

_LEAST_COVER = 0.7  # The share of the window that the intervals span. A heart does not stop and start.
_LASTING = 1000  # Frames that the intervals of a lasting rhythm span. A burst of everyday noise is over sooner.
_FEWEST_INTERVALS = 8  # Fewer knocks than this are often alike, and evenly spaced, by chance.
_EVEN = 0.15  # The log ratio of successive intervals that breathing seldom exceeds.
_LEAST_EVEN = 0.85  # The share of intervals that are even. It leaves room for one premature beat in a window.
_LEAST_LIKENESS = 0.4  # A correlation of the envelopes. The best path through noise reaches about 0.3.
_CLOSE = 0.65  # A correlation of the envelopes. Keys, dogs and trains that keep a pace stay under it.
_LEAST_DEPTH = 0.6  # The log ratio of a cycle's loudest moment to its quietest. An engine's drone has less.
_MOST_SWING = -0.8  # The log of the relative change of level from cycle to cycle: 45%. Speech and music vary more.
_LEAST_WAVE_LIKENESS = 0.6  # A correlation of the waveforms. Steps and saws are alike in outline only, and reach 0.5.
_LEAST_VARIATION = 0.2  # Frames between the quartiles of the intervals. Clocks and drum machines keep better time.
_HALF_SOUND = 10  # Frames on each side of a cycle's loudest moment whose waveform is compared: a whole sound.
_FINER = 4  # Points a sample, or a frame, at which a correlation is worked out, since its peaks lie between them.
_SEARCH = 3  # Frames by which that waveform may be shifted, since the envelopes place a beat no better.

_FASTEST, _SLOWEST = 7, 20  # Frames in the fast cycles that are looked for: 860 to 300 bpm, as in mice and rats.
_FEWEST_FAST_CYCLES = 2.5  # To one tracked beat. Two may just be S1 and S2, evenly spaced.
_MULTIPLES = 12  # A fast rhythm must show at three quarters of this many multiples of its cycle. Ringing dies sooner.
# The autocorrelation that shows a fast rhythm, in a sound and in a vibration. Each lies just above what human hearts
# reach by chance, which is less for a vibration because its wave is examined too. Most mice have over 0.2.
_FAST_SOUND, _FAST_VIBRATION = 0.15, 0.09
_FAST_FRAMES = 1000  # The most frames that are examined, since over a longer time the rate drifts.


class Repeats(Enum):
    """How much a track repeats as a heart's beats do, from least to most."""

    NOT = auto()
    UNEVENLY = auto()  # Beats go on for many seconds, as in fibrillation, or in a faint heart under noise.
    IN_OUTLINE = auto()  # The envelopes come back at an even pace, though less exactly than a machine's would.
    FOR_LONG = auto()  # They do so closely, and for longer than a burst of everyday noise lasts.
    IN_WAVEFORM = auto()  # The signal itself comes back, wave for wave.


def how_it_repeats(frames: Frames, track: BeatTrack, waveform: Array, samples_a_frame: float) -> Repeats:
    """`waveform` is the signal itself, from the first frame on."""
    intervals = track.intervals
    if len(intervals) < _FEWEST_INTERVALS or intervals.sum() < _LEAST_COVER * np.count_nonzero(frames.present):
        return Repeats.NOT
    outline, even = signs(frames, track), np.mean(np.abs(np.diff(np.log(intervals))) < _EVEN)
    if outline.depth < _LEAST_DEPTH or outline.swing > _MOST_SWING:
        return Repeats.NOT
    if even < _LEAST_EVEN or outline.likeness < _LEAST_LIKENESS:
        return Repeats.UNEVENLY if intervals.sum() >= _LASTING else Repeats.NOT
    likeness, variation = _repetition(frames, track, np.nan_to_num(waveform), samples_a_frame)
    if variation < _LEAST_VARIATION:
        return Repeats.NOT
    if likeness >= _LEAST_WAVE_LIKENESS:
        return Repeats.IN_WAVEFORM
    return Repeats.FOR_LONG if intervals.sum() >= _LASTING and outline.likeness >= _CLOSE else Repeats.IN_OUTLINE


def _repetition(frames: Frames, track: BeatTrack, waveform: Array, samples_a_frame: float) -> tuple[float, float]:
    """The waveform's median correlation from beat to beat, and the frames between the quartiles of its intervals."""
    half_cycle = int(track.period / 2)
    loudest = typical(around_each(frames.loudness, track.beats, half_cycle, half_cycle)).argmax() - half_cycle
    places = np.rint((track.beats + loudest) * samples_a_frame).astype(np.int64)
    half, search = max(round(_HALF_SOUND * samples_a_frame), 1), max(round(_SEARCH * samples_a_frame), 1)
    cuts = around_each(waveform / (np.abs(waveform).max() or 1.0), places, half + search, half + search)
    likeness, intervals = [], []
    for k in 1 + np.flatnonzero(track.follows[1:]):
        earlier, later = cuts[k - 1, search:-search], cuts[k]
        energies = np.convolve(later * later, np.ones(len(earlier)), "valid") * (earlier @ earlier)
        fits = np.correlate(later, earlier) / np.sqrt(energies + 1e-300)
        # A high tone peaks between samples, and must not lose to its neighbour a cycle away for that.
        fits = np.fft.irfft(np.fft.rfft(fits), _FINER * len(fits)) * _FINER
        likeness.append(fits.max())
        intervals.append(places[k] - places[k - 1] + fits.argmax() / _FINER)
    low, high = np.quantile(intervals, (0.25, 0.75))
    return middle(np.array(likeness)), (high - low) / samples_a_frame


def repeats_faster(frames: Frames, track: BeatTrack) -> bool:
    """Whether the highest bands repeat several times within each tracked beat, as under a mouse's heart."""
    longest = int(min(track.period / _FEWEST_FAST_CYCLES, _SLOWEST))
    if longest <= _FASTEST:
        return False
    highest = [max(frames.bands - 2, 0), frames.bands - 1, *([] if frames.wave is None else [-1])]
    changes = np.diff(frames.features[-_FAST_FRAMES:].T[highest])
    size = _FAST_FRAMES + (_MULTIPLES + 2) * _SLOWEST  # Padded, so that no lag wraps around.
    spectra = np.fft.rfft(changes, size)
    weights = 1 / len(highest) / (np.einsum("ij,ij->i", changes, changes) + 1e-9)
    correlation = _FINER * np.fft.irfft(weights @ (spectra.real**2 + spectra.imag**2), _FINER * size)
    at_multiples = np.sort(correlation[_multiples(longest)], axis=1)
    return bool(at_multiples[:, _MULTIPLES // 4].max() > (_FAST_SOUND if frames.wave is None else _FAST_VIBRATION))


@lru_cache(maxsize=16)
def _multiples(longest: int) -> Places:
    """For each cycle length to try, the places of its multiples in the autocorrelation."""
    cycles = np.arange(_FASTEST, longest, 0.5 / _MULTIPLES)
    return np.rint(_FINER * cycles[:, None] * np.arange(1, _MULTIPLES + 1)).astype(np.int64)
