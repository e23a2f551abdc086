"""Compiled code is used again only while nothing that it was made from has changed."""

import subprocess
import sys

import pytest

HEAD = "from dataflow.core import kernel\n"
CALLER = HEAD + "from callee import STEP, inner\n@kernel\ndef outer(x):\n    return inner(x) + STEP\n"
CALLEE = HEAD + "STEP = {step}\n@kernel\ndef inner(x):\n    return {factor} * x\n"
MAIN = "import caller; print(caller.outer(1.0), sum(caller.outer.stats.cache_hits.values()))"


def test_a_change_in_another_file_or_a_damaged_entry_compiles_again(tmp_path, monkeypatch):
    def run(**values):
        (tmp_path / "callee.py").write_text(CALLEE.format(**values))
        return subprocess.check_output([sys.executable, "-B", "-c", MAIN], cwd=tmp_path, text=True).split()

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "caller.py").write_text(CALLER)
    assert run(factor=2, step=10) == ["12.0", "0"]
    assert run(factor=2, step=10) == ["12.0", "1"]
    assert run(factor=300, step=10) == ["310.0", "0"]
    assert run(factor=300, step=7) == ["307.0", "0"]
    (entry,) = (tmp_path / "cache").rglob("*.nbc")  # Those of the earlier code are gone.
    whole = entry.read_bytes()
    for damaged in (b"", whole[:900] + bytes(50) + whole[950:]):
        entry.write_bytes(damaged)
        assert run(factor=300, step=7) == ["307.0", "0"]
    assert run(factor=300, step=7) == ["307.0", "1"]


def test_kernels_that_call_each_other_in_a_circle_also_run_a_second_time(tmp_path, monkeypatch):
    half = "@kernel\ndef {0}(n):\n    if n == 0:\n        return {2}\n    return {1}(n - 1)\n"
    (tmp_path / "circle.py").write_text(HEAD + half.format("even", "odd", True) + half.format("odd", "even", False))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    command = [sys.executable, "-B", "-c", "import circle; print(circle.even(7))"]
    assert [subprocess.check_output(command, cwd=tmp_path, text=True) for _ in range(2)] == ["False\n"] * 2


def test_a_kernel_is_interpreted_only_while_that_is_quicker_and_gives_what_machine_code_does(tmp_path, monkeypatch):
    def run(values, setup="pass"):
        script = f"import numba, numpy as np, roots; {setup}; x = np.array({values}, float); roots.add_roots(x)"
        script += "; print(x.tolist(), hasattr(roots.add_roots, 'py_func'))"
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).strip()

    body = "def add_roots(x):\n    for k in range(len(x)):\n        x[k] += math.sqrt(x[k])\n"
    (tmp_path / "roots.py").write_text(f"import math\n{HEAD}@kernel(interpret_up_to=3)\n{body}")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    assert run([4, 9]) == "[6.0, 12.0] False"
    assert run([4, -1]) == "[6.0, nan] True"  # Python refuses this root, after it has changed the first value.
    assert run([4, 9]) == "[6.0, 12.0] True"  # The code is on disk now.
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "other"))
    assert run([4], "import dataflow.core.compiling as live; live.at_once = True") == "[6.0] True"


@pytest.mark.parametrize(
    "change",
    [
        "del caching.FunctionCache",
        "caching.FunctionCache.__init__ = lambda self, function, more: None",
        "caching.CompileResultCacheImpl.check_cachable = None",
    ],
)
def test_a_numba_with_other_private_names_runs_uncached_with_one_warning(change, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "callee.py").write_text(CALLEE.format(factor=2, step=10))
    (tmp_path / "caller.py").write_text(CALLER)
    script = f"from numba.core import caching, ccallback; {change}; import caller"
    script += "; print(caller.outer(1.0), caller.inner(2.0))"
    done = subprocess.run([sys.executable, "-BWalways", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["12.0", "4.0"], done.stderr
    assert done.stderr.count("cannot keep compiled code") == 1
