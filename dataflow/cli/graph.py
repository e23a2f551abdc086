"""`cardioflow graph`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from dataflow.cli import options
from dataflow.views.pictures import COLUMNS, picture


def command(
    pipeline: options.PipelineName,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FILE", help=".svg, .png, .pdf, .dot or .mmd; else DOT goes to stdout."),
    ] = None,
    rate: options.Rate = None,
    unit: options.Unit = "",
    collapse: Annotated[bool, typer.Option("--collapse", help="Draw each used pipeline as one box.")] = False,
    columns: Annotated[
        int, typer.Option("--columns", metavar="N", min=0, help="The most blocks in series in a row; 0 for one row.")
    ] = COLUMNS,
    titled: Annotated[bool, typer.Option("--title/--no-title", help="Put the pipeline's title above it.")] = True,
    values: options.Set = None,
    swaps: options.Swap = None,
    params: options.Params = None,
    plugins: options.Plugin = None,
) -> None:
    """Draw a pipeline. With --rate, each wire shows its rate and unit."""
    loaded = options.load_pipeline(pipeline, values, swaps, params, plugins)
    if out is None:
        plan = loaded.check(rate, unit=unit)
        print(picture(loaded.graph, plan, "dot", collapse=collapse, columns=columns, titled=titled).decode(), end="")
        return
    loaded.draw(out, rate, unit=unit, collapse=collapse, columns=columns, titled=titled)
    print(f"wrote {out}", file=sys.stderr)
