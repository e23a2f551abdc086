"""The frame and the styles of a page that opens offline and runs no script."""

from functools import cache
from importlib import resources
from typing import Any

from dataflow.release import version
from dataflow.views.wording import printable

_TEMPLATES = resources.files("dataflow.views") / "templates"
STYLE = (_TEMPLATES / "style.css").read_text(encoding="utf-8")


def render_page(title: str, body: str, subtitle: str = "") -> str:
    """A whole page. The title and the subtitle are text; `body` is HTML that the caller has escaped."""
    return fill("page.html", title=title, subtitle=subtitle, body=body, style=STYLE, version=version())


def fill(template: str, **values: Any) -> str:
    """One of this package's templates. Every value is escaped, unless the template marks it as safe."""
    return str(_template(template).render(**values))


@cache
def _template(name: str) -> Any:
    import jinja2

    def clean(value: Any) -> Any:
        return printable(value) if type(value) is str else value

    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined, finalize=clean
    )
    return environment.from_string((_TEMPLATES / name).read_text(encoding="utf-8"))
