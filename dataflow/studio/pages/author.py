"""The studio's main page: the text, its graph, and its runs."""

import asyncio
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from html import escape

from nicegui import background_tasks, ui
from nicegui.events import GenericEventArguments

from dataflow.core.errors import DataflowError, PipelineError, Problem, UsageError
from dataflow.core.graph import End, Graph
from dataflow.core.specs import Spec
from dataflow.pipeline import Pipeline
from dataflow.studio.context import Studio
from dataflow.studio.drafts import Draft, Review, review
from dataflow.studio.editing import BlockEditor, add_block
from dataflow.studio.feeding import Feeding, suited_simulator
from dataflow.studio.pages.blocks import BlockList, Inspector
from dataflow.studio.pages.editor import Editor
from dataflow.studio.pages.files import FileBar, first_text
from dataflow.studio.pages.live import LiveView
from dataflow.studio.pages.results import Headline, Scope, Values
from dataflow.studio.pages.sources import SourcePicker
from dataflow.studio.pages.widgets import box, button, explaining, header, icon_button, markup, notice
from dataflow.studio.runs import Progress, Run, run_pipeline
from dataflow.studio.threads import in_thread
from dataflow.views.pictures import graph_svg

_PAUSE_S = 0.2  # In typing, before the text is looked at.
_COLUMNS = 6
_MOST_DRAWN = 60  # Blocks; with more, each used pipeline is one box, until the user asks for all.


class AuthorPage:
    """Holds one visitor's draft and last two runs, and keeps the panels in step with them."""

    def __init__(self, studio: Studio) -> None:
        self._workspace = workspace = studio.workspace
        self._review: Review | None = None  # The last one that loaded.
        self._svg, self._block, self._folded = "", "", True
        self._run: Run | None = None
        self._ran_text = ""
        self._progress: Progress | None = None
        self._known: tuple[object, dict[str, Spec]] = None, {}
        self._suited: tuple[object, str] = None, ""
        self._stale, self._reviewing = False, False
        self._changing = asyncio.Lock()  # A run or a save waits for the edits that were asked for before it.
        with header("studio"):
            self._files = FileBar(workspace, self._opened, self._save)
            button("Live view", "smartphone").props("href=/live target=_blank").classes("last")
        with box("desk") as self._desk:
            with box("pane text"):
                self._editor = Editor(workspace, "", self._typed)
            self._graph = markup("diagram").on("click", self._clicked, js_handler="(e) => studio.part(e, emit)")
            enlarge = icon_button("Enlarge the graph, or go back", "open_in_full").classes("enlarge")
            enlarge.on_click(lambda: self._desk.classes(toggle="enlarged"))
            with box("pane side"):
                with box("library") as self._library:
                    BlockList(self._add)
                self._inspector = Inspector(workspace, self._edit, lambda: self._choose_block(""))
                self._inspector.panel.visible = False
            with box("pane runs"):
                self._run_controls()
            with box("pane bench"):
                self._views(studio)
        with explaining(workspace):
            name, text, on_disk = first_text(workspace, studio.pipeline)
            self._files.take(name, text, on_disk)
            self._opened(text)
        ui.timer(_PAUSE_S, self._show_progress)
        ui.timer(0, self._sources.refresh, once=True)
        ui.context.client.on_delete(self._stop)

    def _run_controls(self) -> None:
        with box("bar run-bar"):
            self._sources = SourcePicker(self._workspace, self._look_again)
            self._run_button = button("Run", "play_arrow", self._start, main=True).classes("run grow")
            self._stop_button = button("Stop", "stop", self._stop, main=True).props("color=negative").classes("grow")
            self._stop_button.visible = False
        self._running = ui.label().classes("muted running").props("role=status")
        self._failure = ui.label().classes("problem failure lines")
        self._outdated = ui.label().classes("caution outdated")
        self._headline = Headline()
        notice()

    def _views(self, studio: Studio) -> None:
        with ui.tabs().props("dense no-caps align=left active-color=primary") as self._tabs:
            for name in ("Signal", "Values", "Live"):
                ui.tab(name)
        with ui.tab_panels(self._tabs, value="Signal", animated=False):
            with ui.tab_panel("Signal"):
                self._scope = Scope()
                self._scope.choice.on_value_change(self._draw)
            with ui.tab_panel("Values"):
                self._values = Values()
            with ui.tab_panel("Live"):
                LiveView(studio, self._pipeline)

    @property
    def _draft(self) -> Draft:
        return Draft(self._editor.text, self._files.path, self._workspace.root)

    async def _pipeline(self) -> Pipeline:
        async with self._changing:
            return await in_thread(self._draft.load)

    def _opened(self, text: str) -> None:
        self._folded, self._editor.text = True, text
        self._look_again()

    def _typed(self) -> None:
        self._files.track(self._editor.text)
        self._look_again()

    def _look_again(self) -> None:
        self._stale = True
        self._desk.classes("busy")
        if not self._reviewing:
            self._reviewing = True
            background_tasks.create(self._keep_up(), name="review")

    async def _keep_up(self) -> None:
        """Review the text until it stands still. What is found of an older text is never shown."""
        try:
            while self._stale and not self._desk.is_deleted:
                self._stale = False
                await asyncio.sleep(_PAUSE_S)
                if not self._stale:
                    found, svg = await in_thread(self._examine, self._draft, self._sources.feeding)
                    if not self._stale and not self._desk.is_deleted:
                        await self._show(found, svg)
        finally:
            self._reviewing = False
            self._desk.classes(remove="busy")

    def _examine(self, draft: Draft, feeding: Feeding | None) -> tuple[Review, str]:
        try:
            found = review(draft, lambda graph: self._specs(graph, feeding))
            if not found.pipeline:
                return found, ""
            graph = found.pipeline.graph
            if self._suited[0] != (key := (found.pipeline.name, graph.inputs)):
                self._suited = key, suited_simulator(found.pipeline) if graph.inputs else ""
            collapse = self._folded and len(graph.nodes) > _MOST_DRAWN
            return found, graph_svg(graph, found.plan, collapse=collapse, columns=_COLUMNS)
        except Exception as error:
            return Review(draft, problems=[Problem(self._workspace.tidy(error))]), ""

    def _specs(self, graph: Graph, feeding: Feeding | None) -> dict[str, Spec]:
        """What the source would feed the inputs. If it cannot, the run will say why."""
        if self._known[0] != (key := (feeding, graph.inputs)):
            specs = {}
            if feeding and graph.inputs:
                with suppress(DataflowError), feeding.open(graph.inputs) as opened:
                    specs = {name: feed.spec for name, feed in opened.feeds.items()}
            self._known = key, specs
        return self._known[1]

    async def _show(self, found: Review, svg: str) -> None:
        self._editor.show(found)
        self._desk.classes(**{"remove" if found.pipeline else "add": "broken"})
        if found.pipeline:
            self._review, self._svg = found, svg
            self._sources.follow(found.pipeline.graph.inputs, self._suited[1])
            await self._choose_block(self._block if self._block in found.pipeline.graph.nodes else "")

    def _draw(self) -> None:
        svg = self._svg
        for role, name in (("block", self._block), ("wire", str(self._scope.wire))):
            attribute = f' data-{role}="{escape(name, quote=False).replace(chr(34), "&quot;")}"'
            svg = svg.replace(attribute, f' data-chosen=""{attribute}')
        self._graph.content = svg
        if size := re.search(r'width="([\d.]+)pt" height="([\d.]+)pt"', svg):  # The style sheet scales it by these.
            self._graph.style(f"--width: {size[1]}px; --height: {size[2]}px")

    async def _clicked(self, event: GenericEventArguments) -> None:
        part, found = event.args, self._review
        if not found or not found.pipeline:
            return
        graph = found.pipeline.graph
        if node := graph.nodes.get(part.get("block")):
            self._editor.reveal(found.draft.line_of(Problem("", node.where)))
            await self._choose_block(part["block"])
        elif "group" in part:
            self._folded = False
            self._look_again()
        else:
            ends = {str(end): end for end in (*(wire.source for wire in graph.wires), *graph.outputs.values())}
            if end := graph.outputs.get(part.get("output")) or ends.get(part.get("wire") or part.get("input")):
                await self._choose_wire(end, graph)

    async def _choose_wire(self, end: End, graph: Graph) -> None:
        self._desk.classes(remove="enlarged")
        self._tabs.value = "Values" if graph.kind(end) == "summary" else "Signal"
        if self._tabs.value == "Signal":
            await self._scope.choose(end)
            self._draw()

    async def _choose_block(self, name: str) -> None:
        self._block = name
        self._draw()
        if name and self._review:
            with self._desk, explaining(self._workspace):
                await self._inspector.show(name, self._review)
        self._library.visible, self._inspector.panel.visible = not self._block, bool(self._block)

    async def _rewrite(self, change: Callable[[Draft], str]) -> None:
        async with self._changing:
            text = await in_thread(change, draft := self._draft)
            if draft.text != self._editor.text:
                raise UsageError("the text has changed meanwhile; try again")
            self._editor.text = text
            self._look_again()

    async def _edit(self, name: str, change: Callable[[BlockEditor], str]) -> None:
        await self._rewrite(lambda draft: change(BlockEditor(draft, draft.load().graph, name)))

    async def _add(self, kind: str) -> None:
        graph = self._review.pipeline.graph if self._review and self._review.pipeline else Graph()
        taken = {name.partition("/")[0] for name in (*graph.nodes, *graph.inputs)}
        with self._desk, explaining(self._workspace):
            await self._rewrite(lambda draft: add_block(draft.text, kind, taken))
            ui.notify(f"Added {kind}. Connect it under 'wires'.")

    async def _save(self) -> None:
        async with self._changing:
            await self._files.save()
        self._look_again()

    async def _start(self) -> None:
        if self._progress:
            return
        self._progress, self._failure.text = Progress(threading.Event()), ""
        self._show_progress()
        try:
            async with self._changing:
                draft = self._draft
            run = await in_thread(run_pipeline, await in_thread(draft.load), self._sources.feeding, self._progress)
        except PipelineError as error:
            self._failure.text = f"Mend the pipeline first: {self._workspace.tidy(error.problems[0].message)}"
        except Exception as error:
            message = self._workspace.tidy(error)
            self._failure.text = message + "\nThe settings button above has this option." * (" --" in message)
        else:
            previous, self._run, self._ran_text = self._run, run, draft.text
            if not self._desk.is_deleted:
                self._headline.show(run, previous)
                self._values.show(run, previous)
                await self._scope.show(run, previous)
                self._draw()
        finally:
            self._progress = None
            self._show_progress()

    def _stop(self) -> None:
        if self._progress:
            self._progress.stop.set()

    def _show_progress(self) -> None:
        progress = self._progress
        self._run_button.visible, self._stop_button.visible = not progress, bool(progress)
        outdated = self._run and not progress and self._ran_text != self._editor.text
        self._outdated.text = "The text has changed since this run." if outdated else ""
        total = f" of {progress.total_s:.0f}" if progress and progress.total_s else ""
        if progress and not progress.done_s:
            self._running.text = "Starting. A block's first run compiles it, which takes a while."
        else:
            self._running.text = f"Running: {progress.done_s:.0f}{total} s" if progress else ""
