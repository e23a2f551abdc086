"""The marks and dates that single formats keep beside their signals."""

import json
import struct
import zipfile
from datetime import date, time

import edfio
import numpy as np
import pytest

from dataflow.core.errors import InputError
from dataflow.io.inspection import inspect_file
from dataflow.io.reading import read_events
from tests.io.layouts import ECG, EPOCH, RR, START, TIMES, T, intervals, load, rows, save
from tests.io.test_readers import xdf_stream


def test_an_xdf_file_keeps_intervals_and_markers_apart(tmp_path):
    pytest.importorskip("pyxdf")
    signal = xdf_stream(1, "ECG", 250, [], 100 + TIMES, ECG[:, None])
    cues = xdf_stream(2, "Cues", 0, [], 101 + T[:9], [["go"], ["stop"], ["go"]] * 3)
    strap = xdf_stream(3, "Strap", 0, ["HR", "RR"], 101 + np.ceil(T), [[70, value] for value in RR])
    with pytest.raises(InputError, match=r"only 'Cues' \(9 marks\).*ecg_beats"):
        load(save(tmp_path, b"XDF:" + signal + cues, "a.xdf"))
    path = save(tmp_path, b"XDF:" + signal + cues + strap, "a.xdf")
    np.testing.assert_allclose(intervals(load(path)[0]), RR)
    np.testing.assert_allclose(load(path, "segments")[0].times, 1 + T[:9], atol=1e-6)
    unnamed = xdf_stream(1, "HeartBeat", 0, [], 101 + np.ceil(T), RR[:, None])
    beats, recording = load(save(tmp_path, b"XDF:" + unnamed, "a.xdf"))
    np.testing.assert_allclose(intervals(beats), RR)
    assert "taken for intervals" in recording.warnings[0]


def fit_file(kept):
    """A record each second, followed by the intervals that ended in it."""
    body = struct.pack("<BxBHB3B", 0x40, 0, 20, 1, 253, 4, 0x86) + struct.pack("<BxBHB3B", 0x41, 0, 78, 1, 0, 10, 0x84)
    for second in np.unique(np.ceil(T[kept])):
        own = RR[kept][np.ceil(T[kept]) == second].tolist()
        body += struct.pack("<BIB5H", 0, EPOCH - 631_065_600 + int(second), 1, *own, *[0xFFFF] * (5 - len(own)))
    data = struct.pack("<BBHI4s", 12, 16, 2000, len(body), b".FIT") + body
    return data + struct.pack("<H", pytest.importorskip("fitdecode").utils.compute_crc(data))


def test_fit_gives_its_intervals_its_pauses_and_its_date(tmp_path):
    kept = np.delete(np.arange(120), range(40, 70))
    beats, recording = load(save(tmp_path, fit_file(kept), "a.fit"))
    np.testing.assert_allclose(beats["interval_s"][np.isfinite(beats["interval_s"])], RR[kept] / 1000)
    assert "1 gap(s)" in recording.warnings[0] and beats.times[-1] == pytest.approx(T[-1], abs=1)
    assert recording.date.seconds == pytest.approx(EPOCH, abs=1)


def test_the_dates_of_headers(tmp_path):
    signal = edfio.EdfSignal(np.arange(300.0), 100)
    edfio.Edf([signal]).write(tmp_path / "secret.edf")
    recording = edfio.Recording(startdate=date(2024, 3, 14))
    edfio.Edf([signal], recording=recording, starttime=time(10, 0, 0, 250_000), annotations=[]).write(
        tmp_path / "a.edf"
    )
    save(tmp_path, bytes(200), "a.dat"), save(tmp_path, "a 1 100 100 10:0:0.25 14/03/2024\na.dat 16\n", "a.hea")
    dates = [inspect_file(tmp_path / name)["date"] for name in ("secret.edf", "a.edf", "a.hea")]
    assert dates == [None, "2024-03-14 10:00:00.250", "2024-03-14 10:00:00.250"]


def test_the_lists_of_an_archive_are_on_its_signals_clock(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("BVP.csv", rows(f"{EPOCH}.00\n64.00\n", lambda n: ECG[n], 2500))
        archive.writestr("IBI.csv", rows(f"{EPOCH}.000000, IBI\n", lambda n: f"{5 + T[n]},{RR[n] / 1000}"))
        archive.writestr("tags.csv", f"{EPOCH + 10}.25\n{EPOCH + 70}.5\n")
    found = [(one["name"], one["kind"], one["first_s"]) for one in inspect_file(tmp_path / "a.zip")["events"]]
    assert found == [("IBI", "intervals", pytest.approx(5)), ("tags", "marks", 10.25)]


def test_labchart_comments_are_marks(tmp_path):
    head = "Interval=\t4 ms\nChannelTitle=\tECG\nRange=\t2 mV\n"
    path = save(tmp_path, rows(head, lambda n: f"{TIMES[n]}\t{ECG[n]}" + "\t#* tilt " * (n == 500), 2500), "a.txt")
    assert list(read_events(path).rows()) == [{"time_s": 2, "label": "tilt"}]


def test_a_signal_in_parquet(tmp_path, read):
    import pandas as pd

    pd.DataFrame({"time": pd.Timestamp(START) + pd.to_timedelta(TIMES, "s"), "ecg": ECG}).to_parquet(
        tmp_path / "a.parquet"
    )
    assert (read(tmp_path / "a.parquet").rate_hz, read(tmp_path / "a.parquet").samples.tolist()) == (250, ECG.tolist())
    assert inspect_file(tmp_path / "a.parquet")["date"] == "2024-03-14 10:00:00.000+00:00"


def test_edf_annotations_keep_their_times_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr("dataflow.io.formats.edf._CHUNK_BYTES", 100)
    notes = [edfio.EdfAnnotation(onset, 2, "a") for onset in (0.5, 7.25, 20.125)]
    edfio.Edf([edfio.EdfSignal(ECG, 100)], starttime=time(10, 0, 0, 250_000), annotations=notes).write(
        tmp_path / "a.edf"
    )
    assert read_events(tmp_path / "a.edf")["end_s"].tolist() == [2.5, 9.25, 22.125]


def test_a_plugin_outranks_a_built_in_reader_and_may_give_events(lab, cli, tmp_path):
    plugin = """
from dataflow import Events
from dataflow.io.recording import EventList, Reader

class FitReader(Reader):
    suffixes = (".fit",)

    def lists(self, recording):
        return [EventList("taps", "beats", Events({"time_s": [1.0, 1.5, 2.0]}))]
"""
    save(tmp_path, plugin, "fit.py"), save(tmp_path, "anything", "a.fit")
    out = cli("run", "hrv", "a.fit", "--plugin", "fit.py", "--out", "out", "--no-report", "--json")[1]
    assert json.loads(out)["recordings"][0]["outputs"]["hrv"]["values"]["mean_rate_bpm"] == 120
    assert json.loads(cli("inspect", "a.fit", "--plugin", "fit.py", "--json")[1])["events"][0]["count"] == 3


def test_lvm_has_the_date_of_its_first_segment(tmp_path):
    head = "LabVIEW Measurement\t\nDate\t2024/03/14\nTime\t09:00:00\n\nDate\t{}\nTime\t10:00:01,25\nDelta_X\t0,004\n"
    text = rows(head + "X_Value\tecg\n", lambda n: f"\t{ECG[n]}")
    assert inspect_file(save(tmp_path, text.format("2024/03/14"), "a.lvm"))["date"] == "2024-03-14 10:00:01.250"
    assert inspect_file(save(tmp_path, text.format("1904/01/01"), "a.lvm"))["date"] is None


def test_an_xdf_date_moves_neither_its_markers_nor_its_streams(tmp_path):
    pytest.importorskip("pyxdf")
    info = b"<info><version>1.0</version><datetime>2024-03-14T11:00:00+0100</datetime></info>"
    streams = xdf_stream(1, "ECG", 250, [], 100 + TIMES, ECG[:, None]) + xdf_stream(2, "cues", 0, [], [103], [["go"]])
    path = save(tmp_path, b"XDF:" + struct.pack("<BIH", 4, len(info) + 2, 1) + info + streams, "a.xdf")
    marks, recording = load(path, "segments")
    assert inspect_file(path)["date"] == recording.date.text(100) == "2024-03-14 11:00:00.000+01:00"
    np.testing.assert_allclose(marks.times, [3], atol=1e-6)
