"""The planner's process: answer each situation that arrives on a socket, until it closes."""

import fcntl
import math
import numbers
import os
import signal
import socket
import sys
import threading
import time
import traceback
from pathlib import Path

import msgspec
import numpy as np

from actors.messages import Gaze
from actors.view_planner import Angles, Planner, Situation, ViewScores
from actors.view_planner.interface import INPUTS, USUAL_NEEDS
from drivers.errors import InputError
from drivers.formats import wire
from drivers.formats.schema import suggest
from runtime.hosts.planner.loading import Sources, load_planner

_NICENESS = 5  # tracking comes first, above all while a new planner loads
_MAX_SCORES = 10_000


class Answer(msgspec.Struct, frozen=True):
    """A planner's choice, or why it has none."""

    angles: Angles | None = None
    plan_ms: float = 0.0
    fixed: bool = False
    failure: str = ""
    scores: ViewScores | None = None
    pace: float = 1.0
    needs: tuple[str, ...] = ()
    wanted_pace: float = 1.0

    def gaze(self, stamp: float) -> Gaze:
        return Gaze(stamp, self.angles, self.plan_ms, self.scores, self.pace, self.wanted_pace)


class Reply(msgspec.Struct, frozen=True):
    """An answer, with the modules that were read since the last one."""

    answer: Answer
    newly_read: Sources


def serve(connection: socket.socket, name: str, folder: Path) -> None:
    """The first message holds the sources to use in place of their files, and each later one a situation."""
    stream = connection.makefile("rb")
    sources = wire.decode(stream.read(wire.size_in(stream.read(wire.HEADER.size))), Sources)
    planner = None
    while header := stream.read(wire.HEADER.size):
        situation = wire.decode(stream.read(wire.size_in(header)), Situation)
        known = set(sources)
        try:
            planner = planner or load_planner(name, folder, sources)
            answer = _ask(planner, situation)
        except (Exception, SystemExit) as error:  # the code is the user's, and may do anything
            traceback.print_exc()
            answer = Answer(failure=_describe(error, "it failed to load" if planner is None else "it raised"))
        newly_read = {module: sources[module] for module in sources.keys() - known}
        connection.sendall(wire.framed(Reply(answer, newly_read)))


def _ask(planner: Planner, situation: Situation) -> Answer:
    if situation.teaching and getattr(planner, "repeat_only", False):
        return Answer(failure="it is for repeats only")
    needs = _needs_of(planner)
    situation = situation.with_only(needs)
    started = time.perf_counter()
    choice = planner.plan(situation)
    plan_ms = (time.perf_counter() - started) * 1e3
    fixed = bool(getattr(planner, "fixed", False))
    try:
        angles = None if choice is None else _angles_in(choice)
    except (TypeError, ValueError):
        return Answer(failure=f"it answered {choice!r:.60}, not a pan and a tilt")
    if angles and not all(map(math.isfinite, angles)):
        return Answer(failure=f"it answered NaN or infinity: pan {angles.pan}, tilt {angles.tilt}")
    if not (isinstance(pace := getattr(planner, "pace", 1.0), numbers.Real) and 0 <= float(pace) <= 1):
        return Answer(failure=f"its pace is {pace!r:.60}, not a number from 0 to 1")
    allowed_pace = max(float(pace), situation.settings.min_pace)
    return Answer(angles, plan_ms, fixed, "", _scores_of(planner), allowed_pace, needs, float(pace))


def _angles_in(choice: tuple[float, float]) -> Angles:
    pan, tilt = (math.fsum([angle]) for angle in choice)  # numbers of any type, but not text
    return Angles(pan, tilt)


def _needs_of(planner: Planner) -> tuple[str, ...]:
    stated = getattr(planner, "needs", USUAL_NEEDS)
    needs = (stated,) if isinstance(stated, str) else tuple(stated)
    for need in needs:
        if need not in INPUTS:
            raise InputError(f"it needs {need!r}, which is no input; {suggest(str(need), INPUTS)}")
    return needs


def _scores_of(planner: Planner) -> ViewScores | None:
    """Only for show, so anything unfit is left out and is no failure."""
    scores = getattr(planner, "scores", None)
    if not isinstance(scores, ViewScores):
        return None
    pans, tilts, values = (np.array(part, float) for part in (scores.pans, scores.tilts, scores.values))
    fits = values.shape == (pans.size, tilts.size) and 0 < values.size <= _MAX_SCORES
    return (
        ViewScores(pans.ravel(), tilts.ravel(), values)
        if fits and np.isfinite([values.sum(), pans.sum(), tilts.sum()]).all()
        else None
    )


def _describe(error: BaseException, lead: str) -> str:
    if isinstance(error, InputError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        frame
        for frame in frames
        if Path(frame.filename).parent != Path(__file__).parent and "importlib" not in frame.filename
    ]
    where = f" ({Path(own[0].filename).name}, line {own[0].lineno})" if own else ""
    return f"{lead}: {type(error).__name__}: {error}"[:300] + where


def _die_with_the_runtime(lifeline: int) -> None:
    """`lifeline` is a pipe that closes when the runtime ends, however it ends. Our own children go too."""
    if hasattr(fcntl, "F_SETSIG"):  # the kernel does it, even to a planner that is frozen or holds the GIL
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)

    def wait() -> None:
        os.read(lifeline, 1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=wait, daemon=True).start()


if __name__ == "__main__":
    _, descriptor, pipe, planner_name, user_folder = sys.argv
    os.nice(_NICENESS)
    _die_with_the_runtime(int(pipe))
    serve(socket.socket(fileno=int(descriptor)), planner_name, Path(user_folder))
    os.killpg(0, signal.SIGKILL)
