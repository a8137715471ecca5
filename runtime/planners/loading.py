"""Find a planner by built-in name, `FILE.py[:object]` or `module:object`."""

import importlib
import importlib.machinery
import inspect
import sys
import types
from pathlib import Path
from typing import Any, cast

from actors.view_planner import Planner
from actors.view_planner.greedy import Count, Flaf, Udvp
from actors.view_planner.horizon.planner import Horizon
from actors.view_planner.passive import Passive
from actors.view_planner.taught import Taught
from actors.view_planner.texture import Texture
from drivers.documents import suggest
from drivers.errors import InputError
from drivers.files import read_text

BUILT_IN: dict[str, type[Planner]] = {
    planner.__name__.lower(): planner for planner in (Horizon, Flaf, Count, Udvp, Taught, Texture, Passive)
}


def load_planner(name: str, folder: Path) -> Planner:
    """`folder` is where the user stood: files and modules are looked for there."""
    if name in BUILT_IN:
        return BUILT_IN[name]()
    source, _, attribute = (name, "", "") if name.endswith(".py") else name.rpartition(":")
    if source.endswith(".py"):
        module = _run_file(folder / Path(source).expanduser())
    elif source and attribute:
        module = _import_afresh(source, folder)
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


def _run_file(path: Path) -> types.ModuleType:
    module = sys.modules["gazeway_user_planner"] = types.ModuleType("gazeway_user_planner")
    module.__file__ = str(path)
    code = compile(read_text(path), path, "exec")
    _prefer_source_in(path.parent)
    exec(code, vars(module))
    return module


def _import_afresh(name: str, folder: Path) -> types.ModuleType:
    _prefer_source_in(folder)
    return importlib.import_module(name)


def _prefer_source_in(folder: Path) -> None:
    """Python trusts bytecode by size and whole-second mtime, and would miss a quick edit.

    So whatever is not an installed library is compiled from its source, wherever it lies.
    """
    sys.path.insert(0, str(folder))
    sys.meta_path.insert(0, _SourceFinder())


class _SourceLoader(importlib.machinery.SourceFileLoader):
    def get_code(self, fullname: str) -> types.CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class _SourceFinder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        if not (spec and spec.origin and spec.origin.endswith(".py")):
            return None
        if "site-packages" in spec.origin or Path(spec.origin).is_relative_to(Path(inspect.__file__).parent):
            return None
        spec.loader = _SourceLoader(name, spec.origin)
        return spec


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
