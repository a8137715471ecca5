"""What Gazeway does to the whole process where that is its own, and never where it is embedded."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from drivers.formats.limits import MAX_IMAGE_PX

_owns_process = ContextVar("owns_process", default=False)


@contextmanager
def owning_the_process() -> Iterator[None]:
    """For the command line. Runs then stay on the main thread and take signals, and may tune the interpreter."""
    token = _owns_process.set(True)
    try:
        yield
    finally:
        _owns_process.reset(token)


def owns_process() -> bool:
    return _owns_process.get()


def cap_threads() -> None:
    """Keep libraries from starting a thread per core. Call it before NumPy or OpenCV is imported."""
    for variable in (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "NUMBA_NUM_THREADS",
        "OPENCV_FOR_THREADS_NUM",
    ):
        os.environ[variable] = "1"
    os.environ["OPENCV_IO_MAX_IMAGE_WIDTH"] = os.environ["OPENCV_IO_MAX_IMAGE_HEIGHT"] = str(MAX_IMAGE_PX)
    os.environ.setdefault("OPENCV_LOG_LEVEL", "SILENT")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
    # A step that releases the GIL in a kernel should not wait 5 ms to get it back.
    sys.setswitchinterval(0.0005)
