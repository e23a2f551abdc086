"""`cardioflow score`, on results whose mistakes are put there by hand, so that each score has a closed form."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

BEATS = 1 + 0.8 * np.arange(40) + 0.03 * np.sin(np.arange(40))


def write(path, heading, *columns, separator=","):
    rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    Path(path).write_text("\n".join([*[heading] * bool(heading), *rows]) + "\n")


@pytest.fixture
def score(cli, tmp_path, monkeypatch):
    """Scores files of events as they stand: each is every output of the pipeline `given.yaml`."""
    monkeypatch.chdir(tmp_path)
    outputs = ", ".join(f"{name}: rows" for name in ("beats", "breaths", "apneas", "snores", "s2"))
    Path("given.yaml").write_text(f"inputs: {{rows: {{kind: events}}}}\noutputs: {{{outputs}}}\n")

    def run(*words, pipeline="given.yaml", code=0):
        done, out, err = cli("score", pipeline, *words, "--json")
        assert done == code, err
        return {name: one["value"] for name, one in json.loads(out)["overall"].items()}

    return run


def test_missed_and_false_beats_are_counted(score):
    write("a.csv", "time_s", np.sort([*np.delete(BEATS, [10, 20, 30]), BEATS[5] + 0.4, BEATS[-1] + 2]))
    write("a.true.csv", "time_s", BEATS)
    scores = score("a.csv", "--reference", "{stem}.true.csv")
    assert scores["f1"] == scores["f1_in_place"] == pytest.approx(2 * 37 / (40 + 38))  # One lies beyond the labels.
    assert scores["rmssd_right"] == 0


@pytest.mark.parametrize(
    ("lag_s", "measure", "in_place"),
    [(0.0, "beats", 1), (0.14, "beats", 0), (0.14, "beats_after_r", 1), (0.3, "beats_after_r", 0)],
)
def test_beats_on_another_wave_are_not_in_place(score, lag_s, measure, in_place):
    write("a.csv", "time_s", BEATS + lag_s)
    write("true.csv", "time_s", BEATS)
    scores = score("a.csv", "--reference", "true.csv", "--as", measure)
    assert (scores["f1"], scores["f1_in_place"], scores["rate_within_4bpm"]) == (1, in_place, 1)
    assert (scores["rmssd_right"], scores["interval_error_ms"]) == (1, pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize(("delay_s", "in_place"), [(0.25, 1), (0.6, 1), (-0.3, 0)])
@pytest.mark.parametrize("pulses", ["a.csv", "true.csv"])
def test_pulses_may_trail_their_beats_on_either_side_but_not_lead_them(score, pulses, delay_s, in_place):
    beats = 1.6 * BEATS
    for name in ("a.csv", "true.csv"):
        write(name, "time_s", beats)
    write(pulses, "time_s,foot_s", beats + delay_s, beats + delay_s - 0.08)
    scores = score("a.csv", "--reference", "true.csv")
    assert scores["f1_in_place"] == in_place
    assert scores["f1"] == 1 or not in_place


def test_marks_that_move_to_another_wave_get_a_lag_for_each_window(score):
    beats = 0.5 + np.arange(90)
    write("a.csv", "time_s", beats)
    write("true.csv", "time_s", beats + 0.2 * (beats // 30 == 1))
    assert score("a.csv", "--reference", "true.csv", "--as", "beats_any_lag")["f1"] == 1
    assert score("a.csv", "--reference", "true.csv")["f1"] == pytest.approx(2 / 3, abs=0.01)


def states():
    """Starts and names of the four states of each beat, with S1 centred on it."""
    starts = (BEATS[:, None] + [-0.05, 0.05, 0.25, 0.35]).ravel()
    return starts, ["S1", "systole", "S2", "diastole"] * len(BEATS)


def circor():
    starts, _ = states()
    codes = np.tile([1, 2, 3, 4], len(BEATS))
    codes[40:48] = 0
    write("a.tsv", "", starts, [*starts[1:], 40], codes, separator="\t")
    return "a.tsv"


def cinc():
    rows = [[start * 2000 + 1, name] for start, name in zip(*states(), strict=True)]
    rows = [[1, "diastole"], *rows[:40], [rows[40][0], "(N"], *rows[40:47], [rows[47][0], "N)"], *rows[47:]]
    savemat("a_StateAns.mat", {"state_ans": np.array([[at, np.array([n], object)] for at, n in rows], object)})
    return "{stem}_StateAns.mat"


def pascal():
    times = np.delete(BEATS, [10, 11])
    rows = [("set_a/b.wav", 1, "S1", 7), *(("set_a/a.wav", k, "S1", round(t * 44100)) for k, t in enumerate(times))]
    write("timing.csv", "fname,cycle,sound,location", *zip(*rows, strict=True))
    return "timing.csv"


@pytest.mark.parametrize("labels", [circor, cinc, pascal])
def test_publishers_labels_are_read_and_beats_in_their_gaps_do_not_count(score, labels):
    write("a.csv", "time_s", np.delete(BEATS, 30))
    assert score("a.csv", "--reference", labels())["f1_in_place"] == pytest.approx(2 * 37 / (38 + 37))


def test_one_table_may_hold_the_beats_of_all_recordings(score):
    write("100.csv", "time_s", BEATS)
    write("all.csv", "recording,time_s", [100] * 40 + [101] * 40, [*BEATS, *BEATS + 0.3])
    assert score("100.csv", "--reference", "all.csv")["f1_in_place"] == 1


def test_second_sounds_must_lie_in_labelled_ones(score):
    starts = BEATS + 0.27  # Two lie where nothing is labelled.
    starts[:4] -= 0.1
    write("a.csv", "start_s,end_s", starts, starts + 0.04)
    assert score("a.csv", "--reference", circor(), "--as", "s2")["f1"] == pytest.approx(34 / 38)


def test_breaths_are_matched_at_any_one_phase(score):
    true = 2.0 + 4 * np.arange(46)
    write("a.csv", "time_s", np.delete(true[:-1] + 1.7, [17, 19, 21, 23]))
    write("b.csv", "breaths ann1 [signal sample no], breaths ann2 [signal sample no]", true * 125, true * 125 + 9)
    scores = score("a.csv", "--reference", "b.csv", "--as", "breaths")
    assert scores == pytest.approx({"f1": 2 * 41 / (45 + 41), "minutes_within_2": 2 / 3})


def test_stretches_minutes_and_clips(score):
    write("a.csv", "start_s,end_s", [10, 100, 178, 400], [25, 115, 190, 420])
    write("true.csv", "start_s,end_s,kind", [12, 95, 300], [30, 105, 320], ["apnea", "hypopnea", "hypopnea"])
    expected = {"f1": 4 / 7, "sensitivity": 2 / 3, "precision": 0.5, "found:apnea": 1, "found:hypopnea": 0.5}
    assert score("a.csv", "--reference", "true.csv", "--as", "stretches") == pytest.approx(expected)
    write("minutes.csv", "time_s,label", 60 * np.arange(8), "AANANANN")
    assert score("a.csv", "--reference", "minutes.csv", "--as", "minutes") == {"minute_accuracy": 6 / 8}
    for name in "bc":
        write(f"{name}.csv", "start_s,end_s", [1], [2])
    write("d.csv", "start_s,end_s", [], [])
    write("meta.csv", "filename,category", ["b.wav", "c.wav", "d.wav"], ["snoring", "dog", "dog"])
    scores = score("b.csv", "c.csv", "d.csv", "--reference", "meta.csv", "--as", "clips", "--label", "snoring")
    assert scores == {"sensitivity": 1, "specificity": 0.5}


def test_variability_is_held_to_the_beats_that_are_labelled_normal(score):
    beats = 1 + np.cumsum(0.8 + 0.03 * np.sin(np.arange(300)))
    beats[50::60] -= 0.3
    write("a.csv", "time_s", beats)
    write("true.csv", "time_s,label", beats, ["V" if k % 60 == 50 else "N" for k in range(300)])
    words = "a.csv", "--reference", "true.csv", "--as", "nn"
    assert score(*words, pipeline="hrv")["rmssd_error_percent"] < 0.1
    assert score(*words, "--output", "hrv", pipeline="hrv")["nn_right"] == 0


def test_a_failed_run_scores_zero_and_a_missing_reference_is_left_out(score):
    for name in "abc":
        write(f"{name}.csv", "time_s", BEATS)
        write(f"{name}.true", "time_s", BEATS)
    Path("b.csv").write_text("what,is\nthis,file\n")
    Path("c.true").unlink()
    assert score("?.csv", "--reference", "{stem}.true", "--out", "out", code=1)["f1"] == 0.5
    rows = list(csv.DictReader(Path("out/scores.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["status"] for row in rows] == ["ok", "failed", "unscored"]
    assert [row["f1"] and float(row["f1"]) for row in rows] == [1, 0, ""]
    Path("names.txt").write_text("# a remark\na\n")
    assert score("?.csv", "--reference", "{stem}.true", "--only", "names.txt")["f1"] == 1


def test_an_ecg_channel_is_a_reference_and_noise_gets_no_rate(cli, score):
    assert cli("simulate", "ecg", "-o", "ecg.csv", "--duration", 20)[0] == 0
    scores = score("ecg.csv", "--reference-channel", "0", pipeline="ecg_beats")
    assert (scores["f1_in_place"], scores["good_but_wrong"]) == (1, 0)
    assert score("ecg.csv", "--as", "no_heartbeat", pipeline="ecg_beats")["rate_given"] == 1
    write("noise.csv", "", np.random.default_rng(0).normal(size=40_000))
    assert score("noise.csv", "--rate", 2000, "--as", "no_heartbeat", pipeline="pcg_heart_rate")["rate_given"] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "give --reference PATTERN"),
        (["--reference", "a.csv", "--as", "beets"], "beats"),
        (["--reference", "a.csv", "--as", "clips"], "needs --label"),
        (["--reference", "a.csv", "--output", "nothing"], "nothing"),
        (["--reference", "a.csv", "--only", "names.txt"], "not among the files, such as z"),
        (["--reference", "none.csv"], "no such file of labels"),
        (["--reference", "bad.tsv"], "'nan' stands where a number should"),
    ],
)
def test_a_wrong_call_names_its_cause(cli, score, words, message):
    write("a.csv", "time_s", BEATS)
    Path("names.txt").write_text("z\n")
    write("bad.tsv", "", [0.5, 1, 2], [1, "nan", 3], [1, 2, 3], separator="\t")
    code, out, err = cli("score", "given.yaml", "a.csv", *words)
    assert (bool(code), out, message in err) == (True, "", True), err
