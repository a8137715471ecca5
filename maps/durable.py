"""File operations that a crash or a power cut leaves either done or not done."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def sync(path: Path) -> None:
    """Put a file's contents, or a folder's names, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some file systems cannot sync a folder
            raise
    finally:
        os.close(descriptor)


def rename(source: Path, target: Path) -> None:
    source.replace(target)
    sync(target.parent)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Gives a free path. What the block writes there takes the target's place, unless the block raises."""
    scratch = scratch_of(target)
    scratch.unlink(missing_ok=True)
    try:
        yield scratch
        sync(scratch)
        rename(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def duplicate(source: Path, target: Path) -> None:
    """For a file that will not change again. It is linked where the file system allows, which needs no space."""
    with replacing(target) as scratch:
        try:
            scratch.hardlink_to(source)
        except OSError:
            shutil.copyfile(source, scratch)


def scratch_of(target: Path) -> Path:
    return target.with_name(f".{target.name}.new")
