"""TOML files that people write, checked against a typed schema. Each mistake is one line."""

import difflib
import math
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from drivers.errors import InputError
from drivers.formats.files import read_text

T = TypeVar("T")

# What web pages and word processors make of spaces and quotes.
_AS_TYPED = str.maketrans("\u00a0\u201c\u201d", ' ""')
_PLAIN_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


class Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table in such a file."""


def about(description: str, low: float | None = None, high: float | None = None) -> msgspec.Meta:
    """A key's comment, and the range of its value."""
    return msgspec.Meta(description=description, ge=low, le=high)


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), str(path))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(text.translate(_AS_TYPED))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}") from error


def validate(document: dict[str, Any], schema: type[T], source: str) -> T:
    """`source` names the document in messages."""
    for problem in _problems(document, inspect.type_info(schema), ""):
        raise InputError(f"{source}: {problem}")
    try:
        return msgspec.convert(document, schema)
    except msgspec.ValidationError as error:
        problem, _, where = str(error).partition(" - at `$.")
        problem = re.sub(r"`(\w+)( \| null)?`", lambda word: _PLAIN_WORDS.get(word[1], word[1]), problem)
        problem = problem.replace("Object missing required field", "needs the key")
        raise InputError(
            f"{source}: {where.rstrip('`') + ': ' if where else ''}{problem[0].lower()}{problem[1:]}"
        ) from error


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word."""
    choices = list(known)
    nearest = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]}?" if nearest else f"choose from {', '.join(choices)}"


def _problems(value: Any, kind: inspect.Type, where: str) -> Iterator[str]:
    """The mistakes that deserve a better message than msgspec has for them."""
    if isinstance(kind, inspect.Metadata):
        yield from _problems(value, kind.type, where)
    elif isinstance(kind, inspect.StructType) and isinstance(value, dict):
        fields = {field.name: field.type for field in kind.fields}
        prefix = f"{where}." if where else ""
        for key, item in value.items():
            if key in fields:
                yield from _problems(item, fields[key], prefix + key)
            else:
                yield f"unknown key {prefix + key!r}; {_suggest_key(key, prefix, fields)}"
    elif isinstance(kind, inspect.CollectionType | inspect.TupleType) and isinstance(value, list):
        kinds = kind.item_types if isinstance(kind, inspect.TupleType) else [kind.item_type] * len(value)
        for index, (item, item_kind) in enumerate(zip(value, kinds, strict=False)):
            yield from _problems(item, item_kind, f"{where}[{index}]")
    elif isinstance(kind, inspect.LiteralType) and value not in kind.values:
        yield f"{where} cannot be {value!r}; {suggest(str(value), map(str, kind.values))}"
    elif isinstance(kind, inspect.FloatType | inspect.IntType) and type(value) in (int, float):
        if kind.ge is not None and kind.le is not None and not kind.ge <= value <= kind.le:
            yield f"{where} = {value} is out of range; it must be from {kind.ge} to {kind.le}"
        elif isinstance(value, float) and not math.isfinite(value):
            yield f"{where} must be a finite number"


def _suggest_key(key: str, prefix: str, fields: dict[str, inspect.Type]) -> str:
    for section, kind in fields.items():  # the right key, outside its table
        if isinstance(kind, inspect.StructType) and key in (field.name for field in kind.fields):
            return f"did you mean {prefix}{section}.{key}?"
    return suggest(key, fields).replace("did you mean ", f"did you mean {prefix}")
