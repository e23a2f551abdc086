"""Which lists are taken for beats. The files are simulated, in the layouts of real programs."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from dataflow.core.errors import InputError
from tests.io.layouts import ECG, EPOCH, LATE, RR, TIMES, T, at, held, intervals, load, rows, save

BEATS = {
    "a third column": rows("time_s,rr_ms,hr_bpm\n", lambda n: f"{T[n] + LATE[n]:.3f},{RR[n]},70"),
    "stamps of first beats": rows("time_s,rr_s,amp\n", lambda n: f"{T[n] - RR[n] / 1000:.3f},{RR[n] / 1000},1"),
    "newest first": rows("time,rr\n", lambda n: f"{at(T[-1 - n])},{RR[-1 - n]}"),
    "Zephyr": rows("Time,RtoR\n", lambda n: f"{at(T[n], '%d/%m/%Y %H:%M:%S.%f')},{RR[n]}"),
    "Firstbeat": rows("[HEADER]\nSTARTTIME=14.03.2024 10:00.00\n[POINTS]\n[CUSTOM1]\n", lambda n: RR[n]),
    "ann2rr": rows("", lambda n: f"{RR[n] / 1000:.3f} N"),
    "pandas": rows(",0\n", lambda n: f"{n},{RR[n]}"),
    "savetxt": rows("# rr_us\n", lambda n: f"{1000 * RR[n]:.18e}"),
    "a row of units": rows("Time,RR\ns,ms\n", lambda n: f"{T[n]},{RR[n]}"),
    "a note on the first row": rows("RR-Intervalle\n", lambda n: f"{RR[n] / 1000}\t" + "Beginn" * (n == 0)),
    "a summary above": rows("Beats,120\nMean RR,850\n\nTime (s),RR (ms)\n", lambda n: f"{T[n]},{RR[n]}"),
    "a column for each of a packet": rows(
        "time,RR_1,RR_2\n",
        lambda n: ",".join([str(EPOCH + n + 1), *map(str, RR[(n < T) & (n + 1 >= T)]), "", ""][:3]),
        int(T[-1]) + 1,
    ),
    "a count above": rows("120\n", lambda n: RR[n]),
    "a remark in brackets": rows("RR-Intervalle (Nicht aktiv)\n", lambda n: RR[n] / 1000),
    "a narrower table above": rows(
        "Length,5\nproject,title\na,b\n\nzone,timestamp,bbi\n", lambda n: f"0,{T[n]},{RR[n]}"
    ),
    "a stretch for each beat": rows(
        "start_time,start_sample,rr_interval_sample,rr_interval_ms\n",
        lambda n: f"{at(T[n] - RR[n] / 1000)},{RR[:n].sum() // 2},{RR[n] // 2},{RR[n]}",
    ),
    "rdann": rows(
        "      Time   Sample #  Type  Sub Chan  Num\tAux\n    0:00.050       18     +    0    0    0\t(N\n",
        lambda n: f"    {int(T[n] // 60)}:{T[n] % 60:06.3f} {int(360 * T[n]):8}     {'NV'[n == 9]}    0    0    0",
    ),
    "Suunto": json.dumps({"DeviceLog": {"R-R": {"Data": RR.tolist()}}}),
    "times with heights": rows("time,amplitude\n", lambda n: f"{T[n]},{LATE[n]}"),
    "times with their rate": rows("time_s,hr_bpm\n", lambda n: f"{T[n]},{60_000 / RR[n]:.1f}"),
}


@pytest.mark.parametrize("layout", BEATS)
def test_beats_are_read_right_and_quietly(layout, tmp_path):
    beats, recording = load(save(tmp_path, BEATS[layout]))
    np.testing.assert_allclose(intervals(beats), RR)
    assert not recording.warnings


NO_BEATS = {
    "a rate each second": rows("time_s,hr_bpm\n", lambda n: f"{n},{70 + n % 3}"),
    "a steady rate": rows("time_s,hr\n", lambda n: f"{n},72"),
    "a rate by radio": rows("Phone timestamp;HR [bpm];HRV [ms]\n", lambda n: f"{at(n + LATE[n])};{70 + n % 3};30"),
    "the latest interval each second": rows("time,rr\n", lambda n: f"{at(n)},{held(n)}", 90),
    "a resampled series": rows("time_s,rr_ms\n", lambda n: f"{n / 4},{np.interp(n / 4, T, RR):.1f}"),
    "intervals held beside a signal": rows("time_s,ecg,rr\n", lambda n: f"{TIMES[n]},{ECG[n]},{held(TIMES[n])}", 2500),
    "a converter's counts": rows("", lambda n: ECG[n], 2500),
    "an Empatica signal": rows(f"{EPOCH}.000000\n4.000000\n", lambda n: 0.8 + LATE[n]),
    "a date above the list": rows(f"{EPOCH}\n", lambda n: RR[n]),
    "trials": rows("onset,trial_type\n", lambda n: f"{1.5 * T[n]},{'go' if n % 3 else 'stop'}"),
    "keys": rows("time_s,key\n", lambda n: f"{1.5 * T[n]},{'left' if n % 3 else 'right'}"),
    "letters": rows("time_s,label\n", lambda n: f"{T[n]},{'LR'[n % 2]}"),
    "an unknown column": rows("timestamp,value\n", lambda n: f"{EPOCH + T[n] + LATE[n]},{RR[n]}"),
    "both heart sounds": rows("time_s,label\n", lambda n: f"{T[n // 2] + 0.3 * (n % 2)},S{1 + n % 2}"),
    "a stray stamp": rows("time_s\n0\n", lambda n: EPOCH + T[n]),
}


@pytest.mark.parametrize("layout", NO_BEATS)
def test_what_holds_no_beats_is_refused_for_beats(layout, tmp_path):
    with pytest.raises(InputError, match=r"ecg_beats|no interval|must be wrong"):
        load(save(tmp_path, NO_BEATS[layout]))


def test_beats_that_are_missed_at_steady_times_make_no_signal(tmp_path):
    missed = np.tile(RR, 4) * np.where(np.arange(480) % 35, 1, 2)
    np.testing.assert_allclose(intervals(load(save(tmp_path, rows("", lambda n: missed[n], 480)))[0]), missed)


def test_what_is_asked_for_is_given(tmp_path):
    path = save(tmp_path, NO_BEATS["both heart sounds"])
    np.testing.assert_allclose(load(path, asked="s1")[0].times, T[:60])
    assert len(load(path, asked="time_s")[0]) == len(load(path, "any")[0]) == 120
    with pytest.raises(InputError, match="no list or label 'S3'"):
        load(path, asked="S3")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (rows("time_s,foo\n", lambda n: f"{T[n]},{LATE[n]}"), "what 'foo' holds is not known"),
        (rows("onset\n", lambda n: 2 * n), "as even as a clock"),
        (rows("rr,valid\n", lambda n: f"{RR[n]},{int(n != 5)}"), "marked as invalid"),
        (rows("", lambda n: 65_535 if n == 5 else RR[n]), "interval 6 lasts 65.535 s"),
        (rows("", lambda n: RR[n]) + "\n850.5\n", "the blank line 121"),
        (rows("rr_ms\nn/a\n", lambda n: RR[n]), "1 interval(s): they are empty"),
        (rows("rr_ms\nNaN\n", lambda n: RR[n]), "1 interval(s): they are empty"),
        (rows("", lambda n: "#" * (n == 5) + str(RR[n])), "first line 6"),
    ],
)
def test_a_doubt_is_a_warning(text, warning, tmp_path):
    assert warning in "".join(load(save(tmp_path, text))[1].warnings)


def workbook(folder):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.title = "Rest"
    for sheet, less in ((book.active, 0), (book.create_sheet("Stress"), 200)):
        for row in ["rr", *(RR - less).tolist()]:
            sheet.append([row])
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


@pytest.mark.parametrize(
    "make",
    [
        workbook,
        lambda folder: save(folder, rows("Rest\n", lambda n: RR[n]) + rows("\nStress\n", lambda n: RR[n] - 200)),
        lambda folder: save(
            folder, rows("subject,rr\n", lambda n: f"Rest,{RR[n]}") + rows("", lambda n: f"Stress,{RR[n] - 200}")
        ),
    ],
)
def test_further_lists_are_named_and_can_be_chosen(make, tmp_path):
    first, recording = load(path := make(tmp_path))
    np.testing.assert_allclose(intervals(first), RR)
    assert "'Stress' (120 intervals)" in recording.warnings[0]
    assert "--channel Stress" in [one["option"] for one in recording.account()["left_out"]]
    second, recording = load(path, asked="stress")
    np.testing.assert_allclose(intervals(second), RR - 200)
    assert not recording.warnings


@pytest.mark.parametrize("head", ["", ",ECG_R_Peaks\n"])
def test_sample_numbers_need_a_rate(head, tmp_path):
    path = save(tmp_path, rows(head, lambda n: f"{n}," * bool(head) + f"{round(1000 * T[n])}"))
    np.testing.assert_allclose(load(path, rate_hz=1000)[0].times, T)
    with pytest.raises(InputError, match="--rate HZ"):
        load(path)


def test_beats_in_arrays_take_the_rate_beside_them(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": ECG, "rpeaks": np.round(1000 * T), "fs": 1000})
    np.testing.assert_allclose(load(tmp_path / "a.mat")[0].times, T)


def test_symbols_under_any_heading_say_which_beats_are_normal(tmp_path):
    beats, _ = load(save(tmp_path, rows("Time,Type\n0.1,+\n", lambda n: f"{T[n]},{'NV'[n == 9]}")))
    assert np.flatnonzero(~beats["normal"]).tolist() == [9]


def test_a_count_that_could_be_an_interval_is_left_out_with_a_warning(tmp_path):
    beats, recording = load(save(tmp_path, rows("850\n", lambda n: RR[n % 120], 850)))
    assert len(beats) == 851
    assert "the first number, 850" in recording.warnings[0]
