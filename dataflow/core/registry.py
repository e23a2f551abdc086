"""Finding blocks, readers and pipelines: through entry points, the built-in ones too, and in plugin files."""

import hashlib
import importlib
import importlib.util
import linecache
import pkgutil
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeVar, cast

from dataflow.core.block import Block
from dataflow.core.code_keys import ANONYMOUS, code_key
from dataflow.core.errors import UsageError

if TYPE_CHECKING:
    from dataflow.core.graph import Graph

T = TypeVar("T")

_plugins: dict[Path, ModuleType] = {}
_PLUGIN_PREFIX = "cardioflow_plugin_"
# The built-in types that came after version 0.1. A user's class may have had such a name first, and keeps it.
_LATER = """ApplyModel BestChannel Cepstrum Coherence CutWindows DetrendIntervals EpochSpectrum GroupRuns MatchedFilter
MelBands MixChannels PulseDetect PulseSimulator RowEpochs Scalogram SwitchChannels"""
LATER_TYPES = frozenset(_LATER.split())


@cache
def _entry_points() -> Any:
    from importlib.metadata import entry_points

    return entry_points()


@cache
def _advertised(group: str) -> list[Any]:
    """What a group's entry points name, the built-in one first. One broken package must not stop the others."""
    loaded: list[Any] = []
    for entry in sorted(_entry_points().select(group=group), key=lambda entry: entry.name != "builtin"):
        if entry.name == "builtin":
            loaded.append(entry.load())
            continue
        try:
            loaded.append(_with_submodules(entry.load())[0])
        except Exception as error:
            warnings.warn(f"the {group} plugin '{entry.name}' was left out: {error!r}", stacklevel=2)
    return loaded


def _modules(group: str) -> list[Any]:
    return [module for target in _advertised(group) for module in _with_submodules(target)]


@cache
def _with_submodules(target: Any) -> list[Any]:
    names = [found.name for found in pkgutil.iter_modules(getattr(target, "__path__", ())) if found.name[0] != "_"]
    inner = (importlib.import_module(f"{target.__name__}.{name}") for name in names)
    return [target, *(one for module in inner for one in _with_submodules(module))]


def discover(group: str, base: type[T]) -> dict[str, type[T]]:
    """By name, the public subclasses of `base` in a group's modules and in the plugin files."""
    found: dict[str, type[T]] = {}
    for origin in (*_modules(group), *_plugins.values()):
        for cls in _classes(origin, base):
            if (first := found.get(cls.__name__, cls)) is not cls and not gives_way(first):
                raise UsageError(f"'{cls.__name__}' is defined twice, in {_file(first)} and {_file(cls)}; rename one")
            found[cls.__name__] = cls
    return found


def gives_way(cls: type) -> bool:
    """Whether this is a built-in type that leaves its name to a user's class."""
    return cls.__name__ in LATER_TYPES and cls.__module__.startswith("cardioflow.blocks.")


def later_type(name: str, file: str) -> type[Block] | None:
    """Who gets a name in `LATER_TYPES`: in our own pipelines our type, and elsewhere any that the program defined."""
    if name not in LATER_TYPES:
        return None
    if Path(file).is_relative_to(pipeline_folders()[0]):
        return getattr(_advertised("cardioflow.blocks")[0], name, None)
    twins = [cls for cls in _subclasses(Block) if cls.__name__ == name and not gives_way(cls)]
    own = [cls for cls in twins if not cls.__module__.startswith(_PLUGIN_PREFIX)]
    return own[-1] if own else None


def _classes(origin: Any, base: type[T]) -> list[type[T]]:
    if isinstance(origin, type):
        return [origin] if issubclass(origin, base) else []
    return [
        cls
        for name, cls in vars(origin).items()
        if isinstance(cls, type) and cls.__module__ == origin.__name__ and issubclass(cls, base) and cls is not base
        if not name.startswith("_") and not vars(cls).get("abstract")
    ]


def _file(cls: type) -> str:
    return str(getattr(sys.modules.get(cls.__module__), "__file__", cls.__module__))


class _BlockTypes(Mapping[str, type[Block]]):
    """Looking up one built-in type imports only its module. All else imports every module, and checks for twins."""

    def __init__(self) -> None:
        libraries = _advertised("cardioflow.blocks")
        self._library = libraries[0] if len(libraries) == 1 and not _plugins else None

    @cached_property
    def _all(self) -> dict[str, type[Block]]:
        return dict(sorted(discover("cardioflow.blocks", Block).items()))

    def __getitem__(self, name: str) -> type[Block]:
        listed = "_all" not in vars(self) and name in getattr(self._library, "__all__", ())
        return cast(type[Block], getattr(self._library, name)) if listed else self._all[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __len__(self) -> int:
        return len(self._all)


def block_types() -> Mapping[str, type[Block]]:
    """Every registered block, by the name that `type:` takes."""
    return _BlockTypes()


def own_blocks(graph: "Graph") -> dict[str, Block]:
    """By name, a graph's blocks whose classes are not registered: the running program defined them."""
    types, blocks = block_types(), {name: node.block for name, node in graph.nodes.items()}

    def is_registered(cls: type[Block]) -> bool:
        return types.get(cls.__name__) is cls and not later_type(cls.__name__, "")

    return {name: block for name, block in blocks.items() if not is_registered(type(block))}


def own_type(name: str) -> type[Block] | None:
    """The class that the running program last defined under a name, or the very one that `Name@key` stands for."""
    name, _, key = name.partition("@")
    if key:
        return next((cls for cls in _subclasses(Block) if cls.__name__ == name and code_key(cls) == key), None)
    cls = Block._classes.get(name)
    hidden = name == ANONYMOUS or name.startswith("_") or cls is None or cls.__module__.startswith(_PLUGIN_PREFIX)
    return cls if cls and not hidden and issubclass(cls, Block) and not vars(cls).get("abstract") else None


def own_name(cls: type[Block]) -> str:
    """What `type:` calls a class that is not registered, so that it is never taken for another of its name."""
    name = cls.__name__
    return name if own_type(name) is cls and name not in block_types() else f"{name}@{code_key(cls)}"


def _subclasses(cls: type[Block]) -> Iterator[type[Block]]:
    for child in cls.__subclasses__():
        yield child
        yield from _subclasses(child)


def other_names() -> dict[str, str]:
    """By type, what other tools call it, with commas between. Any module of blocks may have a table `OTHER_NAMES`."""
    modules = (*_modules("cardioflow.blocks"), *_plugins.values())
    return {kind: names for module in modules for kind, names in getattr(module, "OTHER_NAMES", {}).items()}


def search_types(query: str) -> list[str]:
    """The block types that do what a query says, or go by that name in another tool, best first."""
    from dataflow.core.block_search import ranked

    return ranked(query, block_types(), other_names())


def unknown_type(name: str) -> str:
    """The message for a block type that is not registered."""
    from dataflow.core.block_search import called, mistyped

    if "@" in name:
        return f"the block type '{name}' was defined in another Python session; name your block in its place"
    types = block_types()
    same = [kind for kind in types if kind.lower() == name.lower()]
    if offers := same or called(name, types, other_names())[:3] or mistyped(name, types):
        others = f" See also {' and '.join(offers[1:])}." * (len(offers) > 1)
        return f"unknown block type '{name}'. Did you mean '{offers[0]}'?{others}"
    advice = "`cardioflow blocks --search WORD` finds types by what they do; one of your own needs --plugin FILE."
    return f"unknown block type '{name}'. {advice}"


def pipeline_folders() -> list[Path]:
    """The folders of the packages that ship pipelines."""
    return [Path(module.__path__[0]) for module in _modules("cardioflow.pipelines") if hasattr(module, "__path__")]


def pipeline_default(name: str) -> str:
    """A name that a package of pipelines offers, in its `DEFAULTS`, for where the user gives none."""
    tables = (getattr(module, "DEFAULTS", {}) for module in _modules("cardioflow.pipelines"))
    return next((str(table[name]) for table in tables if name in table), "")


def pipeline_files() -> dict[str, Path]:
    """Every registered pipeline by name: the YAML files in those folders, and in `parts`, `gallery` and `figures`."""
    globs = ("*.yaml", "parts/*.yaml", "gallery/*.yaml", "figures/*.yaml")
    files = [file for folder in pipeline_folders() for glob in globs for file in folder.glob(glob)]
    return dict(sorted({file.stem: file for file in reversed(files)}.items()))


def first_pipeline_files() -> dict[str, Path]:
    """The same, but as first released, where a package keeps that form in `compat/first_release`."""
    folders = reversed(pipeline_folders())
    return pipeline_files() | {
        file.stem: file for folder in folders for file in folder.glob("compat/first_release/*.yaml")
    }


def load_plugin(path: str | PathLike[str]) -> None:
    """Run a Python file that the caller names, and register its blocks and readers. It runs again once it is edited."""
    file = Path(path).resolve()
    if file in _plugins and not is_edited(file):
        return
    name = f"{_PLUGIN_PREFIX}{hashlib.sha256(bytes(file)).hexdigest()[:12]}"
    spec = importlib.util.spec_from_file_location(name, file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise UsageError(f"the plugin '{path}' is not a Python file that exists")
    sys.modules[name] = _plugins[file] = module = importlib.util.module_from_spec(spec)
    try:
        # From the text itself: Python's own cache misses an edit that keeps a file's size within one second.
        vars(module)["__source__"] = source = file.read_bytes()
        linecache.checkcache(str(file))
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
        discover("cardioflow.blocks", Block)  # Refuses a name that is taken.
    except Exception as error:
        unload_plugin(file)
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file)]
        place = f"{path}:{lines[-1]}" if lines else path
        raise UsageError(f"{place}: the plugin failed to load: {type(error).__name__}: {error}") from error


def unload_plugin(path: str | PathLike[str]) -> None:
    """Forget a plugin file, as a worker that outlives a run must."""
    if module := _plugins.pop(Path(path).resolve(), None):
        del sys.modules[module.__name__]


def plugin_source(file: Path) -> bytes:
    """The text that a loaded plugin had when it was run."""
    return bytes(_plugins[file].__source__)


def is_edited(file: Path) -> bool:
    """Whether a loaded plugin's file now holds other text."""
    return file.is_file() and file.read_bytes() != plugin_source(file)


def edited_plugins(blocks: Iterable[Block]) -> list[Path]:
    """The files that these blocks came from, and that have been edited since they were run."""
    modules = {type(block).__module__ for block in blocks}
    return [file for file, module in _plugins.items() if module.__name__ in modules and is_edited(file)]


def plugin_files() -> list[Path]:
    """The plugin files loaded so far."""
    return list(_plugins)


def has_plugins(group: str) -> bool:
    """Whether anything but the built-in modules may add to a group."""
    return bool(_plugins) or len(_advertised(group)) > 1
