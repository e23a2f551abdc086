"""Errors that name their cause, and where in a file it lies."""

import difflib
import importlib
import traceback
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType


class DataflowError(Exception):
    """A fault that the user can mend; the command line prints it without a traceback."""

    exit_code = 1


class InputError(DataflowError):
    """A recording cannot be read or used."""


class BlockError(DataflowError):
    """A block failed while samples were flowing."""


class UsageError(DataflowError):
    """The call itself is wrong."""

    exit_code = 2


class Refusal(UsageError):
    """A block declines its parameters or its inputs; `parameter` names the one at fault, if any."""

    def __init__(self, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.parameter = parameter


class RateTooLow(Refusal):
    """The input is sampled too slowly. In an optional branch this leaves the branch out."""


@dataclass(frozen=True)
class Location:
    """A place in a file, counted from 1; or, with no line, an option of the call."""

    file: str
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}" if self.line else self.file


@dataclass(frozen=True)
class Problem:
    """One mistake in a pipeline."""

    message: str
    where: Location | None = None

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


class PipelineError(UsageError):
    """Every mistake found in a pipeline, one a line, in the order of the file."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(dict.fromkeys(problems), key=_place)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def _place(problem: Problem) -> tuple[str, int, int]:
    where = problem.where or Location("")
    return where.file, where.line, where.column


def suggest(word: str, options: Iterable[str]) -> str:
    """A sentence that offers the option nearest to a mistyped word, or nothing."""
    lowered = {option.lower(): option for option in options}
    word = word.lower()
    close = difflib.get_close_matches(word, lowered, n=1) or [name for name in lowered if name.startswith(word + "_")]
    return f" Did you mean '{lowered[close[0]]}'?" if close else ""


def unknown(what: str, word: str, options: Iterable[str]) -> str:
    """The message for a name that is not known: the nearest name, or else the choices if they are few."""
    names = list(options)
    listed = f" The choices are: {', '.join(names)}." if 0 < len(names) <= 16 else ""
    return f"unknown {what} '{word}'.{suggest(word, names) or listed}"


def cause_of(error: Exception, module: str) -> str:
    """An error in words. One that nobody foresaw gets its type, and the last line of this module that it passed."""
    if isinstance(error, DataflowError):
        return str(error)
    frames = [pair for pair in traceback.walk_tb(error.__traceback__) if pair[0].f_globals.get("__name__") == module]
    place = "".join(f" ({Path(frame.f_code.co_filename).name}, line {line})" for frame, line in frames[-1:])
    return f"{type(error).__name__}: {error}{place}"


def require(module: str, extra: str) -> ModuleType:
    """Import a module that comes with an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise DataflowError(
            f"this needs the package '{module}' ({error}). Install it with: pip install 'cardioflow[{extra}]'"
        ) from error
