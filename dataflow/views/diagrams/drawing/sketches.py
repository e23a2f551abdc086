"""The small plots that wires carry after a run."""

import numpy as np

from dataflow.core.gaps import true_runs
from dataflow.core.graph import End
from dataflow.core.streams import Array
from dataflow.views.charts.marks import numeric_columns, on_a_grid
from dataflow.views.charts.stages import close_ups
from dataflow.views.diagrams.drawing.look import Sketch
from dataflow.views.recorders.recorder import EventsTrack, Recorder, SignalTrack

_POINTS = 100
_MOST_TICKS = 40


def sketches(recorder: Recorder) -> dict[End, Sketch]:
    """Each wire over the close-up of the first output that it leads to, so that a chain shows the same few events."""
    stretches: dict[End, tuple[float, float]] = {}
    near = close_ups(recorder)
    for part in near:
        for end in recorder.upstream(recorder.graph.outputs[part.output]) if part.output else ():
            stretches.setdefault(end, (part.from_s, part.to_s))
    found: dict[End, Sketch] = {}
    for end, track in recorder.tracks.items():
        fed_by = (stretches[source] for source in reversed(recorder.upstream(end)) if source in stretches)
        usual = (near[0].from_s, near[0].to_s) if near else (0.0, max(recorder.duration_s, 1e-3))
        from_s, to_s = stretches.get(end) or next(fed_by, usual)
        if isinstance(track, SignalTrack):
            found[end] = _curve(track, from_s, to_s)
        elif isinstance(track, EventsTrack) and end not in stretches and _is_series(track):
            # Rows that come by the clock, such as a rate, change slowly: all of them are shown.
            rows = track.rows.events
            values = rows[numeric_columns(track.spec)[0]][:: -(-len(rows) // _POINTS)]
            found[end] = _line(np.linspace(0, 1, len(values)), values) or _ticks(track, from_s, to_s)
        elif isinstance(track, EventsTrack):
            found[end] = _ticks(track, from_s, to_s)
    return found


def _is_series(track: EventsTrack) -> bool:
    return on_a_grid(track.rows.events) and bool(numeric_columns(track.spec))


def _curve(track: SignalTrack, from_s: float, to_s: float) -> Sketch:
    """The first channel, as a line that goes through the least and greatest sample of each bin."""
    trace = track.trace(from_s, to_s, _POINTS)
    x = np.clip(np.repeat(trace.times - from_s, 2) / (to_s - from_s), 0, 1)
    return _line(x, np.column_stack([trace.low[:, 0], trace.high[:, 0]]).ravel())


def _line(x: Array, y: Array) -> Sketch:
    if not (present := np.isfinite(y)).any():
        return []
    low, high = y[present].min(), y[present].max()
    y = (high - y) / (high - low) if high > low else np.full(len(y), 0.5)
    return [list(dict.fromkeys(zip(x[run].tolist(), y[run].tolist(), strict=True))) for run in true_runs(present)]


def _ticks(track: EventsTrack, from_s: float, to_s: float) -> Sketch:
    """A tick for an instant, and a bracket for a stretch."""
    events = track.between(from_s, to_s)
    events = events[:: max(1, -(-len(events) // _MOST_TICKS))]
    starts, ends = (np.clip((times - from_s) / (to_s - from_s), 0, 1).tolist() for times in (events.times, events.ends))
    return [[(a, 1.0), (a, 0.0), *[(b, 0.0), (b, 1.0)] * (b > a)] for a, b in zip(starts, ends, strict=True)]
