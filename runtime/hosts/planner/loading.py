"""Find a planner by built-in name, `FILE.py[:object]` or `module:object`."""

import importlib
import importlib.machinery
import importlib.util
import inspect
import sys
import types
from pathlib import Path
from typing import Any, cast

import msgspec

from actors.view_planner import Planner
from actors.view_planner.greedy import Count, Flaf, Udvp
from actors.view_planner.horizon.planner import Horizon
from actors.view_planner.passive import Passive
from actors.view_planner.taught import Taught
from actors.view_planner.texture import Texture
from drivers.errors import InputError
from drivers.formats.files import read_text
from drivers.formats.schema import suggest

BUILT_IN: dict[str, type[Planner]] = {
    planner.__name__.lower(): planner for planner in (Horizon, Flaf, Count, Udvp, Taught, Texture, Passive)
}


class Source(msgspec.Struct, frozen=True):
    """A module of the user's, as it was when it was read."""

    path: str
    code: bytes


Sources = dict[str, Source]  # by the module's name
_FILE_MODULE = "gazeway_user_planner"


def load_planner(name: str, folder: Path, sources: Sources) -> Planner:
    """`folder` is where the user stood: files and modules are looked for there.

    What is in `sources` is not read again, and whatever is read, then or later, is added to it.
    """
    if name in BUILT_IN:
        return BUILT_IN[name]()
    source, _, attribute = (name, "", "") if name.endswith(".py") else name.rpartition(":")
    if source.endswith(".py"):
        module = _run_file(folder / Path(source).expanduser(), sources)
    elif source and attribute:
        _prefer_source_in(folder, sources)
        module = importlib.import_module(source)
    else:
        raise InputError(
            f"no planner has that name ({suggest(name, BUILT_IN)}); your own is given as FILE.py or module:object"
        )
    found = getattr(module, attribute) if attribute else _only_planner_in(module)
    planner = found() if inspect.isclass(found) else found
    if callable(getattr(planner, "plan", None)):
        return cast(Planner, planner)
    if callable(planner):
        return cast(Planner, types.SimpleNamespace(**getattr(planner, "__dict__", {}) | {"plan": planner}))
    raise InputError("it is neither a function nor an object with a plan method")


def _run_file(path: Path, sources: Sources) -> types.ModuleType:
    if _FILE_MODULE not in sources:
        sources[_FILE_MODULE] = Source(str(path), read_text(path).encode())
    code = compile(sources[_FILE_MODULE].code.decode(), path, "exec")
    module = sys.modules[_FILE_MODULE] = types.ModuleType(_FILE_MODULE)
    module.__file__ = str(path)
    _prefer_source_in(path.parent, sources)
    exec(code, vars(module))
    return module


def _prefer_source_in(folder: Path, sources: Sources) -> None:
    """Python trusts bytecode by size and whole-second mtime, and would miss a quick edit.

    So whatever is not an installed library is compiled from its source, wherever it lies.
    """
    sys.path.insert(0, str(folder))
    sys.meta_path.insert(0, _SourceFinder(sources))


class _SourceLoader(importlib.machinery.SourceFileLoader):
    """Compiles a module from source that has been read already."""

    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.path)
        self._code = source.code

    def get_code(self, fullname: str) -> types.CodeType:
        return self.source_to_code(self._code, self.path)


class _SourceFinder:
    """Finds the user's modules, and reads each only once."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name not in self._sources:
            spec = importlib.machinery.PathFinder.find_spec(name, path)
            if not (spec and spec.origin and _is_users_source(spec.origin)):
                return None
            self._sources[name] = Source(spec.origin, Path(spec.origin).read_bytes())
        source = self._sources[name]
        return importlib.util.spec_from_file_location(name, source.path, loader=_SourceLoader(name, source))


def _is_users_source(path: str) -> bool:
    is_library = "site-packages" in path or Path(path).is_relative_to(Path(inspect.__file__).parent)
    return path.endswith(".py") and not is_library


def _only_planner_in(module: types.ModuleType) -> Any:
    if callable(getattr(module, "plan", None)):
        return module
    own = [item for item in vars(module).values() if inspect.isclass(item) and item.__module__ == module.__name__]
    planners = [item for item in own if hasattr(item, "plan")]
    if len(planners) != 1:
        raise InputError(
            "the file must hold a plan function or exactly one class with a plan method; or give FILE.py:NAME"
        )
    return planners[0]
