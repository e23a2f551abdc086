"""What a file holds beside its samples is named, warned of or refused, and never read as samples."""

import gzip
import json

import numpy as np
import pytest

from dataflow.core.errors import InputError
from dataflow.io.inspection import inspect_file
from dataflow.io.reading import read_events
from tests.io.layouts import ECG, TIMES, at, load, rows, save
from tests.io.test_kinds import BEATS


@pytest.mark.parametrize("cell", ["#REF!", "#NAME?", "#¡VALOR!", "#WERT!", "#####"])
def test_a_spreadsheets_error_is_no_remark(cell, tmp_path):
    with pytest.raises(InputError, match=r"a\.csv:2: "):
        load(save(tmp_path, f"start_s,end_s,label\n{cell},30,rest\n30,60,task\n"), "segments")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (bytes(128) + b"DICM" + bytes(50), "DICOM"),
        (b"ISHNE1.0" + bytes(600), "ISHNE"),
        (b"ALIVE\0\0\0" + bytes(600), "Kardia"),
        (b'<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3"/>', "aECG"),
        (b'<unisens version="2.0"/>', "Unisens"),
        (gzip.compress(b"1 2 40 280 " + b"2048 5000 " * 200 + b"5003"), "Siemens PMU"),
        (b"LogDataType = PULS\n\nACQ_TIME_TICS CHANNEL VALUE\n100 PULS 2\n", "CMRR"),
        (rows("", lambda n: f"{40 * n},{n},3,PI,1,100,5,6,7").encode(), "EmotiBit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(content, name, tmp_path):
    for opened in (inspect_file, read_events):
        with pytest.raises(InputError, match=rf"{name}.*does not read\. \w+"):
            opened(save(tmp_path, content, "a.log"))


def test_binary_data_that_ends_in_zeros_is_no_annotation_file(tmp_path):
    with pytest.raises(InputError, match="nor another format"):
        read_events(save(tmp_path, (ECG - 512).astype("<u2").clip(1, 900).tobytes() + bytes(2), "a.bin"), rate_hz=250)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (rows("time_s,ecg\n", lambda n: f"{TIMES[n]},{-9999 if 90 < n < 99 else ECG[n]}", 2500), "-9999 again"),
        (rows("fs=250\n", lambda n: f"{ECG[n]}" + "\n5000" * (n % 210 == 99), 2500), "5000 again"),
        (rows("fs=250\n", lambda n: "########" if n == 99 else ECG[n], 2500), "line 101"),
        (rows("fs=25\n", lambda n: ",".join(f"{np.sin(k / 20):.4f}" for k in range(9 * n, 9 * n + 9))), "successive"),
        (rows("fs=250\nsubject,ecg\n", lambda n: f"{n // 1500},{ECG[n]}", 2500), "several people"),
    ],
)
def test_what_may_be_no_sample_earns_a_warning(text, warning, tmp_path):
    assert warning in "".join(inspect_file(save(tmp_path, text), measure=True)["warnings"])


def test_rows_of_events_between_samples_are_no_holes(tmp_path, read):
    text = rows("time_ms,z,beat\n", lambda n: f"{4 * n},{ECG[n]},0" + f"\n{4 * n + 1},,1" * (n % 200 == 9), 2500)
    got = read(save(tmp_path, text), "z")
    assert (got.rate_hz, got.samples.tolist(), got.warnings) == (250, ECG.tolist(), "")


def test_the_account_names_every_column_of_a_clean_file_and_is_quiet(tmp_path, cli):
    head = "Phone timestamp;sensor timestamp [ns];index;posture;ecg [uV]\n"
    path = save(tmp_path, rows(head, lambda n: f"{at(TIMES[n])};{4_000_000 * n};{n};supine;{ECG[n]}", 2500))
    code, out, err = cli("inspect", path, "--json")
    found = json.loads(out)
    assert (code, err, found["date"], found["events"]) == (0, "", "2024-03-14 10:00:00.000", [])
    assert [(one["name"], one["kind"], one["rate_hz"]) for one in found["channels"]] == [("ecg", "ecg", 250)]
    told = json.dumps([found["facts"], found["left_out"]])
    assert all(name in told for name in ("Phone timestamp", "sensor timestamp", "index", "posture", "uV"))
    assert "given" in cli("inspect", path, "--rate", 250)[1]


def test_inspect_shows_lists_of_events(tmp_path, cli):
    out = cli("inspect", save(tmp_path, BEATS["a third column"]))[1]
    assert out.splitlines()[1].split()[:3] == ["rr_ms", "intervals", "120"] and "channel " not in out.splitlines()[0]


@pytest.mark.parametrize(
    ("head", "row", "below"),
    [("time,ecg\n", "{t},{x}", "Results\ntime,hr\n1,70\n2,71\n"), ("fs = 250\necg\n", "{x}", "RR\n812\n790\n")],
)
def test_a_second_table_gives_no_samples(head, row, below, tmp_path):
    text = rows(head, lambda n: row.format(t=TIMES[n], x=ECG[n]), 2500) + "\n" + below
    found = inspect_file(save(tmp_path, text), measure=True)
    assert (found["channels"][0]["samples"], found["channels"][0]["mean"]) == (2500, pytest.approx(ECG.mean()))
    assert ["another table" in warning for warning in found["warnings"]] == [True]
