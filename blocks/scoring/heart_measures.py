"""How `cardioflow score` judges beats, heart sounds, variability, and recordings without a heartbeat."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dataflow.core import Array, Events, Summary
from dataflow.core.errors import InputError
from dataflow.core.measures import LabelFile, Measure, Pairs, Scores

from .beats import MatchBeats
from .counting import as_scores, intervals_of, windowed_rates
from .labels import SOUNDS, has_sounds, is_table, kinds_of, middles, numbers, own_rows, read_labels

_WRONG_F1 = 0.8  # A result that calls itself good is `good_but_wrong` if its F1 in place is under this.
# An HRV figure is right within 10% of the truth; `rmssd_right` allows at least 3 ms.
_HRV_SHARE, _RMSSD_FLOOR_S = 0.1, 0.003
# A found S1 or S2 is a hit within 60 ms of a labelled sound's middle. An isolated S2 is a hit if its middle lies in a
# labelled S2 widened by 20 ms, and it is judged only within 0.3 s of a labelled stretch.
_SOUND_TOLERANCE_S, _S2_SLACK_S, _S2_REACH_S = 0.06, 0.02, 0.3
_BEAT_DELAY_S = 0.2  # More than a found beat trails its reference, and less than an interval.
_PULSE_DELAY_S = 0.7  # The longest time from a heartbeat to its pulse at a toe, with the delay of an oximeter.
_NO_BEATS = Events({"time_s": np.empty(0)})


def _matched(found: Events, reference: Events, **params: Any) -> tuple[Scores, Events]:
    """The scores and the pairs. Unless the lag is `local`, it comes from all the recording's beats."""
    marks = {name: reference[name] for name in ("run", "interval_s") if name in reference}
    block, beats = MatchBeats(**params), Events({"time_s": reference.times, **marks})
    summary, pairs = block(found, beats) if block.lag == "local" else block.whole(found, beats)
    return as_scores(summary), pairs


def _match(times: Array, reference: Events, **params: Any) -> Scores:
    return _matched(Events({"time_s": times}), reference, **params)[0]


def _pulse_lag_s(found: Events, reference: Events) -> float:
    """How far the found beats may trail the reference, or lead it, if only one side is pulses, which have feet."""
    return _PULSE_DELAY_S * (("foot_s" in found) - ("foot_s" in reference)) if len(found) else 0.0


def _sdnn(intervals: Array) -> float:
    known = intervals[np.isfinite(intervals)]
    return float(known.std(ddof=1)) if len(known) > 1 else math.nan


def _rmssd(intervals: Array) -> float:
    changes = np.diff(intervals)
    changes = changes[np.isfinite(changes)]
    return math.sqrt(np.mean(changes**2)) if len(changes) else math.nan


def _claims(result: Mapping[str, Any]) -> tuple[bool, bool]:
    """Whether a result gives a rate, and whether it also calls itself good. With no verdict, any rate is a claim."""
    given = result.get("hrv", {}).get("mean_rate_bpm") is not None
    return given, given and result.get("coverage", {}).get("trust", "good") == "good"


def _detection(scores: Scores) -> Scores:
    return {name: scores[name] for name in ("f1", "rate_within_4bpm", "interval_error_ms")}


class BeatsMeasure(Measure):
    """Beats, against labels of the same wave: S1 for heart sounds, the R peak for an ECG."""

    name, output = "beats", "beats"
    medians = ("interval_error_ms",)
    leading, also_reads = "f1_in_place", ("sounds",)
    matching: dict[str, Any] = {}  # The parameters with which beats are paired for their intervals.
    # The least and the greatest lag behind the reference at which a beat counts as in place.
    lags_s = (0.0, 0.0)

    def read(self, file: LabelFile) -> Events:
        return read_labels(file)

    def score(self, found: Events | None, reference: Events, result: Mapping[str, Any]) -> Scores:
        found = _NO_BEATS if found is None else found
        beats = self.beats_of(reference)
        pulse_s = _pulse_lag_s(found, beats)
        middle_s, reach_s = (sum(self.lags_s) + pulse_s) / 2, (self.lags_s[1] - self.lags_s[0] + abs(pulse_s)) / 2
        in_place = _match(found.times - middle_s, beats, max_lag_s=reach_s)["f1"]
        scores = {"f1_in_place": in_place} | _detection(_match(found.times - pulse_s / 2, beats))
        if not has_sounds(reference):  # A labelled sound's middle is too coarse a clock for variability.
            true = _rmssd(intervals_of(beats))
            shifted = found.times - pulse_s / 2 - _BEAT_DELAY_S
            ours = _rmssd(intervals_of(found)[(shifted > beats.times[0]) & (shifted < beats.times[-1])])
            scores["rmssd_right"] = abs(ours - true) <= max(_HRV_SHARE * true, _RMSSD_FLOOR_S)
        elif "sounds" in result or not result:
            scores["s1_s2_f1"] = _sounds_f1(result.get("sounds", _NO_BEATS), reference)
        good = _claims(result)[1]
        return scores | {"good": good, "good_but_wrong": good and in_place < _WRONG_F1}

    def pairs(self, found: Events | None, reference: Events, result: Mapping[str, Any]) -> list[Pairs]:
        beats, found = self.beats_of(reference), _NO_BEATS if found is None else found
        steps, true_steps = intervals_of(found), intervals_of(beats)
        times = found.times - _pulse_lag_s(found, beats) / 2
        scores, rows = _matched(Events({"time_s": times, "interval_s": steps}), beats, **self.matching)
        rows = rows[np.isfinite(rows["reference_interval_s"])]
        lag = "a lag for each 30 s" if self.matching else "one lag for each recording"
        how = (
            f"Found and reference beats were paired one to one within {1000 * MatchBeats().tolerance_s:g} ms, after "
            f"removing {lag}. Intervals were compared where both their beats were paired, so missed and misplaced "
            "beats lower the coverage and do not widen the limits."
        )
        sides = (1000 * rows[f"{side}_interval_s"] for side in ("found", "reference"))
        times = times - np.nan_to_num(scores["lag_ms"]) / 1000
        # Each found interval is placed by its middle, and counts if the reference is marked there.
        marked = np.isfinite(np.append(true_steps, np.nan)[np.searchsorted(beats.times, times - steps / 2)])
        steps = np.where(marked, steps, np.nan)
        if "hrv" in result and not _claims(result)[0]:  # The pipeline withholds its figures.
            steps[:] = np.nan
        middles_s = (times - steps / 2, steps), (beats.times - np.nan_to_num(true_steps) / 2, true_steps)
        pairs = [
            Pairs("interval", "interval", "ms", rows.times, next(sides), next(sides), how),
            windowed_rates(*middles_s, beats.times[0], self.window_s, "heart rate", "bpm"),
        ]
        if has_sounds(reference) or self.matching:  # Such marks are too coarse a clock for variability.
            return pairs
        how = (
            "SDNN and RMSSD were taken over the stretch that the reference marks, from all the intervals of each "
            "side, with no correction of ectopic beats."
        )
        figures = {"SDNN": _sdnn, "RMSSD": _rmssd}
        return pairs + [
            _one_pair(name, beats.times[-1], 1000 * figure(steps), 1000 * figure(true_steps), how)
            for name, figure in figures.items()
        ]

    @staticmethod
    def beats_of(reference: Events) -> Events:
        beats = middles(reference, "S1") if has_sounds(reference) else reference
        if len(beats) < 2:
            raise InputError("the reference has fewer than two beats")
        return beats


def _one_pair(title: str, time_s: float, found_ms: float, true_ms: float, how: str) -> Pairs:
    return Pairs(title.lower(), title, "ms", np.array([time_s]), np.array([found_ms]), np.array([true_ms]), how)


def _sounds_f1(found: Events, reference: Events) -> float:
    each = []
    for kind in SOUNDS:
        ours, true = middles(found, kind).times, middles(reference, kind)
        if len(true):
            each.append(_match(ours, true, max_lag_s=0, tolerance_s=_SOUND_TOLERANCE_S)["f1"])
    return float(np.mean(each))


class BeatsAfterRMeasure(BeatsMeasure):
    """Mechanical beats, against R peaks, which they may trail by 0 to 150 ms."""

    name = "beats_after_r"
    for_detector = True
    lags_s = (0.0, 0.15)


class BeatsAnyLagMeasure(BeatsMeasure):
    """Beats, against another device's marks, with a new lag every 30 s."""

    name, leading = "beats_any_lag", "f1"
    matching = {"lag": "local", "window_s": 30}

    def score(self, found: Events | None, reference: Events, result: Mapping[str, Any]) -> Scores:
        times = np.empty(0) if found is None else found.times
        return _detection(_match(times, self.beats_of(reference), **self.matching))


class S2Measure(Measure):
    """Isolated second sounds, whose middles should lie in labelled ones."""

    name, output, leading = "s2", "s2", "f1"

    def read(self, file: LabelFile) -> Events:
        return read_labels(file)

    def score(self, found: Events | None, reference: Events, result: Mapping[str, Any]) -> Scores:
        true = reference[kinds_of(reference) == "S2"] if has_sounds(reference) else reference
        if not len(true):
            raise InputError("the reference has no S2")
        starts, ends = true.times - _S2_SLACK_S, true.ends + _S2_SLACK_S
        times = np.empty(0) if found is None else np.sort(found.times + found.ends) / 2
        runs = true["run"] if "run" in true else np.zeros(len(true))
        labelled = np.zeros(len(times), bool)
        for run in np.unique(runs):
            labelled |= (times > starts[runs == run][0] - _S2_REACH_S) & (times < ends[runs == run][-1] + _S2_REACH_S)
        hits = np.count_nonzero(np.searchsorted(times, ends, "right") > np.searchsorted(times, starts))
        return {"f1": float(2 * hits / (len(true) + labelled.sum()))}


class NoHeartbeatMeasure(Measure):
    """Recordings that hold no heartbeat, and so should get no rate. It takes no reference."""

    name, output = "no_heartbeat", "beats"
    needs_reference = False

    def score(self, found: Events | None, reference: None, result: Mapping[str, Any]) -> Scores:
        given, good = _claims(result)
        return {"rate_given": given or found is None, "good": good}


class NormalIntervalsMeasure(Measure):
    """SDNN and RMSSD of normal-to-normal intervals, against those of labelled beats."""

    name, output, kind = "nn", "nn", "summary"
    leading = "nn_right"
    medians = ("sdnn_error_percent", "rmssd_error_percent")

    def read(self, file: LabelFile) -> Events | Scores:
        cells = own_rows(file) if is_table(file) else {}
        if cells.get("sdnn_ms") and cells.get("rmssd_ms"):
            return {name: float(numbers(file, cells[name])[0]) for name in ("sdnn_ms", "rmssd_ms")}
        return read_labels(file)

    def score(self, found: Summary | None, reference: Events | Scores, result: Mapping[str, Any]) -> Scores:
        true = _variability(reference) if isinstance(reference, Events) else reference
        if not all(value > 0 for value in true.values()):
            raise InputError("the reference gives no SDNN and RMSSD above zero")
        ours = as_scores(found or {})
        errors = {
            name.replace("_ms", "_error_percent"): 100 * abs(ours.get(name, math.nan) / value - 1)
            for name, value in true.items()
        }
        return {"nn_right": all(error <= 100 * _HRV_SHARE for error in errors.values()), **errors}

    def pairs(self, found: Summary | None, reference: Events | Scores, result: Mapping[str, Any]) -> list[Pairs]:
        true, ours = _variability(reference) if isinstance(reference, Events) else reference, as_scores(found or {})
        how = "SDNN and RMSSD are those of each recording's normal-to-normal intervals."
        return [_one_pair(name[:-3].upper(), math.nan, ours.get(name, math.nan), true[name], how) for name in true]


def _variability(beats: Events) -> Scores:
    intervals = 1000 * intervals_of(beats)
    if "normal" in beats:
        normal = beats["normal"].astype(bool)
        intervals[~(normal & np.roll(normal, 1))] = np.nan
    return {"sdnn_ms": _sdnn(intervals), "rmssd_ms": _rmssd(intervals)}
