"""`cardioflow new`."""

from pathlib import Path
from typing import Annotated

import typer

from dataflow.authoring.documents import Library
from dataflow.authoring.items import read_text
from dataflow.core.errors import UsageError, unknown
from dataflow.core.registry import pipeline_files, pipeline_folders


def command(
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Where to write it; else to stdout.")] = None,
    base: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="Copy this built-in pipeline instead.")
    ] = None,
) -> None:
    """Write a small working pipeline, with comments, to start from."""
    if base is not None and base not in pipeline_files():
        raise UsageError(unknown("pipeline", base, pipeline_files()))
    text = read_text(Library().find(base) if base else pipeline_folders()[0] / "templates" / "starter.yaml")
    if file is None:
        print(text, end="")
        return
    file = file if file.suffix else file.with_suffix(".yaml")
    try:
        with file.open("x", encoding="utf-8") as opened:
            opened.write(text)
    except FileExistsError:
        raise UsageError(f"{file} exists already, and is left as it is") from None
    print(f"wrote {file}. Next: cardioflow check {file} --rate 4000")
