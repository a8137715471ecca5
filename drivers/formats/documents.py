"""YAML and JSON as plain nested data, with every scalar left as text."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from drivers.errors import InputError


class _Loader(yaml.BaseLoader):
    """Ignores tags such as !!opencv-matrix, and builds no objects."""


class _UniqueKeyLoader(_Loader):
    """Refuses a repeated key, whose second value would silently replace its first."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(problem=f"the key {key.value!r} is repeated", problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def parse_yaml(text: str, path: Path, *, unique_keys: bool = False) -> Iterator[Any]:
    """The documents in `text` that are not empty. Each is parsed only when it is asked for."""
    try:
        yield from filter(None, yaml.load_all(_mended(text), _UniqueKeyLoader if unique_keys else _Loader))
    except yaml.MarkedYAMLError as error:
        where = f" line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{where}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from error


def _mended(text: str) -> str:
    """OpenCV's dialect is not quite YAML: it has a header of its own, and needs no space after a colon.

    Comments that begin with // are dropped too, as people put them in JSON.
    """
    text = text.replace("\t", "  ").replace("\u00a0", " ")
    text = re.sub(r"^ *(%YAML|//).*", "", text, flags=re.MULTILINE)
    return re.sub(r"^( *[A-Za-z_][\w.]*):(?=[^\s/])", r"\1: ", text, flags=re.MULTILINE)
