"""Finding the command, and turning errors into a message and an exit code."""

import atexit
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

# Listed here, not read from the modules, so that --help imports none of them.
COMMANDS = {
    "demo": "Run the methods on simulated recordings, and print measured beside true values.",
    "run": "Run a pipeline on recordings.",
    "stream": "Run a pipeline live, from stdin, a serial port, a microphone or a replayed file.",
    "studio": "Edit, draw and run pipelines in a local web page.",
    "sweep": "Compare variants of a pipeline over many recordings.",
    "score": "Score a pipeline against reference labels or an ECG, on many recordings.",
    "agree": "Give the agreement of two columns of a table: bias, limits, ICC and a figure.",
    "align": "Find the offset and drift between two devices' recordings.",
    "bode": "Measure the gain and phase between two wires, and draw them.",
    "check": "Validate a pipeline, and print its rates, units and latency.",
    "graph": "Draw a pipeline.",
    "new": "Write a pipeline to start from.",
    "blocks": "List the block types, or describe one.",
    "pipelines": "List the built-in pipelines, or print one.",
    "schema": "Print the JSON Schema of pipeline files, for editors.",
    "inspect": "List a recording's channels, rates and units.",
    "simulate": "Write a simulated recording with its truth.",
    "fit": "Fit a calibration to a table of measurements.",
}
_HELP = """\
Usage: cardioflow COMMAND [OPTIONS]

  Block diagrams for the heart's mechanical signals, on files or live.
  A research tool, not a medical device.

Commands:
{commands}

Options:
  --help     Show this, or after a command, its own options.
  --version  Show the version.
  --debug    Show the traceback of an error.
"""
_INTERRUPTED = 130  # The exit code by which shells report Ctrl-C: 128 + SIGINT.
# Imports create many long-lived objects. By default Python collects garbage every few hundred, which slows start-up.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code: 0, 1 if a recording failed, 2 for a wrong call or pipeline."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    debug = "--debug" in words
    # Settings for the whole process are changed only when cardioflow is the program, not when it is called from one.
    if arguments is None:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        # Skip the garbage collections at exit, since the memory is about to be freed anyway.
        atexit.register(gc.freeze)
        # Our matrices are small, so more BLAS threads would only spin. numpy is not loaded yet, so the variable is
        # enough. Workers (runs/processes.py) and the tracker's network can start after numpy, so they need
        # threadpoolctl.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        # Otherwise pydantic reads the records of every installed package, in search of tools that watch it validate.
        os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    if hasattr(sys.stdout, "reconfigure") and not sys.stdout.isatty():
        # What is redirected becomes a file, and Windows would write it in a code page that we do not read back.
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    for output in (sys.stdout, sys.stderr):
        # A console's code page may lack the signs in units and names; that must not end a run.
        if getattr(output, "errors", "") == "strict" and hasattr(output, "reconfigure"):
            output.reconfigure(errors="backslashreplace")
    try:
        code = _dispatch([word for word in words if word != "--debug"], debug, own_process=arguments is None)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        if debug:
            raise
        return _report(error)


def _dispatch(words: list[str], debug: bool, own_process: bool) -> int:
    if not words or words[0] in ("--help", "-h", "help"):
        print(_HELP.format(commands="\n".join(f"  {name:10} {about}" for name, about in COMMANDS.items())), end="")
        return 0 if words else 2
    if words[0] == "--version":
        print(f"cardioflow {importlib.import_module('dataflow').__version__}")
        return 0
    import typer

    from dataflow.core.alerts import DataflowWarning
    from dataflow.core.compiling import when_compiling
    from dataflow.core.errors import UsageError, unknown

    if own_process:
        when_compiling(lambda message: print(message, file=sys.stderr))
    if words[0] not in COMMANDS:
        raise UsageError(unknown("command", words[0], COMMANDS))
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    settings = {"help_option_names": ["--help", "-h"]}
    app.command(context_settings=settings)(importlib.import_module(f"dataflow.cli.{words[0]}").command)
    try:
        # A command that goes on after an error reads `context.obj["debug"]` to know whether to show its traceback.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataflowWarning)  # A command prints them in its own way.
            typer.main.get_command(app).main(words[1:], f"cardioflow {words[0]}", obj={"debug": debug})
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def _report(error: Exception) -> int:
    from dataflow.core.errors import DataflowError, PipelineError

    if isinstance(error, PipelineError):
        print(error, file=sys.stderr)
    elif isinstance(error, DataflowError):
        print(f"error: {error}", file=sys.stderr)
    elif isinstance(error, OSError) and error.strerror:
        print(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror}", file=sys.stderr)
    else:
        print(f"unexpected error: {type(error).__name__}: {error} (--debug shows where)", file=sys.stderr)
    return error.exit_code if isinstance(error, DataflowError) else 1
