"""The keys of a script's calibration file, each with the words that say what it is and whose."""

import re
from typing import Any, NamedTuple

import numpy as np

from drivers.calibration.parsing import numbers
from drivers.formats.names import plain, words_of
from vision.arrays import Floats

_DISTORTION = re.compile(r"dist(?!ance)|coef|^(radial|tangential)$|^(d|kc)([012lr]|left|right)?$|^(left|right)d$")
COEFFICIENT = re.compile(r"[kp]\d")
_DECIMAL = re.compile(r"-?\d*\.\d+(?:e[-+]?\d+)?", re.IGNORECASE)
_SIDE_SUFFIX = re.compile(r"([kmd]|cameramatrix|mtx|dist|distcoeffs)([lr])")
SIDES = {"l": "left", "r": "right"}


class Entry(NamedTuple):
    """One key, with its value."""

    key: str
    words: list[str]  # of the whole path to it
    name: str  # its last part, plain
    value: Any
    numbers: Floats


def entry_of(key: str, value: Any) -> Entry:
    parent, _, last = key.rpartition(".")
    name = plain(last)
    if isinstance(value, str) and _DISTORTION.search(name) and len(_DECIMAL.findall(value)) > 1:
        value = value.strip("[]() ").replace(",", " ").split()  # a list that was printed
    found = numbers(value)
    if len(found) == 1 and COEFFICIENT.fullmatch(name):  # the 1 of k1 names no camera, unlike that of a matrix K1
        own_words = [name]
    elif sided := _SIDE_SUFFIX.fullmatch(name):
        own_words = list(sided.groups())
    else:
        own_words = words_of(re.sub("^(left|right)|(left|right)$", r" \g<0> ", last))
    words = [SIDES.get(word, word) for word in words_of(parent) + own_words]
    return Entry(key, words, name, value, found)


def is_distortion(entry: Entry) -> bool:
    is_list = isinstance(entry.value, list | dict) and len(entry.value) > 0
    is_named = _DISTORTION.search(entry.name) or "distortion" in entry.words
    return bool(is_list and is_named and "model" not in entry.name)


def is_named(entry: Entry, pattern: str) -> bool:
    """By its whole name, or by one word of it, as in `depth_fx`."""
    return any(re.fullmatch(pattern, word) for word in (entry.name, *entry.words))


def numbers_of(entries: list[Entry], pattern: str, *counts: int) -> Floats:
    """Of the first key with such a name and count; none if there is no such key."""
    named = (entry.numbers for entry in entries if re.fullmatch(pattern, entry.name))
    return next((found for found in named if len(found) in counts and np.isfinite(found).all()), np.empty(0))
