import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from dataflow.experiments.simulation import find_simulator, write_simulation

STREAM_BPM = 60


@dataclass
class Server:
    folder: Path
    url: str
    port: int
    token: str


@contextmanager
def serving(folder, *options):
    """The real command on a free loopback port. It must end on Ctrl-C, and never have printed a traceback."""
    pytest.importorskip("nicegui", reason="the studio extra is not installed")
    environment = {key: value for key, value in os.environ.items() if key != "PYTEST_CURRENT_TEST"}
    command = [sys.executable, "-m", "dataflow", "studio", "--port", "0", *map(str, options)]
    log = folder.with_suffix(".log")
    with (
        log.open("w") as errors,
        subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=errors, text=True) as run,
    ):
        try:
            printed = re.search(r"https?://127\.0\.0\.1:(\d+)/\?token=(\S+)", run.stdout.readline())
            assert printed, log.read_text()
            yield Server(folder, printed[0], int(printed[1]), printed[2])
            run.send_signal(signal.SIGINT)
            assert run.wait(120) == 0
        finally:
            run.kill()
    assert "Traceback" not in log.read_text(), log.read_text()


def write_heart_sound(path, bpm, **more):
    write_simulation(find_simulator("heart_sound")(heart_rate_bpm=bpm, **more), path)
    return path


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studio")
    device = write_heart_sound(
        tmp_path_factory.mktemp("device") / "device.wav", STREAM_BPM, duration_s=1800, rate_hz=1000
    )
    with serving(folder, "pcg_heart_rate", "--max-upload", 2, "--from", device) as running:
        yield running
