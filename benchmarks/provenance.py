"""Which code a figure comes from: its commit, for people, and a digest of it, for the cache of runs."""

import hashlib
import platform
import subprocess
from collections.abc import Iterable
from pathlib import Path

import cv2
import numba
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
_PACKAGES = ("actors", "benchmarks", "drivers", "gazeway", "maps", "runtime", "vision")
_DIGEST_CHARACTERS = 12


def digest(parts: Iterable[bytes]) -> str:
    """A short name that changes with any of the parts."""
    hashes = b"".join(hashlib.sha256(part).digest() for part in parts)
    return hashlib.sha256(hashes).hexdigest()[:_DIGEST_CHARACTERS]


def source_files() -> list[Path]:
    """The product, the benchmarks, and the worlds and rigs that come with them."""
    files = list(ROOT.glob("examples/*.toml"))
    for package in _PACKAGES:
        files += (ROOT / package).rglob("*.py")
        files += (ROOT / package).rglob("*.toml")
    return sorted(file for file in files if file.is_file())  # an editor's lock is a dangling link


def code_digest() -> str:
    """Changes with any source file, committed or not, and with the numerical libraries."""
    versions = (platform.python_version(), np.__version__, numba.__version__, cv2.__version__)
    parts = [version.encode() for version in versions]
    for file in source_files():
        parts.append(bytes(file.relative_to(ROOT)))
        parts.append(file.read_bytes())
    return digest(parts)


def print_commit() -> None:
    """The first line of every benchmark, so that it is copied with the figures."""
    print(f"Measured at {_commit()} (code {code_digest()}).\n", flush=True)


def _commit() -> str:
    try:
        commit = _git("rev-parse", "--short", "HEAD")
        changes = _git("status", "--porcelain", "--", "examples", *_PACKAGES)
    except (OSError, subprocess.CalledProcessError):
        return "an unknown commit"
    return f"commit {commit} with uncommitted changes" if changes else f"commit {commit}"


def _git(*arguments: str) -> str:
    # Naming the repository keeps git from answering for one that merely surrounds this folder.
    line = ["git", "--no-optional-locks", "--git-dir", ".git", *arguments]
    return subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=True).stdout.strip()
