"""A fingerprint of all that a kernel's machine code is made from: its code, and the kernels and constants it uses."""

import hashlib
import re
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_LAYOUT = 5  # The version of the cache's files. Raising it retires every one of them.
_COMPILER_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy")  # numba has its own code for what is in these.


def short_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:12]


def names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that some code names, that of its inner functions included."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def _facts(value: Any, names: list[str], seen: set[int]) -> Any:
    """All in a value that decides the machine code of a function that uses it, and these names."""
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_facts(item, names, seen) for item in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _facts(value.co_consts, names, seen)
    if isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] in _COMPILER_LIBRARIES or id(value) in seen:
            return value.__name__
        return [(name, _facts(vars(value)[name], names, seen | {id(value)})) for name in names if name in vars(value)]
    if isinstance(fingerprint := getattr(value, "fingerprint", None), str) and hasattr(value, "py_func"):
        return fingerprint
    if isinstance(function := getattr(value, "py_func", value), FunctionType):
        if function.__module__.partition(".")[0] in _COMPILER_LIBRARIES or id(function) in seen:
            return function.__module__, function.__name__
        seen, names = seen | {id(function)}, sorted(set(names_in(function.__code__)))
        used = [function.__globals__.get(name) for name in names]
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        options = sorted((key, repr(_sorted(one))) for key, one in getattr(value, "targetoptions", {}).items())
        return (
            function.__module__,
            options,
            _facts((function.__code__, function.__defaults__, *used, *cells), names, seen),
        )
    return re.sub(r" at 0x\w+", "", repr((value, getattr(value, "_fields", ()))))


def _sorted(option: Any) -> Any:
    return sorted(option) if isinstance(option, set | frozenset) else option


def name_by_content(dispatcher: Any) -> None:
    """End a numba function's name in a fingerprint. Machine code is linked by name, so two must never share one."""
    fingerprint = short_hash(repr((_LAYOUT, numba.__version__, np.__version__, _facts(dispatcher, [], set()))))
    dispatcher.py_func.__qualname__ += f".{fingerprint}"
    dispatcher.fingerprint = fingerprint
