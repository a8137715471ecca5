"""Live progress on standard error: a bar on a terminal, and a line now and then elsewhere."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from actors.coach import WARN_INLIERS
from actors.messages import Pose
from runtime import topics
from runtime.channels import Bus

_REDRAW_S, _LOG_EVERY_S = 0.2, 5.0


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def show_progress(title: str, bus: Bus, *, length_m: float | None = None, frames: int | None = None) -> Iterator[None]:
    """Count `frames` of a recording, or else the metres that the robot drives."""
    columns = TextColumn(title), BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    live = sys.stderr.isatty()
    bar = Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not live, refresh_per_second=1 / _REDRAW_S
    )
    task = bar.add_task("", total=frames or length_m)
    shown_at = -math.inf

    def update(pose: Pose) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at < (_REDRAW_S if live else _LOG_EVERY_S):
            return
        shown_at = time.monotonic()
        if frames:
            done = float(pose.frame_number + 1)
            text = f"frame {done:.0f} of {frames}, {pose.tracking.value}, {pose.inliers} inliers"
        else:
            status = bus[topics.STATUSES].value
            done, activity = (status.distance_m, status.activity) if status else (0.0, "starting")
            pan, tilt = map(math.degrees, pose.angles)
            quality = "good" if pose.inliers >= WARN_INLIERS else "weak" if pose.inliers else "none"
            of = f" of {length_m:.1f}" if length_m else ""
            text = f"{done:.1f}{of} m, {activity}, {pose.inliers} inliers ({quality}), pan {pan:+.0f} tilt {tilt:+.0f}"
        bar.update(task, completed=done, description=text)
        if not live:
            say(f"{title}: {text}")

    bus[topics.POSES].tap(update)
    bus[topics.EVENTS].tap(lambda event: say(" ".join(event.text.split())))
    if live:
        with bar:
            yield
    else:
        yield
