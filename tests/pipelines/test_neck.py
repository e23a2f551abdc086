import numpy as np
import pytest
from scipy import signal

import dataflow
from blocks.scoring import MatchBeats, MatchIntervals
from blocks.simulators.night import NightSimulator


def night(**settings):
    return dict(zip(NightSimulator.outputs, NightSimulator(**settings)(), strict=True))


def f1(found, truth):
    return MatchIntervals(min_overlap=0.5)(found, truth)["f1"]


@pytest.fixture(scope="module")
def sleeper():
    return night(duration_s=720, apneas_per_hour=20, hypopneas_per_hour=15, turns_per_hour=10, snore_share=0.8, seed=1)


def test_a_whole_night(sleeper):
    result = dataflow.load("neck_accelerometer").run(sleeper["acceleration"])
    score = dict(zip(MatchBeats.outputs, MatchBeats()(result["beats"], sleeper["beats"]), strict=True))["score"]
    assert score["f1"] > 0.98
    assert f1(result["apneas"], sleeper["apneas"]) == 1
    assert result["apneas"]["kind"].tolist() == sleeper["apneas"]["kind"].tolist()
    assert f1(result["snores"], sleeper["snores"]) > 0.97
    assert f1(result["artefacts"], sleeper["turns"]) > 0
    assert len(result["artefacts"]) == len(sleeper["turns"])
    assert len(result["snored_breaths"]) == pytest.approx(len(sleeper["snores"]), rel=0.05)
    assert result["night"]["heart_rate_bpm"] == pytest.approx(62, abs=0.5)
    assert result["night"]["breathing_rate_per_min"] == pytest.approx(15, abs=0.2)
    assert result["night"]["screening_index_per_hour"] == pytest.approx(5 * len(sleeper["apneas"]), rel=0.08)


@pytest.mark.parametrize("rate", [6, 9, 14, 24, 35])
def test_breathing_rate_and_apneas_at_any_rate_of_breathing(rate):
    truth = night(duration_s=900, rate_hz=100, breathing_rate_bpm=rate, apneas_per_hour=25, seed=rate)
    breathing = dataflow.load("breathing").run(truth["acceleration"])["breathing"]
    assert breathing["mean_rate_per_min"] == pytest.approx(rate, abs=0.5)
    assert breathing["rhythm"] == ("slow" if rate < 12 else "fast" if rate > 20 else "normal")
    assert f1(dataflow.load("apnea").run(truth["acceleration"])["apneas"], truth["apneas"]) >= 0.9


def test_apneas_on_a_belt_at_one_hertz_in_any_unit():
    times = np.arange(900.0)
    belt = np.sin(2 * np.pi * 0.23 * times) * ((times < 400) | (times >= 425))
    for gain, offset in ((1, 0), (-3000, 20000)):
        (found,) = dataflow.load("apnea").run(gain * belt + offset, rate_hz=1)["apneas"].rows()
        assert (found["start_s"], found["end_s"], found["kind"]) == (
            pytest.approx(400, abs=2),
            pytest.approx(425, abs=2),
            "apnea",
        )


@pytest.mark.parametrize("rate_hz", [1024, 16000])
def test_a_snore_is_told_from_a_hiss_a_cough_and_a_hum(rate_hz):
    times = np.arange(40 * rate_hz) / rate_hz
    noise = np.random.default_rng(0).normal(size=len(times))
    buzz = np.sin(2 * np.pi * 100 * times) + 0.5 * np.sin(2 * np.pi * 200 * times)
    sound = 0.01 * noise + noise * (abs(times - 4) < 0.6)
    sound += buzz * ((abs(times - 10) < 0.6) | (abs(times - 16) < 0.1) | (abs(times - 28) < 4))
    (snore,) = dataflow.load("snore").run(sound, rate_hz=rate_hz)["snores"].rows()
    assert (snore["start_s"], snore["end_s"]) == pytest.approx((9.4, 10.6), abs=0.1)
    assert (snore["peak_hz"], snore["rms"]) == pytest.approx((100, 0.79), rel=0.1)


def test_digital_silence_after_a_sound_is_no_snore():
    for seed in range(5):
        hiss = np.random.default_rng(seed).normal(size=8000) * signal.windows.hann(8000)
        assert not len(dataflow.load("snore").run(np.pad(hiss, (0, 72000)), rate_hz=16000)["snores"])


def test_a_sensor_on_the_table_gives_no_figures():
    table = night(duration_s=300, heart_g=0, tilt_deg=0, snore_g=0, turns_per_hour=0)["acceleration"]
    result = dataflow.load("neck_accelerometer").run(table)
    for name in ("heart_rate_bpm", "lf_ms2", "breathing_rate_per_min", "screening_index_per_hour"):
        assert result["night"][name] is None
    assert len(result["snores"]) == len(result["apneas"]) == 0
    assert "no heartbeat found" in " ".join(result.warnings)


def test_a_phone_leaves_the_snore_branch_out():
    result = dataflow.load("neck_accelerometer").run(night(duration_s=60, rate_hz=100)["acceleration"])
    assert "snores" not in result
    assert "the branch 'snore' was left out" in result.warnings[0]
    assert result["night"]["snores_per_hour"] is None
    assert result["night"]["heart_rate_bpm"] == pytest.approx(62, abs=1)


def test_real_phones_on_the_chest(shared, cli, tmp_path):
    phones = sorted((shared / "data/unscored/phone_chest").glob("*.csv"))
    code, _, err = cli("run", "neck_accelerometer", *phones, "--no-report", "--out", tmp_path)
    assert (code, err.count("the branch 'snore' was left out")) == (0, len(phones))
