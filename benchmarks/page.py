"""The manual's page of figures. What a benchmark prints stands there between two comments that name it."""

import platform
import re
import threading
from pathlib import Path

from benchmarks.provenance import ROOT

PAGE = ROOT / "docs/benchmarks.md"
_BLOCK = re.compile(r"^<!-- figures: (?P<name>\S+) -->\n.*?^<!-- end -->$", re.MULTILINE | re.DOTALL)
_COMMIT = re.compile(r"Measured at (.*) \(code \w+\)\.")
_writing = threading.Lock()


def names_in(page: Path) -> list[str]:
    return _BLOCK.findall(page.read_text())


def block_of(command: str, output: str) -> str:
    """The figures, above a line that says how, when and where they were measured."""
    first, *lines = output.splitlines()
    commit = _COMMIT.fullmatch(first)
    assert commit, first
    figures = "\n".join(line for line in lines if not line.endswith(".png"))  # where a picture was saved
    return f"{figures.strip()}\n\n*`{command}`, at {commit[1]}, on {_processor()}.*"


def replace_block(page: Path, name: str, block: str) -> None:
    def replaced(old: re.Match[str]) -> str:
        return f"<!-- figures: {name} -->\n\n{block}\n\n<!-- end -->" if old["name"] == name else old[0]

    with _writing:
        page.write_text(_BLOCK.sub(replaced, page.read_text()))


def _processor() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return model[1] if model else platform.machine()
