import numpy as np
import pytest
from scipy.signal import resample_poly

import dataflow
from blocks.heart.qrs import detect as qrs
from blocks.simulators.ecg import ECGSimulator
from dataflow.core.errors import PipelineError
from dataflow.io.feeding.inputs import read_signal
from dataflow.testing import assert_same

RATE_HZ = 500


@pytest.fixture(scope="module")
def detect():
    pipeline = dataflow.load("ecg_beats")
    return lambda samples, rate_hz=RATE_HZ, **options: pipeline.run(dataflow.Signal(samples, rate_hz), **options)


def simulated(**settings):
    ecg, beats = ECGSimulator(**{"duration_s": 40.2} | settings)()
    return ecg.samples, beats


def distances(times, others):
    return np.abs(times[:, None] - others).min(axis=1)


def assert_finds(found, truth, end_s=40.2, within_s=0.005):
    assert distances(truth[truth < end_s - 0.1], found).max() < within_s
    assert distances(found[found < end_s - 0.1], truth).max() < within_s


def bells(centres_s, width_s, length):
    return np.exp(-0.5 * ((np.arange(length)[:, None] / RATE_HZ - centres_s) / width_s) ** 2).sum(axis=1)


@pytest.mark.parametrize(
    "settings",
    [
        {"heart_rate_bpm": 30},
        {"heart_rate_bpm": 220},
        {"rhythm": "atrial_fibrillation", "heart_rate_bpm": 120},
        {"ectopic_share": 0.3},
        {"ectopic_share": 1.0},
        {"noise_mv": 0.1, "wander_mv": 2},
        {"hum_mv": 1},
        {"hum_mv": 0.5, "mains_hz": 60},
        {"noise_mv": 0, "wander_mv": 0},
        {"rate_hz": 128},
        {"rate_hz": 4000},
    ],
    ids=str,
)
def test_every_beat_is_found_and_nothing_else(detect, settings):
    ecg, truth = simulated(**settings)
    beats = detect(ecg, settings.get("rate_hz", RATE_HZ))["beats"]
    assert_finds(beats["time_s"], truth["time_s"], within_s=0.008)
    assert np.isnan(beats["interval_s"]).tolist() == [True] + [False] * (len(beats) - 1)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (-3000, 2e5)])
def test_gain_offset_and_polarity_change_nothing(detect, gain, offset):
    ecg, _ = simulated(ectopic_share=0.2)
    assert_same(detect(gain * ecg + offset), detect(ecg))


def test_the_onset_is_the_start_of_the_q_wave(detect):
    beats = detect(simulated()[0])["beats"]
    assert beats["onset_s"] - beats["time_s"] == pytest.approx(-0.045, abs=0.012)


def test_a_complex_with_equal_r_and_s_is_timed_without_jitter(detect):
    ecg, truth = simulated()
    beats = detect(ecg - 0.75 * bells(truth["time_s"] + 0.035, 0.01, len(ecg)))["beats"]
    assert beats["interval_s"][1:] == pytest.approx(truth["interval_s"][1:], abs=0.002)


def test_the_first_and_last_beats_are_found_at_the_very_edges(detect):
    ecg, truth = simulated()
    times = truth["time_s"][:8] - 0.42
    found = detect(ecg[210 : 210 + round((times[-1] + 0.1) * RATE_HZ)])["beats"]["time_s"]
    assert found == pytest.approx(times, abs=0.003)


@pytest.mark.parametrize(("delay_s", "width_s", "height_mv"), [(0.26, 0.035, 1.2), (-0.17, 0.02, 0.35)], ids="TP")
def test_tall_slow_waves_are_not_beats(detect, delay_s, width_s, height_mv):
    ecg, truth = simulated(heart_rate_bpm=55)
    ecg = ecg + height_mv * bells(truth["time_s"] + delay_s, width_s, len(ecg))
    assert_finds(detect(ecg)["beats"]["time_s"], truth["time_s"])


def test_small_beats_between_huge_ectopic_ones_are_kept(detect):
    ecg, truth = simulated(ectopic_share=0.7)
    ecg = ecg - 7 * bells(truth["time_s"][truth["ectopic"]], 0.022, len(ecg))
    assert_finds(detect(ecg)["beats"]["time_s"], truth["time_s"])


def test_a_pause_is_an_interval_and_its_p_waves_are_not_beats(detect):
    ecg, truth = simulated(wander_mv=0)
    times = truth["time_s"]
    for blocked_s in times[20:23]:
        ecg[round((blocked_s - 0.07) * RATE_HZ) : round((blocked_s + 0.5) * RATE_HZ)] *= 0.01
    beats = detect(ecg)["beats"]
    assert_finds(beats["time_s"], np.delete(times, [20, 21, 22]))
    assert beats["interval_s"][20] == pytest.approx(times[23] - times[19], abs=0.003)


@pytest.mark.parametrize("length_s", [1.5, 4, 12])
@pytest.mark.parametrize("fault", ["flat", "missing", "noise"])
def test_it_recovers_after_a_bad_stretch_and_gives_no_interval_across_it(detect, fault, length_s):
    ecg, truth = simulated()
    times, count = truth["time_s"], round(length_s * RATE_HZ)
    fills = {"flat": 0.0, "missing": np.nan, "noise": np.random.default_rng(0).normal(0, 5, count)}
    ecg[13 * RATE_HZ :][:count] = fills[fault]
    result = detect(ecg)
    beats = result["beats"]
    assert distances(times[(times < 12.6) | (times > 13.5 + length_s)], beats["time_s"]).max() < 0.005
    known = beats[np.isfinite(beats["interval_s"])]
    assert distances(known["time_s"], times).max() < 0.005
    assert known["interval_s"].max() < 1
    assert_same(detect(ecg, chunk=333), result)


@pytest.mark.parametrize("factor", [0.1, 10])
def test_it_follows_a_sudden_change_of_size(detect, factor):
    ecg, truth = simulated(wander_mv=0)
    ecg[round((truth["time_s"][24] + 0.5) * RATE_HZ) :] *= factor
    found = detect(ecg)["beats"]["time_s"]
    assert distances(found, truth["time_s"]).max() < 0.005
    assert len(found) >= len(truth) - 2


def without_a_heart(rate_hz, duration_s):
    rng, times = np.random.default_rng(1), np.arange(rate_hz * duration_s) / rate_hz
    white = rng.normal(size=len(times))
    talking = (rng.random(5 * duration_s) < 0.35)[(5 * times).astype(int)]
    return {
        "silence": 0 * white,
        "white": white,
        "pink": np.fft.irfft(np.fft.rfft(white) / np.sqrt(np.arange(len(white) // 2 + 1) + 1)),
        "drift": white.cumsum(),
        "hum 50": np.sin(2 * np.pi * 50 * times),
        "hum 60": np.sin(2 * np.pi * 60 * times) + 0.01 * white,
        "sway": np.sin(2 * np.pi * 1.2 * times),
        "bursts": white * (talking + 0.01),
        "flicker": np.round(0.16 * white),
    }


@pytest.mark.parametrize("rate_hz", [250, 360])
def test_noise_and_hum_give_no_beats_and_no_rate(detect, rate_hz):
    for name, samples in without_a_heart(rate_hz, 120).items():
        result = detect(samples, rate_hz)
        assert (name, len(result["beats"]), result["hrv"]["mean_rate_bpm"]) == (name, 0, None)
        assert any("no heartbeat found" in warning for warning in result.warnings)


def test_a_rate_too_low_for_a_qrs_is_refused(detect):
    with pytest.raises(PipelineError, match="60 Hz or more"):
        detect(resample_poly(simulated()[0], 11, 100), 55)


@pytest.mark.parametrize(("record", "least"), [("100", 0.999), ("203", 0.98), ("208", 0.99)])
def test_real_arrhythmia(detect, shared, record, least):
    ecg = read_signal(shared / f"data/mitdb/{record}.hea", channel="0")
    truth = np.loadtxt(shared / f"data/mitdb/reference/{record}.csv", delimiter=",", skiprows=1)[:, 0]
    found = detect(ecg.samples, ecg.rate_hz)["beats"]["time_s"]
    assert 2 * (distances(truth, found) < 0.075).sum() / (len(truth) + len(found)) >= least


@pytest.mark.parametrize("width_s", [0.03, 0.04])
@pytest.mark.parametrize("rate_bpm", [50, 72, 110])
def test_a_peaked_t_wave_twice_as_tall_as_r_is_no_beat(detect, width_s, rate_bpm):
    ecg, truth = simulated(heart_rate_bpm=rate_bpm)
    ecg = ecg + 2 * bells(truth["time_s"] + 0.28 * np.sqrt(60 / rate_bpm), width_s, len(ecg))
    assert_finds(detect(ecg)["beats"]["time_s"], truth["time_s"])


def rodent(rate_bpm):
    rng, times = np.random.default_rng(0), np.arange(20_000) / 2000
    beats = np.cumsum(60 / rate_bpm * (1 + 0.02 * rng.normal(size=rate_bpm // 6 - 2)))
    return sum(np.exp(-0.5 * ((times - beat) / 0.003) ** 2) for beat in beats) + rng.normal(0, 0.01, 20_000), beats


@pytest.mark.parametrize("rate_bpm", [300, 350, 450, 650])
def test_a_heart_beyond_the_range_gets_no_rate_until_the_range_is_raised(detect, rate_bpm):
    ecg, truth = rodent(rate_bpm)
    assert detect(ecg, 2000)["hrv"]["mean_rate_bpm"] is None
    pipeline = dataflow.load("ecg_beats", set={"max_bpm": 800})
    result = pipeline.run(ecg, rate_hz=2000)
    assert result["beats"]["time_s"] == pytest.approx(truth, abs=0.001)
    assert result["hrv"]["mean_rate_bpm"] == pytest.approx(60 / np.diff(truth).mean(), rel=1e-3)
    assert_same(pipeline.run(ecg, rate_hz=2000, chunk=333), result)


def test_the_verdict_falls_with_the_noise(detect):
    verdicts = [detect(simulated(noise_mv=noise_mv)[0])["coverage"]["trust"] for noise_mv in (0.02, 0.45, 9)]
    assert verdicts == ["good", "doubtful", "none"]


def test_real_wearable_leads(detect, shared):
    scores = {}
    for file in (shared / "data/wearable_ecg").glob("*.hea"):
        ecg, reference = read_signal(file), file.parent / "reference" / f"{file.stem}.csv"
        truth, result = np.loadtxt(reference, delimiter=",", skiprows=1)[:, 0], detect(ecg.samples, ecg.rate_hz)
        found = result["beats"]["time_s"]
        found = found[(found > truth[0] - 0.075) & (found < truth[-1] + 0.075)]
        scores[file.stem] = 2 * (distances(truth, found) < 0.075).sum() / (len(truth) + len(found))
        assert scores[file.stem] >= 0.8 or result["coverage"]["trust"] != "good"
    assert np.mean(list(scores.values())) >= 0.96 and scores["c19_01306"] > 0.9


def test_the_mark_stays_on_one_of_two_troughs_of_nearly_one_depth(detect):
    beats_s, rng = np.arange(0.5, 40, 0.9), np.random.default_rng(0)
    first, second = (rng.uniform(0.9, 1.1, len(beats_s)) for _ in range(2))
    samples = -sum(
        deep * bells(np.array([time_s + after_s]), 0.008, 40 * RATE_HZ)
        for depths, after_s in ((first, 0.0), (second, 0.04))
        for time_s, deep in zip(beats_s, depths, strict=True)
    )
    found = detect(samples + 0.2 * bells(beats_s + 0.3, 0.04, len(samples)))
    assert found["hrv"]["beats"] == len(beats_s) and found["hrv"]["rmssd_ms"] < 2


@pytest.mark.parametrize("share", [0.2, 0.25])
def test_a_complex_that_shrinks_for_one_beat_is_found(detect, share):
    samples, beats = simulated()
    times = np.arange(len(samples)) / RATE_HZ
    shrinking = 1 - (1 - share) * np.exp(-(((times - beats["time_s"][20]) / 0.4) ** 6))
    assert_finds(detect(samples * shrinking)["beats"]["time_s"], beats["time_s"])


def test_a_short_first_run_in_plain_python_equals_the_compiled_one_to_the_last_bit(monkeypatch):
    ecg = ECGSimulator(duration_s=40, noise_mv=0.15, hum_mv=0.1, ectopic_share=0.15)()[0]
    ecg.samples[5000:5400], ecg.samples[9000:9900] = np.nan, 0.0
    pipeline, found = dataflow.load("ecg_beats"), []
    kernels = {name: getattr(one := getattr(qrs, name), "kernel", one) for name in ("find_waves", "_beats")}
    for form in (lambda one: one._interpreted, lambda one: one.compile()):
        for name, one in kernels.items():
            monkeypatch.setattr(qrs, name, form(one))
        with np.errstate(all="ignore"):
            found.append(pipeline.run(ecg)["beats"].columns)
    assert len(found[0]["time_s"]) > 35
    np.testing.assert_equal(*map(dict, found))
