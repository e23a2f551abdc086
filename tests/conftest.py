from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout. They may not be redistributed, so it can be absent."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real recordings (../shared) are not beside this checkout")
    return folder


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: `code, out, err = cli("check", "pcg_heart_rate")`."""
    from dataflow.cli import main

    def run(*words):
        capsys.readouterr()
        code = main([str(word) for word in words])
        return code, *capsys.readouterr()

    return run
