"""A run's values beside those of the run before, and one wire's signal with zoom."""

import math

from nicegui import ui
from nicegui.events import GenericEventArguments

from dataflow.core.graph import End
from dataflow.experiments.demos import Figure
from dataflow.studio.pages.widgets import box, button, compact, icon_button, markup, shown, tile
from dataflow.studio.runs import Run, changes, difference, wire_charts
from dataflow.studio.threads import in_thread
from dataflow.views.markup import stack_html
from dataflow.views.recorder import SummaryTrack
from dataflow.views.report import render_report
from dataflow.views.wording import duration_text, wire_name

_MOST_TILES = 6
_NARROWEST_S = 0.002


class Headline:
    """What ran, its main values, and what has changed since the run before."""

    def __init__(self) -> None:
        self._panel = box("headline")

    def show(self, run: Run, previous: Run | None) -> None:
        before = previous.values() if previous else {}
        self._panel.clear()
        with self._panel:
            with box("tiles"):
                for figure in list((run.values(headline=True) or run.values()).values())[:_MOST_TILES]:
                    with tile(figure):
                        if figure.name in before:
                            ui.label(f"was {shown(before[figure.name].measured, 3)}").classes("label before")
            ui.label(f"{duration_text(run.recorder.duration_s)} of {run.source}").classes("muted ran-on")
            if previous:
                told = "; ".join(changes(run, previous)) or "nothing has changed"
                ui.label(f"Since the previous run: {told}").classes("muted changes")
            for warning in run.warnings:
                ui.label(warning).classes("caution")


class Values:
    """Every value of a run."""

    def __init__(self) -> None:
        with box("values") as self._panel:
            ui.label("Run the pipeline to see its values.").classes("hint")

    def show(self, run: Run, previous: Run | None) -> None:
        now, before = run.values(), previous.values() if previous else {}
        self._panel.clear()
        with self._panel:
            with box("", "table"):
                _row("th", "", "this run", *("previous", "change") * bool(previous), "")
                for name, figure in (before | now).items():
                    new, old = (_measured(values.get(name)) for values in (now, before))
                    compared = (shown(old), difference(new, old)) * bool(previous)
                    _row("td", name, shown(new), *compared, " · ".join(filter(None, [figure.unit, figure.note])))
            button("Download the report", "download", lambda: _download_report(run))


def _measured(figure: Figure | None) -> float | str | None:
    return figure.measured if figure else None


def _row(tag: str, *cells: str) -> None:
    with box("", "tr"):
        for cell in cells:
            with box("", tag):
                ui.label(cell)


async def _download_report(run: Run) -> None:
    page = await in_thread(render_report, run.recorder, run.source, run.warnings)
    ui.download.content(page, "report.html", "text/html")


class Scope:
    """One wire over time. The stretch stays when the wire or the run changes, so that like is seen with like."""

    def __init__(self) -> None:
        self.wire: End | None = None
        self._run: Run | None = None
        self._previous: Run | None = None
        self._stretch, self._drawing = (0.0, 0.0), 0
        self._ends: dict[str, End] = {}
        with box("bar") as self._tools:
            self.choice = compact(ui.select({}, label="Wire", on_change=self._chosen)).classes("grow wire-choice")
            icon_button("Earlier", "chevron_left", lambda: self._zoom(-0.5, 0.5))
            icon_button("Later", "chevron_right", lambda: self._zoom(0.5, 1.5))
            icon_button("Zoom in", "zoom_in", lambda: self._zoom(1 / 3, 2 / 3))
            icon_button("Zoom out", "zoom_out", lambda: self._zoom(-1, 2))
            icon_button("Show all", "fit_screen", lambda: self._zoom(-1e12, 1e12))
        self._tools.visible = False
        self._charts = markup("scope").on("zoomed", self._dragged, ["detail"])
        self._hint = ui.label("Run the pipeline, then click a wire to see its signal.").classes("hint")

    async def show(self, run: Run, previous: Run | None) -> None:
        self._run, self._previous, graph = run, previous, run.recorder.graph
        if not previous or previous.recorder.duration_s != run.recorder.duration_s:
            self._stretch = 0.0, max(run.recorder.duration_s, _NARROWEST_S)
        self._ends = {
            str(end): end for end, track in run.recorder.tracks.items() if not isinstance(track, SummaryTrack)
        }
        self.choice.set_options({key: wire_name(graph, end) for key, end in self._ends.items()})
        self._tools.visible = True
        same = [end for end in self._ends.values() if self.wire and end.node == self.wire.node]
        await self.choose(self.wire if self.wire in same else next(iter([*same, *self._ends.values()]), None))

    async def choose(self, wire: End | None) -> None:
        self.wire = wire
        self.choice.value = str(wire) if str(wire) in self._ends else None
        await self._draw()

    async def _chosen(self) -> None:
        if (wire := self._ends.get(self.choice.value)) and wire != self.wire:
            await self.choose(wire)

    async def _dragged(self, event: GenericEventArguments) -> None:
        await self._zoom(*map(float, event.args["detail"]))

    async def _zoom(self, left: float, right: float) -> None:
        """Go to a stretch that is given in shares of the present one."""
        if self._run:
            (from_s, to_s), total_s = self._stretch, max(self._run.recorder.duration_s, _NARROWEST_S)
            length_s = min(max((right - left) * (to_s - from_s), _NARROWEST_S), total_s)
            middle_s = from_s + (left + right) / 2 * (to_s - from_s)
            from_s = min(max(middle_s - length_s / 2, 0.0), total_s - length_s)
            self._stretch = from_s, from_s + length_s
            await self._draw()

    async def _draw(self) -> None:
        run, previous, wire, (from_s, to_s) = self._run, self._previous, self.wire, self._stretch
        if not run or not wire:
            return
        self._drawing = turn = self._drawing + 1
        html = await in_thread(lambda: stack_html(wire_charts(wire, run, previous, from_s, to_s)))
        if turn == self._drawing:
            self._charts.content = html
            places = max(0, 2 - math.floor(math.log10(to_s - from_s)))
            usage = (
                f"{from_s:.{places}f} to {to_s:.{places}f} s. Drag across the chart to zoom; double-click to see all."
            )
            reason = run.recorder.plan.left_out.get(wire.node, "run the pipeline again")
            self._hint.text = usage if wire in run.recorder.tracks else f"'{wire}' was not in this run: {reason}."
