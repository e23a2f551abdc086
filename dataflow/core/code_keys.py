"""Telling apart blocks that the running program has defined, where a name says nothing about the code behind it."""

import copy
import hashlib
import pickle
from contextlib import suppress
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from dataflow.core.block import Block
from dataflow.core.parameters import Parameter
from dataflow.core.specs import Column, Port

ANONYMOUS = "Lambda"  # The type of a block that is made from a function without a name.
_OF_EVERY_BLOCK = ("_given", "_specs", "_out_specs", "_channel", "warnings")
# Fields that version 0.1 lacked. While they are empty they do not count, so that its checkpoints still fit their code.
_NEWER_FIELDS = {Parameter: ("when",), Column: ("places", "points", "lanes")}


def extras(block: Block) -> dict[str, Any]:
    """What a block holds beside its parameters, such as what its own `__init__` or `check` has made."""
    return {name: value for name, value in vars(block).items() if name not in (*_OF_EVERY_BLOCK, *block.parameters)}


def code_key(block: Block | type[Block]) -> str:
    """A fingerprint of a block's code, and of the functions and values in its module that the code refers to."""
    cls, held = (block, {}) if isinstance(block, type) else (type(block), extras(block))
    function = getattr(cls, "_function", cls)
    homes = {"__main__", cls.__module__, getattr(function, "__module__", "")}
    return hashlib.sha256(repr(_Traits(homes).of([cls, held])).encode()).hexdigest()[:12]


class _Traits:
    """Plain data that changes when a value does. Only in the modules that are `homes` is a global name followed."""

    def __init__(self, homes: set[str]) -> None:
        self.homes = homes
        self.seen: dict[int, Any] = {}

    def of(self, value: Any) -> Any:
        if isinstance(value, bool | int | float | complex | str | bytes | None):
            return value
        if isinstance(value, set | frozenset):
            return sorted(repr(self.of(one)) for one in value)
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, tuple):
            return [self.of(one) for one in value]
        if id(value) in self.seen:
            return "as before"
        self.seen[id(value)] = value  # Held, so that its id is not used again.
        if isinstance(value, list | dict):
            return self.of(tuple(value.items() if isinstance(value, dict) else value))
        if isinstance(value, np.ndarray) and value.dtype != object:
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, self.of(value.co_consts)
        if isinstance(value, type):
            return self._of_class(value)
        return self._of_function(value) if isinstance(value, FunctionType) else self._of_object(value)

    def _of_class(self, cls: type) -> Any:
        if cls.__module__ not in self.homes:
            return cls.__module__, cls.__qualname__
        members = {name: one for name, one in vars(cls).items() if callable(one) or not name.startswith("__")}
        return cls.__name__, self.of(cls.__bases__), self.of(tuple(sorted(members.items())))

    def _of_function(self, function: FunctionType) -> Any:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # It is empty.
                cells.append(cell.cell_contents)
        scope = function.__globals__ if function.__module__ in self.homes else {}
        used = [(name, scope[name]) for name in sorted(_names(function.__code__)) if name in scope]
        return self.of((function.__code__, function.__defaults__, function.__kwdefaults__, *cells, *used))

    def _of_object(self, value: Any) -> Any:
        if isinstance(value, partial):
            return self.of((value.func, value.args, value.keywords))
        if isinstance(value, MethodType):
            return self.of((value.__func__, value.__self__))
        for wrapped in ("__wrapped__", "fget", "func"):  # Kernels, static methods and properties.
            if isinstance(inner := getattr(value, wrapped, None), FunctionType):
                return self.of(inner)
        if type(value).__module__ not in self.homes:
            with suppress(Exception):
                return hashlib.sha256(pickle.dumps(_without_newer_fields(value))).hexdigest()
        return self.of((type(value), getattr(value, "__dict__", None)))


def _without_newer_fields(value: Any) -> Any:
    if type(value) not in (Port, *_NEWER_FIELDS):
        return value
    older = copy.copy(value)
    if isinstance(value, Port):
        vars(older)["needs"] = {name: _without_newer_fields(column) for name, column in value.needs.items()}
    for name in _NEWER_FIELDS.get(type(value), ()):
        if not vars(older)[name]:
            del vars(older)[name]
    return older


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(one) for one in code.co_consts if isinstance(one, CodeType)))
