"""Whether a change has slowed anything: this checkout against an earlier commit, which is unpacked from the history.

python -m benchmarks.earlier COMMIT [runs] [first] [start] [sweep]
"""

import json
import shutil
import statistics
import sys
import tarfile
import tempfile
import tomllib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path

from benchmarks.commands import simulate, sweep_command
from benchmarks.measuring import CARDIOFLOW, execute, race

# By pipeline: the simulator, the file's ending, and the channel.
_PIPELINES = {
    "pcg_heart_rate": ("heart_sound", "wav", ""),
    "pcg_heart_rate_robust": ("heart_sound", "wav", ""),
    "bcg_bed": ("bcg", "edf", "force"),
    "bcg_bed_robust": ("bcg", "edf", "force"),
    "bcg_scale_robust": ("bcg", "edf", "force"),
    "neck_accelerometer": ("night", "edf", ""),
    "neck_accelerometer_robust": ("night", "edf", ""),
    "pap_s2_robust": ("s2", "edf", ""),
    "ecg_beats": ("ecg", "edf", ""),
}
# Both commits run this. It prints the times of some runs in memory, after those that pay for imports and compiling.
_TIMED = """
import json, sys, time, warnings
import numpy as np
import dataflow

warnings.simplefilter("ignore")
pipeline, times = dataflow.load(sys.argv[1]), []
names = list(pipeline.graph.inputs)
if sys.argv[1] == "hrv_analysis":
    data = 820 + 30 * np.sin(1.3 * np.arange(105_000)) + np.random.default_rng(0).normal(0, 8, 105_000)
else:
    data = {name: dataflow.read(sys.argv[2], channel=name if len(names) > 1 else sys.argv[3] or None) for name in names}
while len(times) < 3 or (len(times) < 25 and sum(times[1:]) < 2):
    start = time.perf_counter()
    pipeline.run(data)
    times.append(time.perf_counter() - start)
print(json.dumps(times[len(times) // 2 :]))
"""

Environments = list[dict[str, str]]
Rows = Iterator[tuple[str, list[float]]]


def _unpack(commit: str, folder: Path) -> dict[str, str]:
    """The environment in which Python finds that commit in place of this checkout."""
    execute(["git", "-C", Path(__file__).parents[1], "archive", "-o", folder / "earlier.tar", commit])
    with tarfile.open(folder / "earlier.tar") as archive:
        archive.extractall(tree := folder / "earlier", filter="data")
    settings = tomllib.loads((tree / "pyproject.toml").read_text(encoding="utf-8"))
    for source, installed in settings["tool"]["hatch"]["build"]["targets"]["wheel"].get("force-include", {}).items():
        (tree / installed).parent.mkdir(exist_ok=True)
        (shutil.copytree if (tree / source).is_dir() else shutil.copy)(tree / source, tree / installed)
    (facts := tree / "cardioflow-0.dist-info").mkdir()
    (facts / "METADATA").write_text("Metadata-Version: 2.1\nName: cardioflow\nVersion: 0\n")
    groups = settings["project"]["entry-points"].items()
    (facts / "entry_points.txt").write_text("".join(f"[{k}]\nbuiltin = {v['builtin']}\n" for k, v in groups))
    return {"PYTHONPATH": str(tree)}


def runs(folder: Path, environments: Environments) -> Rows:
    for pipeline, (kind, suffix, channel) in (_PIPELINES | {"hrv_analysis": ("", "", "")}).items():
        file = simulate(kind, folder / f"{pipeline}.{suffix}", 600) if kind else ""
        command = [sys.executable, "-c", _TIMED, pipeline, file, channel]
        turns = [[json.loads(execute(command, one).output) for one in environments] for _ in range(2)]
        times = [statistics.median(time_s for turn in turns for time_s in turn[side]) for side in (0, 1)]
        yield f"{pipeline}, {'10 min' if kind else '24 h'}", times


def first(folder: Path, environments: Environments) -> Rows:
    pipelines = "ecg_beats", "neck_accelerometer_robust", "pcg_heart_rate", "pcg_heart_rate_robust"
    for pipeline, minutes in product(pipelines, (2, 30)):  # A short recording spares some of the compiling.
        kind, suffix, _ = _PIPELINES[pipeline]
        file = simulate(kind, folder / f"first_{pipeline}_{minutes}.{suffix}", 60 * minutes)
        command, times = [*CARDIOFLOW, "run", pipeline, file, "--out"], []
        for one in environments:
            execute([*command, tempfile.mkdtemp(dir=folder)], one)  # Python's own bytecode is not what is measured.
            empty = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
            times.append(execute([*command, tempfile.mkdtemp(dir=folder)], one | empty).time_s)
        yield f"{pipeline}, the first run on {minutes} min", times


def start(folder: Path, environments: Environments) -> Rows:
    for words in ("--help", "blocks", "check neck_accelerometer"):
        rivals = (partial(execute, [*CARDIOFLOW, *words.split()], one) for one in environments)
        yield f"cardioflow {words}", race(*rivals, rounds=11)[0]


def sweep(folder: Path, environments: Environments) -> Rows:
    commands = [sweep_command(Path(tempfile.mkdtemp(dir=folder)), "correct.tolerance") for _ in environments]
    rivals = (partial(execute, *pair) for pair in zip(commands, environments, strict=True))
    yield "a sweep of correct.tolerance", race(*rivals, rounds=3)[0]


def main(commit: str, *names: str) -> None:
    parts: dict[str, Callable[[Path, Environments], Rows]] = {one.__name__: one for one in (runs, first, start, sweep)}
    print(f"| work | now | {commit} | times faster |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        both = {"PYTHONSAFEPATH": "1", "PYTHONDONTWRITEBYTECODE": ""}
        environments = [both, both | _unpack(commit, Path(name))]
        for part in names or parts:
            for work, (ours, theirs) in parts[part](Path(name), environments):
                print(f"| {work} | {ours:.3g} s | {theirs:.3g} s | {theirs / ours:.2f} |", flush=True)


if __name__ == "__main__":
    if not sys.argv[1:]:
        sys.exit(__doc__)
    main(*sys.argv[1:])
