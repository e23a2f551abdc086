"""The side panel: the list of block types, and the chosen block with its parameters."""

import inspect
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from nicegui import ui

from dataflow.authoring.reference import by_subject, headline, parameter_rows, ports_text
from dataflow.core.block import Block
from dataflow.core.registry import block_types
from dataflow.studio.drafts import Review
from dataflow.studio.editing import BlockEditor
from dataflow.studio.pages.form import UNSET, ParameterForm
from dataflow.studio.pages.widgets import box, button, compact, explaining, icon_button, prose
from dataflow.studio.threads import in_thread
from dataflow.studio.workspace import Workspace

# Takes a block's name and what to do to it, and puts the new text in the editor.
Edit = Callable[[str, Callable[[BlockEditor], str]], Awaitable[None]]


def _describe(cls: type[Block]) -> None:
    ui.label(f"In: {ports_text(cls.inputs)}").classes("muted")
    ui.label(f"Out: {ports_text(cls.outputs)}").classes("muted")
    for paragraph in (inspect.getdoc(cls) or "").split("\n\n")[1:]:
        ui.label(prose(paragraph)).classes("prose")


class BlockList:
    """Every block type, by subject. The search looks at names, subjects, descriptions and parameters."""

    def __init__(self, add: Callable[[str], object]) -> None:
        self._add = add
        self._subjects = by_subject(block_types())
        search = compact(ui.input(placeholder="Search blocks", on_change=lambda event: self._show(event.value or "")))
        with search.props("clearable debounce=150").add_slot("prepend"):
            ui.icon("search")
        self._list = box("block-list")
        self._show("")

    def _show(self, query: str) -> None:
        words = query.lower().split()

        def matches(subject: str, cls: type[Block]) -> bool:
            text = " ".join([subject, cls.__name__, cls.__doc__ or "", *cls.parameters]).lower()
            return all(word in text for word in words)

        groups = self._subjects
        if words:
            found = [cls for subject, members in groups.items() for cls in members if matches(subject, cls)]
            found.sort(key=lambda cls: -sum(word in cls.__name__.lower() for word in words))
            groups = {f"{len(found) or 'none'} found": found}
        self._list.clear()
        with self._list:
            for subject, members in groups.items():
                ui.label(subject).classes("heading")
                for cls in members:
                    with box("block-type", "details") as entry, box("", "summary") as summary:
                        ui.label(cls.__name__).classes("name")
                        ui.label(prose(headline(cls))).classes("muted")
                    summary.on("click", partial(self._unfold, entry, cls), [])

    def _unfold(self, entry: ui.element, cls: type[Block]) -> None:
        if len(entry.default_slot.children) == 1:
            with entry:
                button("Add to the pipeline", "add", partial(self._add, cls.__name__)).props("dense")
                _describe(cls)
                for name, allowed, default, meaning in parameter_rows(cls):
                    ui.label(f"{name}: {default}").classes("code")
                    ui.label(f"{prose(meaning)} ({allowed})").classes("muted")


class Inspector:
    """The chosen block. Each change goes into the text at once."""

    def __init__(self, workspace: Workspace, edit: Edit, close: Callable[[], object]) -> None:
        self._workspace, self._edit, self._close = workspace, edit, close
        self.panel = box("inspector")
        self._built: tuple[str, type[Block]] | None = None
        self._wanted: tuple[str, Review] | None = None

    async def show(self, name: str, review: Review) -> None:
        """Show a block of a draft that loads."""
        assert review.pipeline
        self._wanted = wanted = name, review
        graph, specs = review.pipeline.graph, review.plan.specs if review.plan else {}
        block = graph.nodes[name].block
        editor = await in_thread(BlockEditor, review.draft, graph, name)
        if self._wanted is not wanted:
            return
        if self._built != (name, type(block)):
            self._build(name, type(block))
        self._origin.text = editor.origin and f"This block is {editor.origin}; changes go into this file only."
        links = {key: f"Sets params.{link}" for key in block.parameters if (link := editor.link(key))}
        self._form.show(block.params, links)
        self._fitting = partial(editor.fitting, specs)

    def _build(self, name: str, cls: type[Block]) -> None:
        self._built = name, cls
        self.panel.clear()
        with self.panel:
            with box("bar"):
                ui.label(name).classes("title grow")
                icon_button("Back to the block list", "close", self._close)
            with box("bar"):
                ui.label(cls.__name__).classes("name grow")
                with button("Swap", "swap_horiz", partial(self._offer, name)).props("dense"):
                    self._menu = ui.menu().props("auto-close").classes("swaps")
            ui.label(prose(headline(cls))).classes("muted")
            self._origin = ui.label().classes("caution")
            self._form = ParameterForm(cls, partial(self._set, name))
            _describe(cls)

    async def _set(self, name: str, parameter: str, value: Any) -> None:
        await self._edit(name, lambda block: block.reset(parameter) if value is UNSET else block.set(parameter, value))

    async def _offer(self, name: str) -> None:
        menu, types = self._menu, block_types()
        menu.clear()
        with menu:
            heading = ui.label("Looking for blocks that fit…").classes("heading")
        kinds = await in_thread(self._fitting)
        if not heading.is_deleted:
            heading.text = "These fit its ports" if kinds else "No other block fits its ports"
            with menu:
                for kind in kinds:
                    with ui.item(on_click=partial(self._swap, name, kind)).props("dense role=menuitem"), box("swap"):
                        ui.label(kind).classes("name")
                        ui.label(prose(headline(types[kind]))).classes("muted")

    async def _swap(self, name: str, kind: str) -> None:
        with self.panel, explaining(self._workspace):
            await self._edit(name, lambda block: block.swap(kind))
