import json

import numpy as np
import pytest

import dataflow
from tests.live.conftest import RATE


@pytest.fixture
def saved(pcm, tmp_path):
    live = dataflow.load("pcg_heart_rate").stream(RATE)
    live.push(pcm[:30_000] / 32768)
    live.save(tmp_path / "state.npz")
    return tmp_path / "state.npz"


def rewrite(path, **changes):
    with np.load(path) as file:
        members = dict(file)
    header = json.loads(members["cardioflow"].tobytes()) | changes
    np.savez(path, **members | {"cardioflow": np.frombuffer(json.dumps(header).encode(), np.uint8)})


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"set": {"band.high_hz": 3}}, "band.high_hz was 3.66 and is now 3"),
        ({"swap": {"square": "Abs"}}, "'square' was a Square"),
        ({"set": {"amplify.bypass": True}}, "only one of them has the block 'amplify'"),
    ],
)
def test_another_pipeline_is_refused(saved, other, cause):
    with pytest.raises(dataflow.UsageError, match=f"another pipeline: {cause}"):
        dataflow.load("pcg_heart_rate", **other).resume(saved)


def test_another_rate_is_refused(saved, cli):
    before = saved.read_bytes()
    code, _, err = cli("stream", "pcg_heart_rate", "--from", "-", "--rate", 4000, "--checkpoint", saved)
    assert code == 2
    assert "2 kHz" in err
    assert saved.read_bytes() == before


def test_a_newer_format_is_refused(saved):
    rewrite(saved, format=2)
    with pytest.raises(dataflow.InputError, match="newer cardioflow"):
        dataflow.load("pcg_heart_rate").resume(saved)


@pytest.mark.parametrize("damage", [lambda raw: raw[: len(raw) // 2], lambda raw: raw[:200] + bytes(50) + raw[250:]])
def test_a_damaged_file_is_refused(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(dataflow.InputError, match=r"cut off|damaged"):
        dataflow.load("pcg_heart_rate").resume(saved)


def test_pickled_arrays_are_not_loaded(saved):
    with np.load(saved) as file:
        members = dict(file)
    np.savez(saved, **members | {"arr_0": np.array([{}], dtype=object)})
    with pytest.raises(dataflow.InputError, match="damaged"):
        dataflow.load("pcg_heart_rate").resume(saved)


def test_saving_never_replaces_another_kind_of_file(tmp_path):
    np.savez(tmp_path / "data.npz", x=[1, 2])
    with pytest.raises(dataflow.UsageError, match="left as it is"):
        dataflow.load("pcg_heart_rate").stream(RATE).save(tmp_path / "data.npz")
    assert list(np.load(tmp_path / "data.npz")["x"]) == [1, 2]
