"""`cardioflow inspect`: what a recording holds."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from dataflow.cli.options import Json, Plugin, Rate, TimeUnit, load_plugins
from dataflow.cli.tables import print_table


def command(
    file: Annotated[Path, typer.Argument(help="A recording in any format that `run` reads.", show_default=False)],
    rate: Rate = None,
    time_unit: TimeUnit = None,
    plugin: Plugin = None,
    as_json: Json = False,
) -> None:
    """List a recording's channels, with their rate, unit, length, mean and standard deviation."""
    from dataflow.io.formats import open_recording
    from dataflow.io.inspection import describe

    load_plugins(plugin)
    with open_recording(file, rate_hz=rate, time_unit=time_unit) as recording:
        channels = describe(recording)
    for warning in recording.warnings:
        typer.echo(f"warning: {warning}", err=True)
    if as_json:
        typer.echo(json.dumps({"channels": list(map(asdict, channels)), "warnings": recording.warnings}, indent=2))
        return
    rows = [["index", "channel", "unit", "rate (Hz)", "length (s)", "samples", "missing", "mean", "std"]]
    for index, facts in enumerate(channels):
        length_s = facts.samples / facts.rate_hz if facts.rate_hz else None
        timing = [_figure(facts.rate_hz), _figure(length_s), str(facts.samples), str(facts.missing)]
        rows.append([str(index), facts.name, facts.unit, *timing, _figure(facts.mean), _figure(facts.std)])
    print_table(rows)


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.6g}"
