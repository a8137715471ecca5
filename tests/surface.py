"""The names that users' scripts, drivers, planners and recordings depend on, as plain data.

tests/format_1/surface.json holds what these functions gave at the first release.
"""

import argparse
import importlib
import inspect

import msgspec
from msgspec import inspect as types

MODULES = (
    "actors.view_planner",
    "drivers.clock",
    "drivers.devices",
    "drivers.errors",
    "drivers.hardware.settings",
    "vision.calibration",
    "vision.lens",
    "vision.mount",
)


def commands(parser, name="gazeway"):
    """The flags and the positional arguments of each command."""
    found = {name: []}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, command in action.choices.items():
                found |= commands(command, f"{name} {word}")
        else:
            found[name] += action.option_strings or [action.metavar]
    return found


def settings(config):
    return {section: list(keys) for section, keys in msgspec.to_builtins(config).items()}


def classes():
    """The public attributes of each class in the modules that drivers and planners import."""
    return {name: [each for each in dir(kind) if not each.startswith("_")] for name, kind in _classes().items()}


def positional_fields():
    """Their order matters, as in `Frame(stamp, number, image)`. Settings are only ever read by name."""
    fields = {name: getattr(kind, "__match_args__", ()) for name, kind in _classes().items()}
    return {name: list(each) for name, each in fields.items() if each and not name.endswith("Settings")}


def _classes():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name, kind in inspect.getmembers(module, inspect.isclass):
            is_its_own = kind.__module__ == module.__name__ and not name.startswith("_")
            if is_its_own or name in getattr(module, "__all__", ()):
                found[f"{module.__name__}.{name}"] = kind
    return found


def recorded(kinds, only_required=False):
    """For each message, and each message inside it, the field names or enum values that a recording stores."""
    found = {}
    for topic, kind in kinds.items():
        found |= _stored_names(topic, types.type_info(kind), only_required)
    return found


def _stored_names(path, kind, only_required):
    found = {}
    match kind:
        case types.Metadata():
            found |= _stored_names(path, kind.type, only_required)
        case types.UnionType():
            for member in kind.types:
                found |= _stored_names(path, member, only_required)
        case types.EnumType() if not only_required:
            found[path] = [member.value for member in kind.cls]
        case types.StructType():
            path = f"{path}<{kind.tag}>" if kind.tag else path
            found[path] = [field.encode_name for field in kind.fields if field.required or not only_required]
            for field in kind.fields:
                found |= _stored_names(f"{path}.{field.encode_name}", field.type, only_required)
    return found
