"""Each stage of a run on one time axis, with the events that it leads to marked on it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dataflow.core.errors import UsageError
from dataflow.core.graph import End
from dataflow.core.streams import Events
from dataflow.views.charts.description import Axis, Chart
from dataflow.views.charts.marks import are_episodes, measured_columns, middles
from dataflow.views.charts.wires import POINTS, events_chart, overlay, signal_chart
from dataflow.views.recorders.recorder import EventsTrack, Recorder, SignalTrack, SummaryTrack, WireTrack
from dataflow.views.wording import joined, wire_name

_ALL_POINTS = 60_000  # For all charts on one axis together, which bounds a page's size.
_ROWS_IN_A_CLOSE_UP = 8
_SHORTEST_S, _USUAL_S, _LONGEST_S = 2.0, 10.0, 60.0
_ENOUGH_BINS = 400  # Across a close-up, for the shapes in it to show.
_FEWEST_BINS = 60


@dataclass(frozen=True)
class CloseUp:
    """A short stretch of the wires that lead to an `output`; of all wires, if there is none."""

    output: str
    from_s: float
    to_s: float
    charts: list[Chart]


def stage_charts(
    recorder: Recorder,
    from_s: float = 0.0,
    to_s: float | None = None,
    wires: Iterable[str | End] | None = None,
    marked: str | None = None,
) -> list[Chart]:
    """A chart for each signal and each stream of events.

    Parameters
    ----------
    from_s, to_s
        The stretch; by default the whole recording.
    wires
        Which to show, as `block`, `block.port`, an input or an output; by default all, in the order in which they run.
    marked
        The events output to mark on the signals; by default, on each, the first that it leads to.

    >>> import cardioflow
    >>> recorder = Recorder(stream := cardioflow.loads("{inputs: {x: {}}, outputs: {y: x}}").stream(rate_hz=2))
    >>> _ = stream.push([1.0, 3.0, 2.0])
    >>> [chart.title for chart in stage_charts(recorder)]
    ['x']
    """
    graph = recorder.graph
    ends = list(recorder.tracks) if wires is None else [w if isinstance(w, End) else graph.end(w) for w in wires]
    for end in ends:
        if end not in recorder.tracks:
            raise UsageError(f"'{end}' did not run: {recorder.plan.left_out[end.node]}")
    tracks = {end: track for end in ends if not isinstance(track := recorder.tracks[end], SummaryTrack)}
    to_s = max(recorder.duration_s, from_s + 1e-3) if to_s is None else to_s
    lines = sum(len(track.channels) if isinstance(track, SignalTrack) else 1 for track in tracks.values())
    points, leads_to = min(POINTS, max(50, _ALL_POINTS // max(lines, 1))), _first_outputs(recorder)
    charts, named = [], set()
    for end, track in tracks.items():
        axis = Axis("time", (from_s, to_s), "time", origin=recorder.origin_s)
        if isinstance(track, SignalTrack):
            chart = signal_chart(track, wire_name(graph, end), axis, points)
            output = marked or leads_to.get(end, "")
            if isinstance(marks := recorder.outputs.get(output), EventsTrack):
                chart.marks[:0] = overlay(marks.between(from_s, to_s), "" if output in named else output)
            named.add(output)
        else:
            events, stride = track.between(from_s, to_s), track.rows_for(from_s, to_s).stride
            column = _telling_column(recorder, end, track, events)
            chart = events_chart(events, track.spec, wire_name(graph, end), axis, column)
            chart.note = joined(chart.note, f"1 row in {stride} is shown" * (stride > 1))
        node = graph.nodes.get(end.node)
        kind, about = (type(node.block).__name__, node.about) if node else ("input", graph.inputs[end.node].about)
        chart.note = joined(kind, chart.note, about)
        charts.append(chart)
    return charts


def _telling_column(recorder: Recorder, end: End, track: EventsTrack, events: Events) -> str | None:
    """The first column with values that this block added; or else the first with values. Episodes have none."""
    if are_episodes(track.rows.events):
        return None
    sources = [recorder.tracks.get(source) for source in recorder.graph.sources(end.node) if source] if end.port else []
    given = {name for source in sources if isinstance(source, EventsTrack) for name in source.spec.columns}
    return min(measured_columns(events, track.spec), key=given.__contains__, default=None)


def _first_outputs(recorder: Recorder) -> dict[End, str]:
    """For each signal, the first output of instants or episodes that it leads to."""
    found: dict[End, str] = {}
    for name, track in recorder.outputs.items():
        if isinstance(track, EventsTrack) and ("time_s" in track.spec.columns or are_episodes(track.rows.events)):
            for end in recorder.upstream(recorder.graph.outputs[name]):
                if isinstance(recorder.tracks[end], SignalTrack):
                    found.setdefault(end, name)
    return found


def close_ups(recorder: Recorder) -> list[CloseUp]:
    """For each output that is marked on some signal, a stretch short enough to show single rows of it."""
    found: list[CloseUp] = []
    for output in dict.fromkeys(_first_outputs(recorder).values()) or [""]:
        ends = recorder.upstream(recorder.graph.outputs[output]) if output else list(recorder.tracks)
        signals = [track for end in ends if isinstance(track := recorder.tracks[end], SignalTrack)]
        marked = recorder.outputs.get(output)
        events = marked.rows.events if isinstance(marked, EventsTrack) else Events({"time_s": np.empty(0)})
        if signals and (len(events) or not found) and (stretch := _stretch(events, signals, recorder)):
            shown = [end for end in ends if _has_data(recorder.tracks[end], *stretch)]
            found.append(CloseUp(output, *stretch, stage_charts(recorder, *stretch, shown, output)))
    return found


def _has_data(track: WireTrack, from_s: float, to_s: float) -> bool:
    return not isinstance(track, EventsTrack) or len(track.between(from_s, to_s)) > 0


def _stretch(events: Events, signals: list[SignalTrack], recorder: Recorder) -> tuple[float, float] | None:
    """Around a middle row, among those whose surroundings were kept in enough detail."""
    times, length_s, duration_s = middles(events), _close_up_length(events), recorder.duration_s
    if length_s > duration_s / 1.5:
        return None
    coarsest_s = max((track.whole.bin_s for track in signals if track.whole.width > 1), default=0.0)
    stretches = [(0.0, duration_s)]
    if coarsest_s > length_s / _ENOUGH_BINS:
        kept = [(a, min(b, duration_s)) for a, b in recorder.stretches_s if a + length_s <= min(b, duration_s)]
        counts = [np.count_nonzero((times >= a) & (times <= b)) for a, b in kept]
        enough = max(1, min(_ROWS_IN_A_CLOSE_UP, max(counts, default=0)))
        with_rows = [ends for ends, count in zip(kept, counts, strict=True) if count >= enough]
        stretches = with_rows or (stretches if len(times) else kept) or stretches
        if len(times) and not with_rows:  # A coarse view of some rows says more than a fine view of none.
            length_s = min(duration_s, max(length_s, coarsest_s * _FEWEST_BINS))
    start_s, stop_s = min(stretches, key=lambda ends: (ends[1] - ends[0] > _LONGEST_S, abs(sum(ends) - duration_s)))
    inside = times[(times >= start_s) & (times <= stop_s)]
    centre_s = inside[len(inside) // 2] if len(inside) else (start_s + stop_s) / 2
    from_s = float(np.clip(centre_s - length_s / 2, start_s, stop_s - length_s))
    return from_s, min(from_s + length_s, stop_s)


def _close_up_length(events: Events) -> float:
    if not len(events) or (len(events) < 3 and not are_episodes(events)):
        return _USUAL_S
    length_s = _ROWS_IN_A_CLOSE_UP * float(np.median(np.diff(events.times))) if len(events) > 1 else np.inf
    longest_s = _LONGEST_S
    if are_episodes(events):
        longest_s = max(longest_s / 2, _ROWS_IN_A_CLOSE_UP * float(np.median(events.ends - events.times)))
    return float(np.clip(length_s, _SHORTEST_S, longest_s))
