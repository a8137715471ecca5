"""The planner's process: answer each situation that arrives on a socket, until it closes."""

import math
import os
import socket
import sys
import threading
import time
import traceback
from pathlib import Path

import msgspec
import numpy as np

from actors.view_planner import Angles, Planner, Situation, ViewScores
from drivers import wire
from drivers.errors import InputError
from runtime.planners.loading import load_planner

_NICENESS = 5  # tracking comes first, above all while a new planner loads
_MAX_SCORES = 10_000
_ORPHAN_CHECK_S = 0.2


class Answer(msgspec.Struct, frozen=True):
    angles: Angles | None = None
    plan_ms: float = 0.0
    fixed: bool = False
    failure: str = ""
    scores: ViewScores | None = None


def serve(connection: socket.socket, name: str, folder: Path) -> None:
    planner, stream = None, connection.makefile("rb")
    while header := stream.read(wire.HEADER.size):
        situation = wire.decode(stream.read(*wire.HEADER.unpack(header)), Situation)
        try:
            planner = planner or load_planner(name, folder)
            answer = _ask(planner, situation)
        except (Exception, SystemExit) as error:  # the code is the user's, and may do anything
            traceback.print_exc()
            answer = Answer(failure=_describe(error, "it failed to load" if planner is None else "it raised"))
        connection.sendall(wire.framed(answer))


def _ask(planner: Planner, situation: Situation) -> Answer:
    started = time.perf_counter()
    choice = planner.plan(situation)
    plan_ms, fixed = (time.perf_counter() - started) * 1e3, bool(getattr(planner, "fixed", False))
    if choice is None:
        return Answer(None, plan_ms, fixed)
    try:
        pan, tilt = (math.fsum([angle]) for angle in choice)  # numbers of any type, but not text
    except (TypeError, ValueError):
        return Answer(failure=f"it answered {choice!r:.60}, not a pan and a tilt")
    if not (math.isfinite(pan) and math.isfinite(tilt)):
        return Answer(failure=f"it answered NaN or infinity: pan {pan}, tilt {tilt}")
    return Answer(Angles(pan, tilt), plan_ms, fixed, scores=_scores_of(planner))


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


def _exit_when_orphaned(parent: int) -> None:
    """A hung planner would never notice its socket closing."""
    while os.getppid() == parent:
        time.sleep(_ORPHAN_CHECK_S)
    os._exit(1)


if __name__ == "__main__":
    _, descriptor, parent, planner_name, user_folder = sys.argv
    os.nice(_NICENESS)
    threading.Thread(target=_exit_when_orphaned, args=[int(parent)], daemon=True).start()
    serve(socket.socket(fileno=int(descriptor)), planner_name, Path(user_folder))
