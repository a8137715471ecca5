"""The user's files that a command line depends on. They are found without running any of them."""

import ast
import importlib.machinery
import importlib.util
import os
import re
import sys
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.provenance import source_files

_MODULE_AND_OBJECT = re.compile(r"(\w+(?:\.\w+)*):\w+")
_OBJECT_OF_FILE = re.compile(r"(?<=\.py):\w+$")


def input_files(words: Sequence[str]) -> list[Path]:
    """Each file or module that is named, the modules that these import, a world's images and a config's drivers."""
    found: set[Path] = set()
    for word in words:
        name = os.path.expanduser(_OBJECT_OF_FILE.sub("", word))  # noqa: PTH111 (Path's raises for ~nobody)
        file = Path(name).absolute()
        if _is_file(file):
            found.add(file)
            if file.suffix == ".py":
                found |= _with_imports([(file, "")], file.parent)
            else:
                found |= _files_named_in(file)
        else:
            found |= _sources_of(word)
    return sorted(found)


def _sources_of(name: str) -> set[Path]:
    """Nothing, unless it is a `module:object`."""
    module = _MODULE_AND_OBJECT.fullmatch(name)
    return _with_imports(list(_modules_of(module[1], Path.cwd())), Path.cwd()) if module else set()


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # too long to be a name
        return False


def _files_named_in(world_or_config: Path) -> set[Path]:
    try:
        texts = list(_strings_in(tomllib.loads(world_or_config.read_text())))
    except ValueError:  # neither, or one that the run will refuse
        return set()
    files = {world_or_config.parent / text for text in texts}
    return set(filter(_is_file, files)).union(*map(_sources_of, texts))


def _strings_in(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _strings_in(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _strings_in(item)


def _with_imports(modules: list[tuple[Path, str]], folder: Path) -> set[Path]:
    """`modules` are files, each with its package. Imports are followed up to installed libraries."""
    own_packages = {package.partition(".")[0] for _, package in modules}
    ours = set(source_files())
    waiting = list(modules)
    found: set[Path] = set()
    while waiting:
        file, package = waiting.pop()
        if file in found or file in ours:
            continue
        found.add(file)
        for name in _imports_in(file, package):
            top = name.partition(".")[0]
            if top in sys.stdlib_module_names:
                continue
            for imported, its_package in _modules_of(name, folder):
                if top in own_packages or "site-packages" not in imported.parts:
                    waiting.append((imported, its_package))
    return found


def _imports_in(file: Path, package: str) -> Iterator[str]:
    """The full names that may be modules, wherever in the file the import stands."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # compiled, or the run will refuse it
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            try:
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            except ImportError:
                continue
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _modules_of(name: str, folder: Path) -> Iterator[tuple[Path, str]]:
    """The file and package of `a`, `a.b` and `a.b.c`, as far as they exist."""
    search = [str(folder), *sys.path]
    parts = name.split(".")
    importlib.invalidate_caches()
    for depth, part in enumerate(parts):
        spec = importlib.machinery.PathFinder.find_spec(part, search)
        if spec is None:
            return
        if spec.origin:
            search = list(spec.submodule_search_locations or [])
            package = parts[: depth + 1] if search else parts[:depth]
            yield Path(spec.origin), ".".join(package)
        else:  # a namespace package, whose own list would be recomputed from sys.path
            search = [str(Path(place) / part) for place in search]
