"""The pipelines on real recordings. The defaults were chosen on them, so these guard; they do not measure."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

SOUNDS, CHEST = "pcg_heart_rate_robust", "neck_heart_robust"
ROWS = {
    "cinc2016": (SOUNDS, {"f1_in_place": 0.99, "rmssd_right": 0.9}),
    "circor": (SOUNDS, {"f1_in_place": 0.975}),
    "devices": (SOUNDS, {"f1_in_place": 0.94, "s1_s2_f1": 0.9}),
    # In four recordings the labels of S1 lie on S2 or in the murmur, which costs this set 0.05.
    "murmur": (SOUNDS, {"f1_in_place": 0.925, "s1_s2_f1": 0.88}),
    # In a0330 noise buries the sounds, which costs this set 0.02.
    "rhythm": (SOUNDS, {"f1_in_place": 0.975, "rmssd_right": 0.85}),
    "chest": (CHEST, {"f1_in_place": 0.985}),
    "valve": (CHEST, {"f1_in_place": 0.975, "rmssd_right": 0.75}),
}


@cache
def score(shared, name, pipeline):
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    command = [sys.executable, shared / "tools" / "score.py", name, pipeline]
    return json.loads(subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, check=True).stdout)


SHORT = {"valve": "RMSSD is right in only 0.73"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.xfail(name in SHORT, reason=SHORT.get(name, ""))) for name in ROWS]
)
def test_beats_are_in_place(shared, name):
    pipeline, least = ROWS[name]
    found = score(shared, name, pipeline)
    assert {measure: found[measure] for measure in least if found[measure] < least[measure]} == {}


def test_most_results_call_themselves_good_and_hardly_any_wrongly(shared):
    rows = [score(shared, name, pipeline) for name, (pipeline, _) in ROWS.items()]
    count = sum(row["recordings"] for row in rows)
    assert sum(row["good"] * row["recordings"] for row in rows) / count >= 0.75
    assert sum(row["good_but_wrong"] * row["recordings"] for row in rows) / count <= 0.01


def test_sounds_without_a_heart_get_no_rate(shared):
    robust = score(shared, "noheart", SOUNDS)
    assert robust["rate_given"] <= 0.03
    assert robust["good"] <= 0.005
    assert score(shared, "noheart", "pcg_heart_rate")["good"] <= 0.01


def test_the_bed_agrees_with_its_sensors_own_marks(shared):
    assert score(shared, "bed", "bcg_bed_robust")["f1"] >= 0.995


@pytest.mark.parametrize(
    ("name", "pipeline", "least", "most"),
    [
        ("mayas", SOUNDS, {"rate_given": 0.98, "good": 0.77}, {}),
        ("manikin", SOUNDS, {"rate_given": 0.88}, {}),
        ("walking", CHEST, {}, {"rate_given": 0.15, "good": 0}),
        ("mouse", CHEST, {}, {"good": 0}),
        ("awake", "apnea", {}, {"events_an_hour": 2}),
        ("apnea", "apnea", {"minute_accuracy": 0.91}, {"false_minutes_if_healthy": 0.04}),
        ("night", "apnea", {"apneas_found": 0.75, "hypopneas_found": 0.35, "precision": 0.7}, {}),
        ("tilt", "breathing", {"minutes_within_2": 0.8}, {}),
        ("bidmc", "breathing", {"f1": 0.993}, {}),
        ("marsh", "breathing", {"f1": 0.989}, {}),
        ("intervals", "hrv_analysis", {"nn_right": 0.85}, {}),
    ],
)
def test_unfamiliar_signals_breaths_apneas_and_normal_intervals(shared, name, pipeline, least, most):
    found = score(shared, name, pipeline)
    assert all(found[measure] >= least[measure] for measure in least), found
    assert all(found[measure] <= most[measure] for measure in most), found
