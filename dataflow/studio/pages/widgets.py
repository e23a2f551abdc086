"""The frame of a page, and the small pieces that its panels share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from nicegui import ui

from dataflow.core.errors import DataflowError
from dataflow.core.streams import Value
from dataflow.experiments.demos import Figure
from dataflow.studio.workspace import Workspace
from dataflow.views.charts import BLUE, RED
from dataflow.views.page import STYLE
from dataflow.views.wording import quantity, value_text

E = TypeVar("E", bound=ui.element)
NO_VALUE = "–"
_READING_MS = 10_000


@contextmanager
def header(title: str) -> Iterator[None]:
    """Begin a page. What is made in the block goes into its top bar."""
    ui.colors(primary=BLUE, negative=RED)
    ui.add_head_html(f'<style>{STYLE}</style><link rel="stylesheet" href="/static/studio.css">')
    ui.add_head_html('<script src="/static/studio.js"></script>')
    with box("top", "header"):
        with box("brand"):
            ui.label("cardioflow")
            ui.label(title).classes("muted")
        yield


def notice() -> None:
    ui.label("A research tool, not a medical device.").classes("notice")


def box(classes: str, tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def markup(classes: str) -> ui.html:
    """A place for HTML from `dataflow.views`, which escapes every user's text itself."""
    return ui.html(sanitize=False).classes(classes)


def compact(field: E) -> E:
    return field.props("dense outlined options-dense hide-bottom-space stack-label")


def button(text: str, icon: str, action: Callable[..., Any] | None = None, main: bool = False) -> ui.button:
    return ui.button(text, icon=icon, on_click=action).props("no-caps " + ("unelevated" if main else "flat"))


def icon_button(label: str, icon: str, action: Callable[..., Any] | None = None) -> ui.button:
    made = ui.button(icon=icon, on_click=action).props("flat dense round")
    made.props.update({"aria-label": label, "title": label})
    return made


def prose(documentation: str) -> str:
    """A docstring's text, without its marks for code."""
    return documentation.replace("`", "")


def shown(value: Value, digits: int = 4) -> str:
    return NO_VALUE if value is None else value_text(value, digits)


@contextmanager
def tile(figure: Figure) -> Iterator[None]:
    """A value in large type. What is made in the block goes under it."""
    with box("tile") as made:
        made.props["data-name"] = figure.name
        ui.label(quantity(figure.name.rpartition(".")[2], figure.unit)).classes("label")
        with box("amount"):
            ui.label(shown(figure.measured, 3)).classes("value")
            ui.label(figure.unit if figure.measured is not None else "").classes("muted")
        if figure.note:
            ui.label(figure.note).classes("label why")
        yield


def complain(message: str) -> None:
    ui.notify(message, type="negative", timeout=_READING_MS)


@contextmanager
def explaining(workspace: Workspace) -> Iterator[None]:
    """Show a fault that the user can mend, and go on."""
    try:
        yield
    except (DataflowError, OSError) as error:
        complain(workspace.tidy(error))
