"""The charts of a run's results: those that its pipeline asks for, and those that follow from its outputs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from dataflow.core.graph import End, Plot
from dataflow.core.streams import Array
from dataflow.views import statistics
from dataflow.views.charts import BLUE, RED, Axis, Chart, Line, Mark, colour
from dataflow.views.marks import are_episodes, lanes, numeric_columns, series_marks, signal_marks, spans, text_column
from dataflow.views.recorder import EventsTrack, Recorder, SignalTrack
from dataflow.views.statistics import Values
from dataflow.views.wording import axis_label, quantity, wire_name

_MOST_CHARTS = 40
_POINTS = 1000
_SPECTRUM_POINTS = 500
_WAVEFORM_POINTS = 300
_SHOWN_DECADES = 12  # Below this a spectrum is rounding error.
_ROW_DECADES = 6
_INTERVAL = "interval_s"


class _CannotPlot(Exception):
    """The wire does not have what this kind of plot needs."""


def plot_charts(recorder: Recorder) -> list[Chart]:
    """The charts, each with a `name` of its kind and wire. One with no marks has the reason in its `note`."""
    plots = [plot for plot in [*_asked_plots(recorder), *_usual_plots(recorder)] if plot.of in recorder.tracks]
    timelines = [p for p in plots if p.kind == "timeline" and isinstance(recorder.tracks[p.of], EventsTrack)]
    charts = []
    for plot in plots[:_MOST_CHARTS]:
        if plot not in timelines:
            charts.append(_chart(recorder, plot))
        elif plot is timelines[0]:
            charts.append(_timeline(recorder, timelines))
    return charts


def _asked_plots(recorder: Recorder) -> Iterable[Plot]:
    """The pipeline's own plots, which the graph lists last; then any others of the pipelines that it uses."""
    plots, found = recorder.graph.plots, dict[Plot, Plot]()
    files = [plot.where.file if plot.where else "" for plot in plots]
    for _, plot in sorted(zip(files, plots, strict=True), key=lambda entry: entry[0] != files[-1]):
        found.setdefault(replace(plot, title=""), plot)
    return found.values()


def _usual_plots(recorder: Recorder) -> Iterator[Plot]:
    """Plots of the kinds that the pipeline does not mention. It gets statistics only if it mentions none."""
    graph, usual = recorder.graph, []
    for end in dict.fromkeys(graph.outputs.values()):
        track = recorder.tracks.get(end)
        if isinstance(track, SignalTrack):
            usual += [Plot("series", end), Plot("spectrum", end)]
        elif isinstance(track, EventsTrack):
            columns = numeric_columns(track.spec)
            if are_episodes(track.rows.events) or not (columns or graph.plots):
                usual += [Plot("timeline", end)] * (not track.waveforms)
            elif columns:
                usual.append(Plot("series", end))
            if not graph.plots:
                usual += [Plot("poincare", end, _INTERVAL)] * (_INTERVAL in columns)
                usual += [Plot("histogram", end)] * bool(columns) + [Plot("waveforms", end)] * bool(track.waveforms)
    signals = [end for end, track in recorder.tracks.items() if isinstance(track, SignalTrack)]
    entering = [end for end in signals if not end.port or not graph.nodes[end.node].block.inputs]
    kinds = {plot.kind for plot in graph.plots if plot.kind != "spectrum" or plot.of in signals}
    shown = {plot.of for plot in graph.plots}
    for plot in dict.fromkeys([*usual, *(Plot("spectrum", end) for end in entering)]):
        if plot.kind not in kinds and (plot.kind == "spectrum" or plot.of not in shown):
            yield plot


def _name(recorder: Recorder, end: End) -> str:
    outputs = (name for name, source in recorder.graph.outputs.items() if source == end)
    return next(outputs, wire_name(recorder.graph, end))


@np.errstate(over="ignore", invalid="ignore")  # An unstable filter can give values whose squares overflow.
def _chart(recorder: Recorder, plot: Plot) -> Chart:
    track, name = recorder.tracks[plot.of], _name(recorder, plot.of)
    try:
        if isinstance(track, SignalTrack):
            chart = _signal_chart(plot, track, name)
        elif isinstance(track, EventsTrack):
            chart = _events_chart(plot, track, name)
        else:
            raise _CannotPlot("a summary cannot be plotted")
    except _CannotPlot as reason:
        chart = Chart(f"{plot.kind} of {name}", note=str(reason))
    if chart.x.scale == "time":
        chart.x = replace(chart.x, limits=(0.0, recorder.duration_s))
    if plot.title and chart.marks and plot.of not in recorder.graph.outputs.values():
        chart.note = " · ".join(filter(None, [f"of {name}", chart.note]))  # Two used pipelines may share a title.
    return replace(chart, title=plot.title or chart.title, name=f"{plot.kind}-{name}")


def _signal_chart(plot: Plot, track: SignalTrack, name: str) -> Chart:
    unit = track.spec.unit
    if plot.kind == "series":
        return Chart(name, Axis(scale="time"), Axis(unit), signal_marks(track, 0.0, np.inf, _POINTS))
    if plot.kind == "spectrum":
        return _spectrum(track, name)
    if plot.kind == "histogram":
        chart = statistics.histogram(Values(track.whole.samples.ravel(), name, unit))
        return _thinned(chart, track.whole.width, "sample")
    raise _CannotPlot(f"this kind of plot needs events, and '{name}' is a signal")


def _events_chart(plot: Plot, track: EventsTrack, name: str) -> Chart:
    spec, events = track.spec, track.rows.events
    if not len(events):
        raise _CannotPlot(f"'{name}' has no rows")
    named = [column for column in (plot.y, plot.x) if column in spec.columns]
    if plot.kind == "waveforms" or (plot.kind == "spectrum" and track.waveforms):
        return _waveforms(track, name, named, plot.kind == "spectrum")

    def values(column: str, place: int = 0) -> Values:
        usual = numeric_columns(spec)
        column = column or (usual[place] if place < len(usual) else "")
        if column not in events or events[column].dtype.kind not in "fiub":
            raise _CannotPlot(f"'{name}' has no column of numbers" + f" called '{column}'" * bool(column))
        if not np.isfinite(numbers := events[column].astype(np.float64)).any():
            raise _CannotPlot(f"'{name}' has no values of {column}")
        return Values(numbers, column, spec.columns[column].unit)

    if plot.kind == "series":
        y = values(plot.y or plot.x)
        chart = Chart(f"{name}: {quantity(y.name, y.unit)}", Axis(scale="time"), Axis(y.label))
        chart.marks = series_marks(events, y.name)
    elif plot.kind == "histogram":
        chart = statistics.histogram(values(plot.x or plot.y))
    elif plot.kind == "poincare":
        chart = statistics.poincare(values(plot.x or plot.y or _INTERVAL * (_INTERVAL in events)), track.rows.places)
    else:
        pairs: dict[str, Callable[[Values, Values], Chart]] = {"bland_altman": statistics.bland_altman}
        chart = pairs.get(plot.kind, statistics.scatter)(values(plot.x), values(plot.y, 0 if plot.x == "time_s" else 1))
    return _thinned(chart, track.rows.stride, "row")


def _thinned(chart: Chart, stride: int, what: str) -> Chart:
    return replace(chart, note=" · ".join(filter(None, [chart.note, f"from 1 {what} in {stride}" * (stride > 1)])))


def _spectrum(track: SignalTrack, name: str) -> Chart:
    frequencies, density = (values[1:] for values in track.spectrum.density())
    if not np.any(density > 0):
        raise _CannotPlot(f"'{name}' is flat, too short or mostly missing")
    # Bins that would share a pixel of the logarithmic axis are averaged.
    starts = np.unique(np.geomspace(1, len(frequencies), _SPECTRUM_POINTS).astype(int)) - 1
    sizes = np.diff(starts, append=len(frequencies))
    density = np.add.reduceat(density, starts) / sizes[:, None]
    levels = 10 * np.log10(np.maximum(density, np.nanmax(density) / 10**_SHOWN_DECADES))
    centres, several = np.add.reduceat(frequencies, starts) / sizes, len(track.channels) > 1
    marks: list[Mark] = [
        Line(centres, levels[:, k], colour=colour(k), label=channel * several)
        for k, channel in enumerate(track.channels)
    ]
    unit = track.spec.unit if track.spec.unit.isalpha() else f"({track.spec.unit})" if track.spec.unit else "unit"
    return Chart(f"Spectrum of {name}", Axis("frequency (Hz)", scale="log"), Axis(f"dB re 1 {unit}²/Hz"), marks)


def _waveforms(track: EventsTrack, name: str, named: list[str], spectra: bool) -> Chart:
    columns = [column for column in [*named, *track.spec.columns] if track.spec.columns[column].kind == "waveform"]
    if not columns or not track.waveforms:
        raise _CannotPlot(f"'{name}' has no column of waveforms")
    column = track.spec.columns[columns[0]]
    rows = [row for row in track.waveforms.events[columns[0]] if np.isfinite(row).any()]
    if not rows:
        raise _CannotPlot(f"'{name}' has only empty waveforms")
    marks: list[Mark] = [_outline(row, column.step, BLUE, max(0.15, 1 / len(rows))) for row in rows]
    # Spectra can be averaged; waveforms in time need not be aligned.
    if column.step_unit == "Hz" and len(rows) > 1 and len({len(row) for row in rows}) == 1:
        marks.append(replace(_outline(np.median(rows, axis=0), column.step, RED, 1.0), label="median"))
    elif len(rows) > 1:
        marks.append(replace(_outline(rows[len(rows) // 2], column.step, RED, 1.0), label="one of them"))
    along = {"Hz": "frequency (Hz)", "s": "time within the row (s)"}.get(column.step_unit, column.step_unit)
    note = f"{len(rows)} of {track.rows.count} rows" if track.rows.count > 1 else ""
    title = f"{'Spectra' if spectra else 'Waveforms'} of {name}"
    y, values = Axis(axis_label(columns[0], column.unit)), np.concatenate(rows)
    values = values[np.isfinite(values)]
    if spectra and values.min() >= 0 < values.max():
        top = float(values.max())
        y = replace(y, scale="log", limits=(max(float(values.min()), top / 10**_ROW_DECADES), 2 * top))
    return Chart(title, Axis(along), y, marks, note)


def _outline(row: Array, step: float, tint: str, opacity: float) -> Line:
    """A waveform in a bounded number of points, which include the extremes of every stretch."""
    places = np.arange(len(row))
    if len(row) > _WAVEFORM_POINTS:
        width = -(-2 * len(row) // _WAVEFORM_POINTS)
        parts = np.nan_to_num(np.pad(row, (0, -len(row) % width), "edge")).reshape(-1, width)
        places = np.unique(np.arange(len(parts)) * width + [parts.argmin(axis=1), parts.argmax(axis=1)])
    return Line(places.astype(np.float64) * step, row[places], colour=tint, opacity=opacity)


def _timeline(recorder: Recorder, plots: list[Plot]) -> Chart:
    names, marks, counts = list[str](), list[Mark](), []
    for plot in plots:
        track, name = recorder.tracks[plot.of], _name(recorder, plot.of)
        assert isinstance(track, EventsTrack)
        events = track.rows.events
        column = next((column for column in (plot.x, plot.y) if column in events), text_column(track.spec))
        for lane, rows in (lanes(events, column) if column and len(events) else {name: events}).items():
            marks.append(spans(rows, len(names), colour(len(names) + 1)))
            names.append(lane)
        counts.append(f"{name}: {track.rows.count}" + f" (1 in {track.rows.stride} shown)" * (track.rows.stride > 1))
    titles = [plot.title for plot in plots if plot.title]
    title = titles[0] if len(set(titles)) == 1 else "Events over time"
    x = Axis("time", (0.0, recorder.duration_s), "time")
    return Chart(title, x, Axis(names=tuple(names)), marks, " · ".join(counts), name="timeline")
