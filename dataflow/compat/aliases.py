"""Several import paths for one module: those of earlier releases, and those that a user's own modules cannot hide.

An alias is the very module that it stands for, so a class is the same class by whichever path it came.
"""

import importlib
import sys
from collections.abc import Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# By an old path inside a package, the new one; or several, with spaces between them, if the module was split.
Moved = Mapping[str, str]


class _Aliases:
    """A finder and loader for the modules inside one package, each of which may live under `home`."""

    def __init__(self, package: ModuleType, home: str, moved: Moved) -> None:
        self.package, self.prefix, self.home, self.moved = package, f"{package.__name__}.", home, moved

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith(self.prefix) or sys.modules.get(self.prefix[:-1]) is not self.package:
            return None
        parts = name.removeprefix(self.prefix).split(".")
        users_own = PathFinder.find_spec(parts[0], list(self.package.__path__)[1:])  # See `share_name`.
        if users_own or parts[0] == "__main__":
            return None
        homes = [f"{self.home}.{inner}" for inner in self._renamed(parts)]
        if homes == [name] or not _exists(homes[0]):
            return None
        return ModuleSpec(name, self, loader_state=homes)  # type: ignore[arg-type]

    def _renamed(self, parts: list[str]) -> list[str]:
        for count in range(len(parts), 0, -1):
            if new := self.moved.get(".".join(parts[:count])):
                return [".".join([one, *parts[count:]]) for one in new.split()]
        return [".".join(parts)]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: Any) -> None:
        homes = [importlib.import_module(home) for home in module.__spec__.loader_state]
        if len(homes) == 1:
            sys.modules[module.__name__] = homes[0]
        else:
            vars(module).update({k: v for home in homes for k, v in vars(home).items() if not k.startswith("_")})


def _exists(module: str) -> bool:
    """The package is looked for first, since `find_spec` would try to import a missing one, which is slow."""
    parent = module.rpartition(".")[0]
    try:
        return (not parent or parent in sys.modules or _exists(parent)) and find_spec(module) is not None
    except ModuleNotFoundError:  # Not even its package does.
        return False


def alias(package: str, home: str, moved: Moved) -> None:
    """From now on `package.x` imports `home.x`, or what the table says that `x` has become."""
    sys.meta_path.insert(0, _Aliases(sys.modules[package], home, moved))


def share_name(package: str) -> None:
    """Let a user's folder of this top-level name, if it has no `__init__.py`, add its modules to the package.

    Python prefers an installed package to such a folder, wherever on the path the folder is.
    """
    from pathlib import Path  # Here, as it would add a fifth to the time of `--help`.

    if "." not in package:
        folders = (Path(entry, package).resolve() for entry in sys.path)
        theirs = (str(one) for one in folders if one.is_dir() and not (one / "__init__.py").exists())
        sys.modules[package].__path__.extend(dict.fromkeys(theirs))


class Siblings:
    """A finder that gives the packages installed beside `dataflow` a second name, inside another package."""

    def __init__(self, package: str, *names: str) -> None:
        self.names = {f"{package}.{name}" for name in names}

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.names:
            return None
        from pathlib import Path

        return PathFinder.find_spec(name, [str(Path(__file__).parents[2])])
