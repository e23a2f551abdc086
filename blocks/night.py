"""Counting a night's events, and the summary that a specialist reads."""

import bisect
import math

import numpy as np

from dataflow.core import (
    CHANNELS,
    EVENTS,
    SUMMARY,
    Array,
    Block,
    Events,
    EventsSpec,
    SignalSpec,
    Summary,
    SummarySpec,
    param,
)

_HOUR_S = 3600.0
# The customary steps of the apnea-hypopnea index in adults, in events an hour.
_STEPS_PER_HOUR = (5, 15, 30)
_RANGES = ("under 5", "5 to 15", "15 to 30", "30 or more")
_LEAST_GRADED_H = 2.0  # Events gather in some stages and postures, so less than a sleep cycle or two misleads.
_SCREENING = "a screening index for each hour of usable signal; without oximetry and EEG it is not an AHI"


class EventsPerHour(Block):
    """The count, length and hourly rate of intervals, over the time in which the signal was present and not flat."""

    inputs = {"events": EVENTS.needing(start_s="s", end_s="s"), "signal": CHANNELS}
    outputs = {"summary": SUMMARY}

    kinds: tuple[str, ...] = param("values of the column `kind` that are also counted apart", ())

    def bind(self, events: EventsSpec, signal: SignalSpec) -> SummarySpec:
        if self.kinds:
            events.require("kind", parameter="kinds")
        return SummarySpec()

    def start(self) -> None:
        self.count = self.usable = 0
        self.total_s = self.longest_s = 0.0
        self.counts = dict.fromkeys(self.kinds, 0)
        self.last = np.full((1, len(self.spec.channels)), np.nan)

    def process(self, events: Events, signal: Array) -> None:
        joined = np.concatenate((self.last, signal))
        self.usable += int(np.count_nonzero(np.abs(np.diff(joined, axis=0)).sum(axis=1) > 0))
        self.last = joined[-1:].copy()
        for length_s in (events.ends - events.times).tolist():
            self.count, self.total_s = self.count + 1, self.total_s + length_s
            self.longest_s = max(self.longest_s, length_s)
        for kind in self.kinds:
            self.counts[kind] += int(np.count_nonzero(events["kind"] == kind))

    def finish(self) -> Summary:
        usable_s = self.usable / self.spec.rate_hz
        note = "" if usable_s >= _HOUR_S else "scaled up from less than an hour"
        if not usable_s:
            note = "no events an hour: the signal is flat or missing throughout"
            self.warn(note)
        hours = usable_s / _HOUR_S or math.nan
        summary = Summary().add("events", self.count).add("events_per_hour", self.count / hours, "1/h", note)
        for kind, count in self.counts.items():
            summary.add(f"{kind}_events", count).add(f"{kind}_per_hour", count / hours, "1/h", note)
        none = "" if self.count else "there are no events"
        summary.add("mean_length_s", None if none else self.total_s / self.count, "s", none)
        summary.add("longest_s", None if none else self.longest_s, "s", none)
        summary.add("time_percent", 100 * self.total_s / _HOUR_S / hours, "%")
        return summary.add("analysed_h", usable_s / _HOUR_S, "h")


# Each value of the night's summary: the input that it comes from, and its name there.
_VALUES = {
    "analysed_h": ("apnea", "analysed_h"),
    "heart_rate_bpm": ("hrv", "mean_rate_bpm"),
    "sdnn_ms": ("hrv", "sdnn_ms"),
    "rmssd_ms": ("hrv", "rmssd_ms"),
    "lf_ms2": ("spectral_hrv", "lf_ms2"),
    "hf_ms2": ("spectral_hrv", "hf_ms2"),
    "lf_hf": ("spectral_hrv", "lf_hf"),
    "baroreflex_proxy_ms2": ("spectral_hrv", "baroreflex_proxy_ms2"),
    "breathing_rate_per_min": ("breathing", "mean_rate_per_min"),
    "breathing_rhythm": ("breathing", "rhythm"),
    "snores": ("snore", "events"),
    "snores_per_hour": ("snore", "events_per_hour"),
    "snoring_percent": ("snore", "time_percent"),
    "apneas": ("apnea", "apnea_events"),
    "hypopneas": ("apnea", "hypopnea_events"),
    "longest_event_s": ("apnea", "longest_s"),
}


class NightSummary(Block):
    """The branches' main figures in one place, and the range in which the apneas and hypopneas an hour lie.

    A branch that did not run gives no figures, and the notes say so. The index is withheld where there is no
    regular breathing and few events: a sensor that lies on the table has no apneas either. It is for a specialist to
    read, and no diagnosis. Source: ES 2 298 060, the example's step 5.
    """

    inputs = {name: SUMMARY.or_none() for name in ("hrv", "spectral_hrv", "breathing", "apnea", "snore")}
    outputs = {"summary": SUMMARY}

    def start(self) -> None:
        self.parts: dict[str, Summary] = {}

    def process(self, *summaries: Summary | None) -> None:
        self.parts |= {name: part for name, part in zip(self.inputs, summaries, strict=True) if part is not None}

    def finish(self) -> Summary:
        summary = Summary()
        for name, (port, key) in _VALUES.items():
            part = self.parts.get(port, Summary())
            if key in part:
                summary.add(name, part[key], part.units[key], part.notes.get(key, ""))
            else:
                summary.add(name, None, note=f"the {port} branch did not run, or does not give this")
        index, note = self._index()
        summary.add("screening_index_per_hour", index, "1/h", note)
        hours = summary["analysed_h"]
        if index is None:
            return summary.add("screening_range", None, note=note)
        if not isinstance(hours, float) or hours < _LEAST_GRADED_H:
            return summary.add("screening_range", None, note=f"needs {_LEAST_GRADED_H:g} hours of usable signal")
        return summary.add("screening_range", _RANGES[bisect.bisect(_STEPS_PER_HOUR, index)], "1/h", note)

    def _index(self) -> tuple[float | None, str]:
        index = self.parts.get("apnea", Summary()).get("events_per_hour")
        if not isinstance(index, float):
            return None, "the apnea branch did not run, or had no usable signal"
        irregular = self.parts.get("breathing", Summary()).get("mean_rate_per_min", 0.0) is None
        if irregular and index < _STEPS_PER_HOUR[0]:
            return None, "no regular breathing was found, so the lack of events says nothing"
        return index, _SCREENING + ("; no regular breathing was found, so check the signal" if irregular else "")
