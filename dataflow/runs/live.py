"""One live run: a source through a pipeline, with its record, checkpoint and result folder."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from dataflow.core import compiling
from dataflow.core.errors import UsageError
from dataflow.engine.result import Result
from dataflow.engine.stream import Stream
from dataflow.io.checkpoint import read_checkpoint
from dataflow.io.live.arrivals import Gap, arrivals
from dataflow.io.live.journal import Chunks, Journal
from dataflow.io.live.source import LiveSource
from dataflow.pipeline import Pipeline
from dataflow.runs.live_files import Kept
from dataflow.runs.results import ResultFolder, Saving, result_folder

_MOST_GAPS_LISTED = 20  # Further gaps get no warning of their own, only a count and a total at the end.


@dataclass(frozen=True)
class Keeping:
    """Where a live run's files go. With `checkpoint`, a run goes on from that file if it exists."""

    out: Path | None = None
    record: Path | None = None
    checkpoint: Path | None = None
    checkpoint_every_s: float = 10.0
    report: bool = True


class LiveRun:
    """A live run, which proceeds as `updates` is iterated.

    `warnings` holds the source's warnings, and those of the blocks once the run has ended.
    """

    def __init__(self, pipeline: Pipeline, source: LiveSource, keeping: Keeping) -> None:
        compiling.at_once = True
        self.stream = pipeline.stream_of(source.specs)
        self._source, self._keeping = source, keeping
        self._saved_at: float | None = None
        if path := keeping.checkpoint:
            if path == keeping.record:
                raise UsageError("--checkpoint and --record need a file each")
            if path.exists() and path.stat().st_size:
                saved = read_checkpoint(path)
                self.stream, self._saved_at = pipeline.resume(path), saved.saved_at
                saved.check(self.stream.plan.graph, source.specs)
        with ExitStack() as files:
            kept = self._kept = Kept(self.stream, source, keeping.checkpoint, files)
            kept.open_journal(wanted=bool(keeping.out or keeping.record))
            if keeping.record:
                kept.open_record(keeping.record)
            self.warnings: list[str] = kept.facts.setdefault("warnings", [])
            self.folder = self._folder(keeping.out) if keeping.out else None
            kept.save()  # Find out now, not after the recording, if it cannot be written.
            self._files = files.pop_all()

    def _folder(self, out: Path) -> Path:
        """The result folder. A resumed run reuses its first folder, unless its earlier samples were not kept."""
        kept, time_s = self._kept, self.stream.time_s
        if time_s and not kept.journal:
            kept.notices.append(
                f"the run's samples before {time_s:g} s were not kept, so the rows and plots in the result folder "
                "begin there, while the summaries cover the whole run"
            )
        elif re.fullmatch(r"live-[-\d]+", name := str(kept.facts.get("folder"))):
            return out / name
        kept.facts["folder"] = (folder := _new_folder(out)).name
        return folder

    def updates(self, stop: threading.Event) -> Iterator[Result | Gap | str | None]:
        """Results, gaps and warnings as they come, and None while idle. The last result is the closing one."""
        stream, kept = self.stream, self._kept
        with self._files as files:
            # A report plots every wire from the start, and a checkpoint does not hold those signals. So a resumed run
            # writes its folder at the end, by running the journal's samples again.
            journal = kept.journal if stream.time_s else None
            results = None if journal else self._open_folder(stream, files)

            def pushed(chunks: Chunks) -> Result:
                result = stream.push(chunks)
                if results:
                    results.add(result)
                return result

            yield from kept.notices
            last_at = kept.journal.written_at if kept.journal and kept.has_unsaved else self._saved_at
            yield from map(pushed, kept.unsaved())
            if last_at is not None:
                self._source.resume(stream.time_s, time.time() - last_at)
            save_at = time.monotonic() + self._keeping.checkpoint_every_s
            for item in arrivals(self._source, stream, stop):
                if item is None or isinstance(item, Gap | str):
                    self._remember(item)
                    kept.idle()
                    yield item
                else:
                    kept.add(item)
                    yield pushed(item)
                if time.monotonic() >= save_at and not isinstance(item, Gap):
                    kept.save()
                    save_at = time.monotonic() + self._keeping.checkpoint_every_s
            kept.save()
            result = stream.close()
            self.warnings += kept.notices
            if (gaps := kept.facts.get("gaps", 0)) > _MOST_GAPS_LISTED:
                self.warnings.append(f"there were {gaps} gaps, {kept.facts['lost_s']:.3f} s in all")
            if results:
                results.add(result)
            elif journal:
                results = self._run_again(journal, files)
            if results:
                results.warnings += [*self.warnings, *filter(None, [str(self._source.failure or "")])]
            self.warnings += stream.warnings
            yield result

    def _open_folder(self, stream: Stream, files: ExitStack) -> ResultFolder | None:
        saving = Saving(report=self._keeping.report)
        return files.enter_context(result_folder(self.folder, stream, saving)) if self.folder else None

    def _run_again(self, journal: Journal, files: ExitStack) -> ResultFolder | None:
        """Write the whole run's result folder by running the journal's samples again, which gives the same results."""
        if not self.folder:
            return None
        stream = Stream(self.stream.plan.graph, self._source.specs, self.stream.origin_s)
        stream.plan.warnings[:] = self.stream.plan.warnings
        results = self._open_folder(stream, files)
        assert results is not None
        for chunks in journal.read():
            results.add(stream.push(chunks))
        results.add(stream.close())
        return results

    def _remember(self, item: Gap | str | None) -> None:
        facts = self._kept.facts
        if isinstance(item, Gap):
            facts["gaps"] = facts.get("gaps", 0) + 1
            facts["lost_s"] = facts.get("lost_s", 0) + item.end_s - item.start_s
        if item and str(item) not in self.warnings and (isinstance(item, str) or facts["gaps"] <= _MOST_GAPS_LISTED):
            self.warnings.append(str(item))


def _new_folder(out: Path) -> Path:
    """A folder named by the time of day. A live recording cannot be repeated, so it never replaces earlier results."""
    name = time.strftime("live-%Y%m%d-%H%M%S")
    count = len(list(out.glob(f"{name}*")))
    return out / (f"{name}-{count + 1}" if count else name)
