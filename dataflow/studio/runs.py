"""A run that is kept in memory, and what there is to see of it beside the run before."""

import threading
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace

from dataflow.core.errors import DataflowError, UsageError
from dataflow.core.graph import End
from dataflow.core.result import Result
from dataflow.core.running import drive, open_stream
from dataflow.core.specs import SignalSpec
from dataflow.core.streams import Value
from dataflow.experiments.demos import Figure, figures
from dataflow.io.inputs import OpenInputs
from dataflow.pipeline import Pipeline
from dataflow.studio.feeding import Feeding
from dataflow.views.charts import GREY, Band, Chart, Dots, Line
from dataflow.views.recorder import MOST_CHANNELS, EventsTrack, Recorder, SummaryTrack
from dataflow.views.stages import stage_charts
from dataflow.views.wording import value_text

# Bins for each signal, so that a minute at 8 kHz is kept exactly; and for all together, which take about 200 MB.
_POINTS, _ALL_POINTS = 2**19, 2**23


class Stopped(DataflowError):
    """The user ended a run."""


@dataclass
class Progress:
    """Shared with the thread that runs. `total_s` is 0 where the recording does not say its length."""

    stop: threading.Event
    done_s: float = 0.0
    total_s: float = 0.0


@dataclass(frozen=True)
class Run:
    """A finished run. `closing` is its last result, which holds the summaries."""

    source: str
    recorder: Recorder
    closing: Result
    warnings: list[str]

    def values(self, headline: bool = False) -> dict[str, Figure]:
        """The summaries' values and the count of each events output; or only those of the headline."""
        wanted = self.recorder.graph.headline if headline else list(self.closing)
        found = {figure.name: figure for figure in figures(self.closing, wanted)}
        for name, track in self.recorder.outputs.items():
            if isinstance(track, EventsTrack) and name in wanted:
                found[name] = Figure(name, track.rows.count, None, "rows", "")
        return found


def run_pipeline(pipeline: Pipeline, feeding: Feeding | None, progress: Progress) -> Run:
    """Run to the end, and keep enough of every wire to draw it."""
    graph = pipeline.graph
    if graph.inputs and feeding is None:
        raise UsageError("choose a recording or a simulator to run on")
    with feeding.open(graph.inputs) if feeding and graph.inputs else nullcontext(OpenInputs()) as opened:
        stream = open_stream(graph, opened.feeds)
        signals = [spec for spec in stream.plan.specs.values() if isinstance(spec, SignalSpec)]
        channels = sum(min(len(spec.channels), MOST_CHANNELS) for spec in signals)
        recorder = Recorder(stream, min(_POINTS, _ALL_POINTS // max(channels, 1)))
        progress.total_s = max([stream.source_duration_s, *(feed.duration_s or 0 for feed in opened.feeds.values())])
        for result in drive(stream, opened.feeds):  # noqa: B007 (the last one is kept)
            if progress.stop.is_set():
                raise Stopped("the run was stopped")
            progress.done_s = stream.time_s
        source = str(feeding) if graph.inputs else "its own simulated signals"
        return Run(source, recorder, result, [*opened.warnings, *stream.warnings])


def changes(run: Run, previous: Run) -> Iterator[str]:
    """What differs between the setups of two runs, in words."""
    new, old = run.recorder.graph, previous.recorder.graph
    if run.source != previous.source:
        yield f"it ran on {previous.source}"
    yield from (f"{name} is gone" for name in old.nodes if name not in new.nodes)
    for name, node in new.nodes.items():
        if name not in old.nodes:
            yield f"{name} is new"
        elif type(before := old.nodes[name].block) is not type(node.block):
            yield f"{name}: {type(before).__name__} → {type(node.block).__name__}"
        else:
            for key, value in node.block.params.items():
                if value != before.params[key]:
                    yield f"{name}.{key}: {value_text(before.params[key], 10)} → {value_text(value, 10)}"
    if new.nodes.keys() == old.nodes.keys() and _links(run) != _links(previous):
        yield "the wires differ"


def _links(run: Run) -> set[tuple[str, str]]:
    return {(wire.source.node, wire.target.node) for wire in run.recorder.graph.wires}


def difference(now: Value, before: Value) -> str:
    """The change in a number, with its sign; empty if there is none to give."""
    if isinstance(now, int | float) and isinstance(before, int | float) and not isinstance(now, bool) and now != before:
        return ("+" if now > before else "−") + value_text(abs(now - before), 3)
    return ""


def wire_charts(end: End, run: Run, previous: Run | None, from_s: float, to_s: float) -> list[Chart]:
    """A stretch of one wire, and under it in grey the same wire in the run before."""
    charts = _charts(run, end, from_s, to_s)
    for chart in _charts(previous, end, from_s, to_s) if previous else ():
        lines = [mark for mark in chart.marks if isinstance(mark, Line | Band | Dots) and not mark.label]
        marks = [replace(mark, colour=GREY) if any(mark is line for line in lines) else mark for mark in chart.marks]
        charts.append(replace(chart, title=f"{chart.title}, previous run", marks=marks))
    return charts


def _charts(run: Run, end: End, from_s: float, to_s: float) -> list[Chart]:
    tracks = run.recorder.tracks
    if end not in tracks:  # A swapped block may call its port otherwise.
        end = next((other for other in tracks if other.node == end.node), end)
    drawable = end in tracks and not isinstance(tracks[end], SummaryTrack)
    return stage_charts(run.recorder, from_s, to_s, [end]) if drawable else []
