"""`cardioflow pipelines`."""

from typing import Annotated

import typer

from dataflow.authoring.documents import Library
from dataflow.authoring.items import read_text
from dataflow.cli.tables import print_table
from dataflow.core.registry import pipeline_files


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The pipeline to print.")] = None,
) -> None:
    """List the built-in pipelines, or print one's YAML."""
    library = Library()
    if name:
        print(read_text(library.find(name)), end="")
        return
    rows = [("name", "inputs", "title")]
    for known, file in sorted(pipeline_files().items(), key=lambda entry: entry[1].parent.name == "parts"):
        document = library.open(file)
        title = document.texts.get("title", "") + " (a part, to use in others)" * (file.parent.name == "parts")
        rows.append((known, ", ".join(document.inputs) or "simulated", title))
    print_table(rows)
