"""The manual points at things that exist."""

import ast
import re
import shlex
import tomllib

import pytest

from runtime.cli.arguments import build_parser
from tests.helpers import ROOT

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
SOURCES = [file for package in ("runtime", "actors", "drivers", "maps") for file in (ROOT / package).rglob("*.py")]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


def test_every_command_in_the_manual_is_understood():
    text = "\n".join(page.read_text() for page in PAGES).replace("\\\n", "")
    blocks = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    commands = re.findall(r"^(?:\w+=\w+ )?gazeway (.*)", blocks, re.MULTILINE)
    assert len(commands) > 40
    for command in commands:
        build_parser().parse_args(shlex.split(command, comments=True))


def test_every_setting_in_the_manual_exists():
    sections = tomllib.loads((ROOT / "config.toml").read_text())
    text = "\n".join(page.read_text() for page in PAGES)
    named = set(re.findall(rf"(?:`|--set '?)({'|'.join(sections)})\.(\w+)", text))
    suffixes = {"mcap", "py", "tum", "log", "csv"}
    assert len(named) > 50
    assert [(section, key) for section, key in named if key not in {*sections[section], *suffixes}] == []


def test_every_page_that_the_code_names_exists():
    files = [
        ROOT / "Makefile",
        ROOT / "config.toml",
        *ROOT.glob("examples/*.*"),
        *ROOT.glob("benchmarks/*.py"),
        *SOURCES,
    ]
    named = {page for file in files for page in re.findall(r"docs/[\w-]+\.md", file.read_text())}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name}" not in readme] == []


def test_every_message_in_troubleshooting_is_one_that_the_code_gives():
    nodes = (node for source in SOURCES for node in ast.walk(ast.parse(source.read_text())))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    messages = re.findall(r"^\| `(.*?)` \|", (ROOT / "docs/troubleshooting.md").read_text(), re.MULTILINE)
    assert messages
    assert [message for message in messages if message not in texts] == []
