import shutil
from pathlib import Path

import pytest

from dataflow.core import registry
from tests.experiments.lab import PIPELINE


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A working folder with the plugin `lab_blocks.py` and the pipeline `p.yaml`, and no other plugin loaded."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_plugins", {})
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    shutil.copy(Path(__file__).with_name("lab_blocks.py"), tmp_path)
    (tmp_path / "p.yaml").write_text(PIPELINE)
    return tmp_path
