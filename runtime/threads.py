"""Keep libraries from starting a thread per core: the actors are the parallelism."""

import os
import sys

from drivers.limits import MAX_IMAGE_PX


def cap_threads() -> None:
    """Call before NumPy or OpenCV is imported. Child processes inherit the caps."""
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
