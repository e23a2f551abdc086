"""`dataflow.block`: a block class from a function's signature and docstring."""

import inspect
import re
import typing
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Concatenate, Literal, NamedTuple, ParamSpec, Protocol, TypedDict, Unpack, overload

import numpy as np

from dataflow.core.block import Block
from dataflow.core.code_keys import ANONYMOUS
from dataflow.core.errors import UsageError
from dataflow.core.function_block import Calling, FunctionBlock, Seconds, as_plain, is_plain
from dataflow.core.parameters import REQUIRED, RESERVED_KEYS, Parameter
from dataflow.core.row_function import RowFunction
from dataflow.core.specs import CHANNELS, EVENTS, SIGNAL, Column

P = ParamSpec("P")
# Ours, and those of scipy, NeuroKit2 and MNE. Left at its default, such an argument would assume a rate.
_RATE_NAMES = ("rate_hz", "fs", "sampling_rate", "sfreq")
_STATE_NAMES = ("held_inputs", "samples_done", "last_event", "last_missing", "warnings")
_ARRAY = re.compile(r"(?i)array|series")
_LIST = re.compile(r"(?i)\b(list|tuple|sequence)\b")


class _Decorator(Protocol):
    def __call__(self, function: Callable[Concatenate[Any, P], Any], /) -> Callable[P, Block]: ...


class _Options(TypedDict, total=False):
    before_s: Seconds
    after_s: Seconds
    hop_s: Seconds | None
    whole: bool
    events: bool | str
    inputs: int | None
    unit: str
    name: str
    outputs: Sequence[str]
    channels: Literal["one", "all"]
    names: Sequence[str]
    rows: bool
    columns: Mapping[str, Column | str] | None


class _Ports(NamedTuple):
    """The options of `block` that say what goes in and what comes out."""

    events: bool | str = False
    inputs: int | None = None
    outputs: tuple[str, ...] = ()
    all_channels: bool = False
    names: tuple[str, ...] = ()
    rows: bool = False
    columns: Mapping[str, Column | str] | None = None


@overload
def block(function: Callable[Concatenate[Any, P], Any], /) -> Callable[P, Block]: ...
@overload
def block(**options: Unpack[_Options]) -> _Decorator: ...
@overload
def block(function: Callable[..., Any], /, **options: Unpack[_Options]) -> Callable[..., Block]: ...
def block(
    function: Any = None,
    /,
    *,
    before_s: Seconds = 0.0,
    after_s: Seconds = 0.0,
    hop_s: Seconds | None = None,
    whole: bool = False,
    events: bool | str = False,
    inputs: int | None = None,
    unit: str = "",
    name: str = "",
    outputs: Sequence[str] = (),
    channels: Literal["one", "all"] = "one",
    names: Sequence[str] = (),
    rows: bool = False,
    columns: Mapping[str, Column | str] | None = None,
) -> Any:
    """Turn a function of arrays into a block class. It returns a value for each sample, and never sees a missing one.

    Its first arguments, those without a default or a type, are signals. One called `rate_hz`, `fs`, `sampling_rate`
    or `sfreq` gets their rate. The others become the block's parameters.

    Parameters
    ----------
    before_s, after_s
        How far back and ahead of a sample the function looks: seconds, or a function of the parameters and
        `rate_hz` that gives them. A function that looks further than it declares is refused.
    hop_s
        The length that each window decides. Give it if the answer is meant to depend on the window.
    whole
        The function needs the whole recording, which is then held in memory.
    events
        It returns the indices of events among the samples. The block gives their `time_s`, `interval_s` and `height`.
        With several `outputs`, give the name of the one that is events.
    inputs
        How many of the arguments are signals, where the signature does not tell.
    unit
        The output's unit, in which `{x}` stands for the input's. By default it is not known.
    name
        The block type's name; by default the function's.
    outputs
        The names of its outputs, if it returns several, as a tuple or a dict.
    channels, names
        With "all", it gets each signal as (samples, channels), and may return any fixed number of channels. A trial on
        noise shows how many, unless `names` names them.
    rows
        It is called for each row of events. Its arguments without a default are columns, with waveforms as arrays;
        `axis` and `rate_hz` are those of the first waveform. It returns new columns as a dict, or one value. A row that
        lacks one of its arguments gets missing values.
    columns
        With `rows`: by name, the unit or the `Column` of each new column. By default a made-up row shows them.

    Examples
    --------
    >>> from dataflow import Events
    >>> @block(rows=True)
    ... def Span(wave):
    ...     return {"span": np.ptp(wave)}
    >>> Span()(Events({"time_s": [1.0], "wave": [[2.0, 5.0, 3.0]]}))["span"].tolist()
    [3.0]
    >>> @block(channels="all")
    ... def Bipolar(x):
    ...     return x[:, 1:] - x[:, :-1]
    >>> Bipolar()([[1.0, 3.0, 7.0]], rate_hz=100).tolist()
    [[2.0, 4.0]]
    """
    ports = _Ports(events, inputs, _listed(outputs), channels == "all", _listed(names), rows, columns)
    _require_fitting(ports, channels, windowed=bool(whole or before_s or after_s or hop_s is not None))
    if whole and (before_s or after_s or hop_s is not None):
        raise UsageError("a function that gets the whole recording has no window: give whole=True or a window")
    caller = inspect.currentframe().f_back.f_globals.get("__name__", "__main__")  # type: ignore[union-attr]
    calling = Calling(before_s, after_s, hop_s, whole, unit, (), (), ())
    make = partial(_block_class, calling=calling, ports=ports, name=name, module=caller)
    return make if function is None else make(function)


def _listed(names: Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _require_fitting(ports: _Ports, channels: str, windowed: bool) -> None:
    faults = {
        f"channels is 'one' or 'all', not {channels!r}": channels not in ("one", "all"),
        "names are those of the channels that it returns, so they need channels='all'": ports.names
        and not ports.all_channels,
        "columns are those that a function of rows returns, so they need rows=True": ports.columns and not ports.rows,
        "a function of rows has no window, channels, events or further outputs": ports.rows
        and (windowed or ports.events or ports.outputs or ports.all_channels),
        "outputs and names must each be different from the others": any(
            len(set(each)) < len(each) for each in (ports.outputs, ports.names)
        ),
        "with several outputs, events must be the name of one of them": ports.events
        and (len(ports.outputs) > 1 or (ports.outputs and ports.events is not True))
        and ports.events not in ports.outputs,
    }
    for fault in filter(faults.get, faults):
        raise UsageError(fault)


def block_or_class(value: Any) -> Block | type[Block]:
    """A block or its class as it is, and a function as a class."""
    if isinstance(value, Block) or (isinstance(value, type) and issubclass(value, Block)):
        return value
    return _block_class(value, Calling(0.0, 0.0, None, False, "", (), (), ()), _Ports(), "", "__main__")


def as_block(value: Any) -> Block:
    """A block; from a class or a function, one with the default parameters."""
    found = block_or_class(value)
    return found if isinstance(found, Block) else found()


def _block_class(function: Any, calling: Calling, ports: _Ports, name: str, module: str) -> type[Block]:
    if not callable(function) or isinstance(function, type | Block):
        raise UsageError(f"a block is made from a function of arrays, or is a subclass of Block; not {function!r:.60}")
    named = function.func if isinstance(function, partial) else function
    name = name or getattr(named, "__name__", type(named).__name__).replace("<lambda>", ANONYMOUS)
    arguments, doc = _arguments(function), inspect.getdoc(named) or ""
    count = _data_count(arguments, ports.rows) if ports.inputs is None else ports.inputs
    if not 0 < count <= len(arguments) or arguments[count - 1].kind is inspect.Parameter.KEYWORD_ONLY:
        raise UsageError(
            f"{name} must take {count or 'its'} {'column' if ports.rows else 'signal'}(s) as its first argument(s)"
        )
    rates = tuple(one.name for one in arguments[count:] if one.name in _RATE_NAMES)
    fields = [one for one in arguments[count:] if one.name not in rates and _is_parameter(one, name)]
    used = (*rates, *(one.name for one in fields))
    calling = calling._replace(
        rates=rates,
        positional=tuple(one.name for one in arguments if one.kind is one.POSITIONAL_ONLY and one.name in used),
        lists=tuple(one.name for one in fields if _LIST.search(f"{one.annotation} {type(one.default)}")),
    )
    body = {
        "__module__": module,
        "__doc__": doc or f"The function {name}.",
        "__annotations__": {one.name: _type(one) for one in fields},
        "_function": staticmethod(function),
        "_calling": calling,
    }
    body |= {one.name: _parameter(one, doc) for one in fields}
    data = tuple(one.name for one in arguments[:count])
    if ports.rows:
        return type(name, (RowFunction,), body | {"_reads": data, "_declared": ports.columns})
    outputs = ports.outputs or ("events" if ports.events else "y",)
    events = ports.events if len(outputs) > 1 else ports.events and outputs[0]
    body["inputs"] = dict.fromkeys(data, CHANNELS if ports.all_channels else SIGNAL)
    body["outputs"] = {port: EVENTS if port == events else SIGNAL for port in outputs}
    return type(name, (FunctionBlock,), body | ({"_names": ports.names} if ports.names else {}))


def _arguments(function: Any) -> list[inspect.Parameter]:
    """Those that have names. Of a compiled function that tells none, only its signals."""
    compiled, fixed = (function.func, len(function.args)) if isinstance(function, partial) else (function, 0)
    ports = "ab" if getattr(compiled, "nin", 1) - fixed == 2 else "x"
    unnamed = found = [inspect.Parameter(port, inspect.Parameter.POSITIONAL_ONLY) for port in ports]
    for evaluated in () if isinstance(compiled, np.ufunc) else (False, True):
        with suppress(Exception):
            found = list(inspect.signature(function, eval_str=evaluated).parameters.values())
    named = [one for one in found if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    return unnamed + named if found and found[0].kind is found[0].VAR_POSITIONAL else named


def _data_count(arguments: list[inspect.Parameter], rows: bool) -> int:
    """How many of the first arguments are signals, or columns."""
    for place, one in enumerate(arguments[1:], start=1):
        like_samples = rows or one.annotation is one.empty or _ARRAY.search(str(one.annotation))
        if one.default is not one.empty or one.kind is one.KEYWORD_ONLY or one.name in _RATE_NAMES or not like_samples:
            return place
    return len(arguments)


def _is_parameter(one: inspect.Parameter, owner: str) -> bool:
    """An argument whose default no file could hold, or whose name a block needs, keeps its default."""
    taken = one.name in (*RESERVED_KEYS, *_STATE_NAMES) or hasattr(Block, one.name) or one.name.startswith("_")
    required = (one.default.default if isinstance(one.default, Parameter) else one.default) is REQUIRED
    if taken and (required or isinstance(one.default, Parameter)):
        raise UsageError(f"{owner} cannot have a parameter called '{one.name}': the name is taken")
    return not taken and (required or isinstance(one.default, Parameter) or is_plain(as_plain(one.default)))


def _type(one: inspect.Parameter) -> Any:
    """What a value is checked against: the annotation if it is of plain data, or else the kind of the default."""
    default = one.default.default if isinstance(one.default, Parameter) else one.default
    if _is_plain_type(one.annotation):
        return one.annotation | None if default is None else one.annotation
    if one.annotation is one.empty and type(default) in (int, float):
        return int | float if type(default) is int else float
    return Any


def _is_plain_type(hint: Any) -> bool:
    if typing.get_origin(hint) is typing.Literal or hint in (bool, int, float, str, type(None), Ellipsis):
        return True
    inner = typing.get_args(hint)
    return bool(inner) and not _ARRAY.search(str(hint)) and all(map(_is_plain_type, inner))


def _parameter(one: inspect.Parameter, doc: str) -> Parameter:
    """Its description is taken from a docstring in the style of numpy, Google or Sphinx."""
    if isinstance(one.default, Parameter):
        return replace(one.default, default=as_plain(one.default.default))
    numpy_style = rf"^(?:\w+, )*{one.name}(?:, \w+)*(?: :.*)?\n((?: +\S.*\n?)+)"
    other_styles = rf"^\s*(?::param (?:\w+ )?)?{one.name}(?: \(.*?\))?: +(.+)"
    found = re.search(numpy_style, doc, re.MULTILINE) or re.search(other_styles, doc, re.MULTILINE)
    text = " ".join(found[1].split()).partition(". ")[0].rstrip(".") if found else one.name.replace("_", " ")
    return Parameter(text, as_plain(one.default))
