"""`cardioflow blocks`."""

import inspect
from typing import Annotated

import typer

from dataflow.authoring import reference
from dataflow.cli import options
from dataflow.cli.tables import print_table
from dataflow.core.errors import UsageError
from dataflow.core.registry import block_types, unknown_type


def command(
    name: Annotated[str | None, typer.Argument(metavar="[TYPE]", help="The block type to describe.")] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print the reference page.")] = False,
    plugins: options.Plugin = None,
) -> None:
    """List the block types, or describe one: its formula, ports and parameters."""
    options.load_plugins(plugins)
    types = block_types()
    if name is not None and name not in types:
        raise UsageError(unknown_type(name))
    if markdown:
        print(reference.markdown({name: types[name]} if name else types), end="")
    elif name:
        cls = types[name]
        print(f"{name}\n\n{inspect.getdoc(cls)}\n")
        print(f"in:  {reference.ports_text(cls.inputs)}\nout: {reference.ports_text(cls.outputs)}")
        if rows := reference.parameter_rows(cls):
            print()
            print_table([("parameter", "values", "default", "meaning"), *rows])
    else:
        width = max(map(len, types), default=0)
        for subject, members in reference.by_subject(types).items():
            print(subject)
            print_table([(cls.__name__.ljust(width), reference.headline(cls)) for cls in members], indent="  ")
