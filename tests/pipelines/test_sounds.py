"""S1 and S2, awkward rhythms and the verdict. The sounds are made here, unlike any that the network was fitted on."""

from functools import cache

import numpy as np
import pytest
import soundfile
from scipy import signal

import dataflow
from blocks.heart.tracking import network, trackers
from blocks.simulators.heart_sounds import HeartSoundSimulator

RATE_HZ = 2000
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@cache
def load(name="pcg_heart_rate_robust", **settings):
    return dataflow.load(name, set=settings)


def steady(bpm, count=36):
    return 0.5 + np.cumsum(60 / bpm * (1 + 0.03 * np.sin(np.arange(count))))


def stethoscope(beats, systole_s=0.3, levels=1.0, second=0.7, murmur=0.0):
    """S1 of 0.1 s and S2 of 0.07 s, as chirps under Hann windows; a murmur is noise that fills the systole."""
    rng, x = np.random.default_rng(0), np.zeros(round((beats[-1] + 1) * RATE_HZ))

    def add(middle_s, wave):
        x[round(middle_s * RATE_HZ) - len(wave) // 2 :][: len(wave)] += wave * np.hanning(len(wave))

    def chirp(length_s, from_hz, to_hz):
        return signal.chirp(np.arange(0, length_s, 1 / RATE_HZ), from_hz, length_s, to_hz)

    hiss = signal.butter(2, (100, 350), "bandpass", fs=RATE_HZ, output="sos")
    for beat, level in zip(beats, np.broadcast_to(levels, len(beats)), strict=True):
        add(beat, level * chirp(0.12, 70, 30))
        add(beat + systole_s, level * second * chirp(0.08, 130, 45))
        add(beat + systole_s / 2, murmur * signal.sosfilt(hiss, rng.normal(size=round(0.9 * systole_s * RATE_HZ))))
    return dataflow.Signal(x + 0.02 * rng.normal(size=len(x)), RATE_HZ)


@pytest.mark.parametrize(
    ("bpm", "systole_s", "kind"),
    [(46, 0.36, {}), (70, 0.3, {"second": 3}), (75, 0.3, {"murmur": 3}), (130, 0.2, {})],
    ids=["slow", "loud S2", "loud murmur", "fast"],
)
def test_every_beat_has_its_two_sounds_with_systole_and_diastole(bpm, systole_s, kind):
    truth = steady(bpm, 24)
    result = load().run(stethoscope(truth, systole_s, **kind))
    sounds = result["sounds"]
    assert sounds["kind"].tolist() == ["S1", "S2"] * len(truth)
    middles = (sounds["start_s"] + sounds["end_s"]) / 2
    np.testing.assert_allclose(middles, np.column_stack((truth, truth + systole_s)).ravel(), atol=0.05)
    np.testing.assert_allclose(sounds["systole_s"], systole_s + 0.02, atol=0.04)
    np.testing.assert_allclose((sounds["systole_s"] + sounds["diastole_s"])[:-2:2], np.diff(truth), atol=0.025)
    assert result["phases"]["s1_ms"] == pytest.approx(120, abs=35)
    assert result["phases"]["s2_ms"] == pytest.approx(80, abs=35)
    assert result["coverage"]["trust"] == "good"


def test_a_pause_gets_no_beat_and_very_premature_beats_are_kept():
    intervals = np.full(40, 0.9)
    intervals[[8, 17, 31]], intervals[[9, 18, 32]], intervals[24] = 0.46, 1.3, 1.9
    truth = 0.5 + np.cumsum(intervals)
    found = load().run(stethoscope(truth, levels=np.where(intervals < 0.5, 0.6, 1)))["beats"]["time_s"]
    np.testing.assert_allclose(found, truth, atol=0.04)


@pytest.mark.parametrize("kind", ["rail", "noise"])
def test_after_a_loud_artefact_the_beats_are_on_s1_again(kind):
    truth = steady(72, 70)
    sound = stethoscope(truth, second=1.3)
    stretch = sound.samples[round(20.3 * RATE_HZ) : round(37.7 * RATE_HZ)]
    stretch[:] = sound.samples.max() if kind == "rail" else 3 * np.random.default_rng(1).normal(size=len(stretch))
    found, outside = load().run(sound)["beats"]["time_s"], truth[(truth < 20.3) | (truth > 37.7)]
    assert np.abs(found[:, None] - outside).min(axis=1).max() < 0.05
    assert len(found) >= len(outside) - 4


@pytest.mark.parametrize(("speed", "min_bpm", "max_bpm"), [(0.4, 20, 60), (3.3, 100, 260), (8, 300, 800)])
def test_other_ranges_of_rates_can_be_set(speed, min_bpm, max_bpm):
    truth = steady(70, 50)
    stretched = dataflow.Signal(stethoscope(truth).samples, RATE_HZ * speed)
    if speed > 1:  # A small heart's sounds are briefer, but not so much higher.
        carrier = np.cos(2 * np.pi * 120 * stretched.times)
        stretched = dataflow.Signal(np.abs(signal.hilbert(stretched.samples)) * carrier, stretched.rate_hz)
    result = load(min_bpm=min_bpm, max_bpm=max_bpm).run(stretched)
    np.testing.assert_allclose(speed * result["beats"]["time_s"], truth, atol=0.06)
    assert result["hrv"]["mean_rate_bpm"] == pytest.approx(70 * speed, rel=0.01)


def test_the_faithful_pipeline_takes_a_range_of_rates_too():
    sound = dataflow.Signal(stethoscope(steady(70, 120), second=0.4).samples, RATE_HZ * 5)
    result = load("pcg_heart_rate", min_bpm=200, max_bpm=600).run(sound)
    assert result["hrv"]["mean_rate_bpm"] == pytest.approx(350, rel=0.02)


@pytest.mark.parametrize("name", ["pcg_heart_rate", "pcg_heart_rate_robust"])
@pytest.mark.parametrize(("period_s", "pitch_hz"), [(1.0, 350), (0.5, 250), (0.6, 90)])
def test_a_clock_or_a_footstep_is_no_heart(name, period_s, pitch_hz):
    times = np.arange(12 * RATE_HZ) / RATE_HZ
    ticks = np.exp(-(times % period_s) / 0.03) * np.sin(2 * np.pi * pitch_hz * (times % period_s))
    result = load(name).run(ticks + 0.01 * np.random.default_rng(0).normal(size=len(times)), rate_hz=RATE_HZ)
    assert result["coverage"]["trust"] == "none"
    assert result["hrv"]["mean_rate_bpm"] is None


@pytest.mark.parametrize(("second", "trust"), [(0.5, "good"), (3, "doubtful")])
def test_the_faithful_pipeline_doubts_beats_that_lie_on_s2_and_leaves_them_there(second, trust):
    truth = steady(70)
    result = load("pcg_heart_rate").run(stethoscope(truth, second=second))
    assert result["coverage"]["trust"] == trust
    lags = result["beats"]["time_s"][-30:] - truth[-30:]
    np.testing.assert_allclose(lags, 0.3 * (second > 1), atol=0.04)


@pytest.mark.parametrize(
    ("name", "too_low_hz", "useful_hz"),
    [
        ("pcg_heart_rate", 50, 200),
        ("pcg_heart_rate_robust", 50, 200),
        ("neck_heart_robust", 20, 50),
        ("bcg_bed_robust", 10, 25),
    ],
)
def test_a_rate_that_cannot_hold_the_signal_is_refused_and_a_low_one_runs(name, too_low_hz, useful_hz):
    with pytest.raises(dataflow.PipelineError, match=f"sampled at {too_low_hz} Hz"):
        load(name).run(np.zeros(1000), rate_hz=too_low_hz)
    slower = {"neck": 4, "bcg_": 8}.get(name[:4], 1)
    times = np.arange(25 * useful_hz) / useful_hz
    since = times[:, None] - steady(70, 28)

    def burst(since):
        return np.exp(-((since / 0.03 / slower**0.4) ** 2)) * np.cos(2 * np.pi * 50 / slower * since)

    x = burst(since) + 0.5 * burst(since - 0.3)
    result = load(name).run(x.sum(axis=1) + 0.02 * np.random.default_rng(0).normal(size=len(times)), rate_hz=useful_hz)
    assert result["hrv"]["mean_rate_bpm"] == pytest.approx(70, abs=1)


def test_the_amplified_sound_can_be_saved_as_audio(cli, tmp_path):
    sound = HeartSoundSimulator(duration_s=8)()[0].samples
    soundfile.write(tmp_path / "heart.wav", sound, RATE_HZ, "FLOAT")
    cli(
        "run",
        "pcg_heart_rate",
        tmp_path / "heart.wav",
        "--probe",
        "amplify",
        "--format",
        "wav",
        "--out",
        tmp_path,
        "--no-report",
    )
    heard, rate_hz = soundfile.read(tmp_path / "heart" / "probe.amplify.wav")
    assert rate_hz == RATE_HZ
    np.testing.assert_allclose(heard, 2 * sound, atol=1e-4)


def test_the_live_verdict_follows_the_last_half_minute():
    sound, stream = stethoscope(steady(70, 40)).samples, load().stream(rate_hz=RATE_HZ)
    stream.push(sound)
    assert stream.plan.blocks["check"][0].so_far()["trust"] == "good"
    stream.push(0.02 * np.random.default_rng(1).normal(size=45 * RATE_HZ))
    assert stream.plan.blocks["check"][0].so_far()["trust"] == "none"


def knocks(beats, same_wave=True):
    """One ringing tone a beat, higher than any heart's, so that the network does not know it."""
    rng, x = np.random.default_rng(0), np.zeros(round((beats[-1] + 1) * RATE_HZ))
    since = np.arange(0, 0.15, 1 / RATE_HZ)
    for beat in beats:
        wave = np.sin(2 * np.pi * 230 * since) if same_wave else rng.normal(size=len(since))
        x[round(beat * RATE_HZ) :][: len(since)] += np.exp(-since / 0.03) * wave
    return dataflow.Signal(x + 0.01 * rng.normal(size=len(x)), RATE_HZ)


def test_a_waveform_that_repeats_as_a_hearts_gets_doubtful_beats_where_the_network_says_no():
    truth = steady(100, 40)
    result = load(**{"peaks.min_odds": 12}).run(knocks(truth))
    assert result["coverage"]["trust"] == "doubtful"
    assert "the network does not know the sound" in result["coverage"].notes["trust"]
    np.testing.assert_allclose(result["beats"]["interval_s"][1:], np.diff(truth), atol=0.005)


@pytest.mark.parametrize(("duration_s", "odds", "trust"), [(40, -1.5, "doubtful"), (7, -1.5, "none"), (40, -4, "none")])
def test_an_outline_that_repeats_for_long_outweighs_a_mild_doubt_of_the_network(duration_s, odds, trust, monkeypatch):
    def with_these_odds(*given, **named):
        found = network.phase_odds(*given, **named)
        found[:, network.HEART] = odds
        return found

    monkeypatch.setattr(trackers, "phase_odds", with_these_odds)
    assert load().run(knocks(steady(100, duration_s), same_wave=False))["coverage"]["trust"] == trust


@pytest.mark.parametrize(
    "sound",
    [knocks(0.5 + 0.6123 * np.arange(40)), knocks(steady(100, 40), same_wave=False)],
    ids=["a machine's time", "another wave each time"],
)
def test_what_no_test_takes_for_a_heart_gets_beats_only_if_the_user_knows_better(sound):
    assert load().run(sound)["coverage"]["trust"] == "none"
    result = load(on_chest=True).run(sound)
    assert result["hrv"]["mean_rate_bpm"] == pytest.approx(99, abs=2)
    assert result["coverage"]["trust"] == "doubtful"
    assert "on_chest" in result["coverage"].notes["trust"]


@pytest.mark.parametrize("name", ["pcg_heart_rate_robust", "neck_heart_robust"])
@pytest.mark.parametrize("value", [0.0, 3.0, np.nan])
def test_a_flat_signal_has_no_beats_even_on_a_chest(name, value):
    assert not len(load(name, on_chest=True).run(np.full(12 * RATE_HZ, value), rate_hz=RATE_HZ)["beats"])


@pytest.mark.parametrize("bpm", [450, 620])
def test_a_mouse_is_not_good_at_a_fraction_of_its_rate(bpm):
    times = np.arange(5000) / 500
    since, breath = times % (60 / bpm), 1 + 3 * np.exp(-(((times % 0.53 - 0.2) / 0.04) ** 2))
    x = np.exp(-since / 0.03) * np.sin(2 * np.pi * 60 * since) * breath
    result = load("neck_heart_robust", on_chest=True).run(
        x + 0.1 * np.random.default_rng(0).normal(size=5000), rate_hz=500
    )
    assert result["coverage"]["trust"] == "doubtful"
    assert "far above max_bpm" in result["coverage"].notes["trust"]
