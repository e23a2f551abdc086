"""Segments, in the layouts in which people and devices write them."""

import numpy as np
import pytest
import wfdb

from dataflow.core.errors import InputError
from dataflow.io.events.segments import segments_of
from dataflow.io.reading import read_events
from tests.io.layouts import ECG, RR, load, rows, save


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("Phase;Start;End\nrest;00:00:10;00:01:10\ntask;00:01:10;00:02:00\n", "00:00:00.000"),
        (
            "date, timestamp, annotation\n2024-03-14 10:00:10, 10, rest\n2024-03-14 10:01:10, 70, task\n",
            "2024-03-14 10",
        ),
        ("onset\tduration\ttrial_type\tsample\n10\t60\trest\t2500\n70\t50\ttask\t17500\n", None),
        ("Time,Behavior,Comment,Status\n10,rest,,START\n70,rest,,STOP\n70,task,,START\n120,task,,STOP\n", None),
        (rows("time_s,ecg,marker\n", lambda n: f"{n},{ECG[n]},{ {10: 'rest', 70: 'task'}.get(n, '') }"), None),
    ],
)
def test_layouts_of_segments(text, start, tmp_path):
    events, recording = load(save(tmp_path, text), "segments")
    rest, task = segments_of(events, recording)
    assert (tuple(rest), task.start_s, task.label, recording.warnings) == ((10, 70, "rest"), 70, "task", [])
    assert (recording.account()["date"] or "").startswith(start or "") and bool(start) == bool(recording.date)


@pytest.mark.parametrize("times", ["23:50:00,00:10:00", "11:50 PM,12:10 AM", "23:50,00:10"])
def test_segments_by_the_time_of_day_run_through_midnight(times, tmp_path):
    events, recording = load(save(tmp_path, f"start,end,label\n{times},sleep\n"), "segments")
    assert (events["end_s"] - events["start_s"], recording.account()["date"]) == (1200, "23:50:00.000")


def test_nested_stretches_in_wfdb_annotations(tmp_path):
    marks = {"symbol": list("(())"), "aux_note": ["a", "b", "", ""], "fs": 10, "write_dir": str(tmp_path)}
    for numbers, ends in (([0, 0, 0, 0], [4, 3]), ([0, 1, 0, 1], [3, 4])):
        wfdb.wrann("a", "atr", np.array([10, 20, 30, 40]), num=np.array(numbers), **marks)
        assert read_events(tmp_path / "a.atr")["end_s"].tolist() == ends


PHASES = [(0, 60, "rest"), (60, 150, "task"), (150, 200, "recovery")]


SEGMENTS = {
    "ELAN": ("Begin Time - msec\tEnd Time - msec\tdefault\n", "{start}000\t{end}000\t{label}"),
    "ELAN without headings": ("", "tier\t\t{clock}\t{start}\t{end}\t{length}\t{label}"),
    "the label first": ("", "{label},{start},{end}"),
    "a time with a duration": ("Time [hh:mm:ss]\tEvent\tDuration[s]\n", "{clock}\t{label}\t{length}"),
    "ms beside dates": ("date,timestamp,duration,annotation\n", "2024-03-14 {clock},{start}000,{length}000,{label}"),
}


@pytest.mark.parametrize("layout", SEGMENTS)
def test_segments_are_read_right_and_quietly(layout, tmp_path):
    head, row = SEGMENTS[layout]
    lines = [
        row.format(start=a, end=b, length=b - a, clock=f"00:{a // 60:02}:{a % 60:02}", label=c) for a, b, c in PHASES
    ]
    events, recording = load(save(tmp_path, head + "\n".join(lines)), "segments")
    assert [(one.start_s, one.end_s, one.label) for one in segments_of(events, recording)] == PHASES
    assert not recording.warnings


def test_stretches_with_a_mean_interval_stay_stretches(tmp_path):
    path = save(tmp_path, rows("start,end,rr_ms\n", lambda n: f"{900 * n},{900 * n + 900},{RR[n]}", 12))
    assert load(path, "segments")[0].ends.tolist() == list(range(900, 10_801, 900))
    with pytest.raises(InputError, match="no beats"):
        load(path, time_unit="s")
