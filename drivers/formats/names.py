"""The words and units in names that people give to columns, keys, files and topics."""

import re

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-zµ]+|\d+")


def words_of(name: str) -> list[str]:
    """In lower case. `leftCam_0/K` has the words left, cam, 0 and k."""
    return [word.lower() for word in _WORD.findall(name)]


def plain(name: object) -> str:
    """Only its letters and digits, in lower case."""
    return "".join(filter(str.isalnum, str(name).lower()))


def split_unit(name: str) -> tuple[str, str]:
    """`x (mm)` is x and mm. The unit is empty if the name has no brackets."""
    found = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", name.strip())
    return (found[1], found[2].strip().lower()) if found else (name.strip(), "")
