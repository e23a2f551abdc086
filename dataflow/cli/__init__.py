"""The command line: one module a command, each with a function `command` that parses, calls and prints."""

from dataflow.cli.app import main

__all__ = ["main"]
