"""Per-sample loops, compiled by numba on first use and cached on disk."""

from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any, TypeVar, overload

F = TypeVar("F", bound=Callable[..., Any])


class _Kernel:
    def __init__(self, function: Any, **options: Any) -> None:
        update_wrapper(self, function)
        self.function = function
        self.options = {"error_model": "numpy", "nogil": True} | options
        self.compiled: Any = None

    def __call__(self, *args: Any) -> Any:
        return (self.compiled or self.compile())(*args)

    def compile(self) -> Any:
        import numba

        if self.compiled is None:
            # numba names its cache after the file, but what is cached imports the module by name. One file may be
            # loaded as a plugin, imported and run as a script, so each of its names needs a cache of its own.
            self.function.__qualname__ = f"{self.function.__module__}.{self.function.__qualname__}"
            try:
                self.compiled = numba.njit(self.function, cache=True, **self.options)
            except RuntimeError:  # No folder can hold the cache, or the function has no source file.
                self.compiled = numba.njit(self.function, **self.options)
            # numba must see the kernels that this one calls as its own; and later calls skip this wrapper.
            scope = self.function.__globals__
            for name in (self.function.__name__, *self.function.__code__.co_names):
                if isinstance(scope.get(name), _Kernel):
                    scope[name] = scope[name].compile()
        return self.compiled


def specialised(closure: Any) -> Any:
    """A kernel of a function that closes over tuples of whole numbers, which to the compiler are constants."""
    # Two of one name could be taken for each other when they are loaded from the cache.
    constants = ("".join(map(str, cell.cell_contents)) for cell in closure.__closure__)
    closure.__qualname__ = "_".join((closure.__name__, *constants))
    return _Kernel(closure).compile()


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Mark a function for `numba.njit`, without importing numba until it is called. Options go to `njit`."""
    return partial(_Kernel, **options) if function is None else _Kernel(function, **options)
