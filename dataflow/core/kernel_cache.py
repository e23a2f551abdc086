"""Compiled kernels on disk, each filed under all that it was compiled from.

numba's own cache looks only at the file of the function that is called. It misses a change in a kernel or a constant
that comes from another file, and it stops at a damaged entry. This one builds on numba's private names. If a release of
numba changes them, the run goes on without a cache and warns once.
"""

import hashlib
import io
import os
import pickle
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from llvmlite.binding import address_of_symbol
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from dataflow.core.compiling import announce_compiling, announce_no_cache
from dataflow.core.kernel_fingerprints import short_hash

_DIGEST_BYTES = 32


class _Unpickler(pickle.Unpickler):
    """Compiled code names the numba modules whose functions it has taken in, but it needs nothing of them.

    Some of them import scipy, which takes longer than a short run.
    """

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if (module, name) != ("numba.core.environment", "_rebuild_env"):
            return found
        return lambda home, *rest: found("numba" if home.startswith("numba.") else home, *rest)


class _Entries:
    """The files of one kernel: one for each signature, with its checksum, and no index for processes to race on."""

    def __init__(self, folder: Path, name: str, fingerprint: str) -> None:
        self.folder, self.name, self.current = folder, name, f"{name}-{fingerprint}"

    def _path(self, key: str) -> Path:
        return self.folder / f"{self.current}-{key}.nbc"

    def load(self, key: str) -> Any:
        raw = self._path(key).read_bytes()
        if hashlib.sha256(raw[_DIGEST_BYTES:]).digest() != raw[:_DIGEST_BYTES]:
            raise OSError("the entry is damaged")
        return _Unpickler(io.BytesIO(raw[_DIGEST_BYTES:])).load()

    def save(self, key: str, data: Any) -> None:
        raw, partial = dumps(data), self._path(key).with_suffix(f".{os.getpid()}.tmp")
        try:
            partial.write_bytes(hashlib.sha256(raw).digest() + raw)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)
        for old in self.folder.glob(f"{self.name}-*.nbc"):
            if not old.name.startswith(self.current):
                old.unlink(missing_ok=True)


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any, name: str, fingerprint: str) -> None:
        super().__init__(function)
        self._entries = _Entries(Path(self.cache_path), name, fingerprint)

    @property
    def has_entries(self) -> bool:
        return any(self._entries.folder.glob(f"{self._entries.current}-*.nbc"))

    def load_overload(self, *given: Any, **named: Any) -> Any:
        try:
            return self._load(*given, **named)
        except (OSError, ImportError):  # The entry is missing or damaged, or names a module that has gone.
            announce_compiling()
        except Exception as error:
            announce_no_cache(error)
        return None

    def save_overload(self, *given: Any, **named: Any) -> None:
        try:
            with suppress(OSError):  # A full disk must not fail a run that needs no disk.
                self._save(*given, **named)
        except Exception as error:
            announce_no_cache(error)

    def _load(self, signature: Any, context: Any) -> Any:
        symbols, reduced = self._entries.load(_key(signature, context.codegen()))
        # numba would first import its whole compiler, which takes longer than a short run. Most code needs none.
        rtsys.initialize(context)
        if not all(map(address_of_symbol, symbols)):
            context.refresh()
        return self._impl.rebuild(context, reduced)

    def _save(self, signature: Any, result: Any) -> None:
        module = result.library._final_module
        # Kernels that call each other in a circle do so by addresses, which mean nothing to the next process.
        circular = any("numba.unresolved" in one.name for one in module.global_variables)
        if not circular and self._impl.check_cachable(result):
            needed = (one.name for one in (*module.functions, *module.global_variables) if one.is_declaration)
            symbols = [name for name in needed if not name.startswith("llvm.")]
            self._entries.save(_key(signature, result.codegen), (symbols, self._impl.reduce(result)))


def _key(signature: Any, codegen: Any) -> str:
    return short_hash(repr((signature, codegen.magic_tuple())))


def keep_on_disk(dispatcher: Any, variant: str = "") -> None:
    """Give a function that is named by its content a cache. `variant` tells apart the closures of one function."""
    function = dispatcher.py_func
    # What is cached imports its module by name, and one file may be a plugin, a module and a script.
    place = (function.__module__, function.__qualname__.rpartition(".")[0], variant, sys.implementation.cache_tag)
    name = re.sub(r"\W", "_", function.__name__) + f".{short_hash(repr(place))}"
    if not hasattr(dispatcher, "_cache"):
        raise AttributeError("a compiled function has no `_cache`")
    with suppress(RuntimeError, OSError):  # No folder can hold the cache, or the function has no source file.
        dispatcher._cache = _Cache(function, name, dispatcher.fingerprint)
