"""`cardioflow simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dataflow.authoring.items import parse_value
from dataflow.cli import options
from dataflow.cli.tables import print_table
from dataflow.core.errors import Location, Refusal, UsageError
from dataflow.core.specs import EventsSpec, SignalSpec
from dataflow.experiments.simulation import find_simulator, simulators, write_simulation


def command(
    kind: Annotated[str | None, typer.Argument(metavar="[KIND]", help="The simulator; without it, list them.")] = None,
    out: Annotated[Path | None, typer.Option("--out", "-o", metavar="FILE", help="A .wav, .csv, .edf or .bdf.")] = None,
    duration_s: Annotated[float | None, typer.Option("--duration", metavar="SECONDS", help="The length.")] = None,
    rate: options.Rate = None,
    seed: Annotated[int | None, typer.Option("--seed", metavar="N", help="Another seed, another recording.")] = None,
    values: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="PARAM=VALUE", help="Change a parameter; `cardioflow blocks TYPE` lists them."),
    ] = None,
    signals: Annotated[
        list[str] | None, typer.Option("--signal", metavar="NAME", help="Write only this of the simulator's signals.")
    ] = None,
    plugins: options.Plugin = None,
) -> None:
    """Write a simulated recording, with a channel for each signal, and beside it the truth as STEM.OUTPUT.csv."""
    options.load_plugins(plugins)
    if kind is None and out is None:
        rows = [(name, cls.__name__, ", ".join(cls.outputs)) for name, cls in simulators().items()]
        print_table([("kind", "block type", "outputs"), *rows])
        return
    if kind is None or out is None:
        raise UsageError(f"simulate needs a KIND and -o FILE. The kinds are: {', '.join(simulators())}.")
    shortcuts = {"duration_s": duration_s, "rate_hz": rate, "seed": seed}
    given: dict[str, Any] = {name: value for name, value in shortcuts.items() if value is not None}
    for name, text in options.pairs("--set", values).items():
        given[name] = parse_value(text, Location(f"--set {name}={text}")).plain()
    try:
        source = find_simulator(kind)(**given)
    except Refusal as refusal:
        raise UsageError(str(refusal)) from None
    for file, spec in write_simulation(source, out, signals or ()).items():
        if isinstance(spec, SignalSpec):
            print(f"wrote {file}: simulated {', '.join(spec.channels)}; {source.duration_s:g} s at {spec}")
        elif isinstance(spec, EventsSpec):
            print(f"wrote {file}: the truth ({', '.join(spec.columns)})")
