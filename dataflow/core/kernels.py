"""Per-sample loops, compiled by numba on first use and cached on disk."""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial, update_wrapper
from types import FunctionType
from typing import Any, TypeVar, overload

import numpy as np

from dataflow.core import compiling

F = TypeVar("F", bound=Callable[..., Any])
_PREPARING = threading.RLock()
_TRIED_NUMBA = (0, 60), (0, 68)  # The first and the last release with which our quicker compiler was tried.


class _Kernel:
    """It has two compiled forms. The `inner` one, for other kernels, lacks the slow-to-compile entrance for Python."""

    def __init__(self, function: Any, interpret_up_to: int = 0, **options: Any) -> None:
        update_wrapper(self, function)
        self.function = function
        self.options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True} | options
        self.compiled: Any = None
        self._inner: Any = None
        self._cached: Any = None
        self._rows_left = interpret_up_to

    def __call__(self, *args: Any) -> Any:
        if self._rows_left > 0 and self.compiled is None and not compiling.at_once and not self._is_at_hand:
            self._rows_left -= max(1, len(args[0]))
            if self._rows_left >= 0:
                before = [(one, one.copy()) for one in args if isinstance(one, np.ndarray) and one.flags.writeable]
                # Python refuses the root of a negative number and the like, where machine code gives NaN.
                with np.errstate(all="ignore"), suppress(ArithmeticError, ValueError):
                    return self._interpreted(*args)
                for one, was in before:
                    one[...] = was
        return (self.compiled or self.compile())(*args)

    @cached_property
    def _is_at_hand(self) -> bool:
        """Whether its machine code is on disk and numba is loaded, so that Python would only be slower."""
        return "numba" in sys.modules and bool(getattr(getattr(self._outer(), "_cache", None), "has_entries", False))

    @cached_property
    def _interpreted(self) -> Any:
        """A copy of the function, in whose globals the kernels that it calls are plain Python too."""
        given, scope = self.function, dict(self.function.__globals__)
        for name in given.__code__.co_names:
            found = getattr(scope.get(name), "kernel", scope.get(name))
            if isinstance(found, _Kernel) and found is not self:
                scope[name] = found._interpreted
        return FunctionType(given.__code__, scope, given.__name__, given.__defaults__, given.__closure__)

    def compile(self, variant: str = "") -> Any:
        with _PREPARING:
            if self.compiled is None:
                self.compiled = outer = self._outer(variant)
                if (scope := self.function.__globals__).get(self.function.__name__) is self:
                    scope[self.function.__name__] = outer  # Later calls skip this wrapper.
        return self.compiled

    def _outer(self, variant: str = "") -> Any:
        with _PREPARING:
            if self._cached is None:
                self._cached = self._prepared()
                if hasattr(self._cached, "py_func"):  # It has not, if NUMBA_DISABLE_JIT is set.
                    _keep_on_disk(self._cached, variant)
            return self._cached

    def inner(self) -> Any:
        with _PREPARING:
            return self._inner or self._prepared(no_cpython_wrapper=True)

    def _prepared(self, **more: Any) -> Any:
        """numba's function of a copy of ours, in whose globals the kernels that it calls are numba's too."""
        import numba

        from dataflow.core.kernel_fingerprints import name_by_content, names_in

        given = self.function
        scope = dict(given.__globals__)
        function = FunctionType(given.__code__, scope, given.__name__, given.__defaults__, given.__closure__)
        prepared = numba.njit(update_wrapper(function, given, updated=()), **self.options, **more, **_compiler())
        del function.__wrapped__  # type: ignore[attr-defined]
        prepared.kernel = self
        if more:
            self._inner = prepared  # Before its callees, of which it may be one.
        scope |= {name: callable_from_kernels(scope[name]) for name in names_in(given.__code__) if name in scope}
        if hasattr(prepared, "py_func"):
            name_by_content(prepared)
        return prepared


def _compiler() -> dict[str, Any]:
    """Options for `numba.njit` that choose our quicker compiler, if it suits the installed numba."""
    import numba

    if not _TRIED_NUMBA[0] <= numba.version_info.short <= _TRIED_NUMBA[1]:
        return {}
    try:
        from dataflow.core.kernel_compiler import QuickCompiler
    except ImportError:  # numba's own compiler gives the same code, only later.
        return {}
    return {"pipeline_class": QuickCompiler}


def _keep_on_disk(dispatcher: Any, variant: str) -> None:
    try:
        from dataflow.core.kernel_cache import keep_on_disk

        keep_on_disk(dispatcher, variant)
    except Exception as error:  # The cache uses numba's private names, which any release of numba may change.
        compiling.announce_no_cache(error)


def callable_from_kernels(value: Any) -> Any:
    """A kernel in the form that other compiled code can call. Anything else stays as it is."""
    found = getattr(value, "kernel", None) if type(value).__name__ == "CPUDispatcher" else value
    return found.inner() if isinstance(found, _Kernel) else value


def specialised(closure: Any) -> Any:
    """A kernel of a function that closes over tuples of numbers, and over what `callable_from_kernels` gave."""
    cells = [cell.cell_contents for cell in closure.__closure__]
    return _Kernel(closure).compile(repr([(one.__module__, one.__name__) if callable(one) else one for one in cells]))


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Mark a function for `numba.njit`, without importing numba until it is called. Options go to `njit`.

    With `interpret_up_to=N` it runs as plain Python until its first arguments have held N rows in all, so that a short
    recording does not wait for the compiler, unless its code is on disk already. Give that only to a kernel without
    `fastmath`, which rounds as Python does.
    """
    return partial(_Kernel, **options) if function is None else _Kernel(function, **options)
