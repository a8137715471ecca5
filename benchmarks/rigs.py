"""A real-time teach through the real drivers, on emulators, and a repeat with each device lost in motion."""

import argparse
import json
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from anyio.from_thread import start_blocking_portal

from benchmarks.provenance import print_commit
from benchmarks.running import print_table, start
from drivers.emulators.port import Condition
from runtime.config import load_config
from runtime.control.client import ask_robot
from runtime.runlog.scoring import SETTLING_M
from runtime.session.run import warm_up
from runtime.setup.emulation import Emulation
from vision.arrays import FloatMatrix
from vision.paths import distances_along, distances_from

_LOSSES: tuple[Condition, ...] = "unplug", "silence"


@contextmanager
def emulating(emulation: Emulation) -> Iterator[None]:
    with start_blocking_portal() as portal:
        running = portal.start_task_soon(emulation.run)
        try:
            yield
        finally:
            if running.done():
                running.result()  # an emulator has crashed, which is the cause of whatever else went wrong
            running.cancel()


class Rehearsal:
    def __init__(self, emulation: Emulation, data_dir: Path) -> None:
        self._emulation = emulation
        self._data_dir = data_dir
        self._body = emulation.simulation.body
        self._path: list[FloatMatrix] = []
        emulation.simulation.on_ground_truth = lambda _, pose: self._path.append(pose[:2, 3])

    def begin(self, *command: str) -> "subprocess.Popen[bytes]":
        if command[0] == "repeat":
            self._emulation.simulation.carry_to_start()
        self._path.clear()
        return start(self._data_dir, *command, "--config", self._emulation.config_file)[0]

    def end(self, run: "subprocess.Popen[bytes]") -> tuple[dict[str, Any], FloatMatrix]:
        return json.loads(run.communicate()[0]), np.array(self._path)

    def interrupt(self, role: str, condition: Condition) -> tuple[float, float, str]:
        """Seconds until the base is told to stop (or its own timeout does that) and until it stands, and the words."""
        _wait(lambda: self._body.velocity.forward > 0.15)
        self._emulation.cables[role].condition = condition
        began = time.monotonic()
        _wait(lambda: not any(self._body.commanded))
        told_s = time.monotonic() - began
        _wait(lambda: not any(self._body.velocity))
        stands_s = time.monotonic() - began
        _wait(lambda: "failed" in self._activity())
        words = self._activity()
        self._emulation.cables[role].condition = "plug"
        _wait(lambda: "is back" in self._activity())
        ask_robot(self._data_dir, {"command": "resume"})
        return told_s, stands_s, words

    def strike(self, run: "subprocess.Popen[bytes]", blow: signal.Signals) -> float:
        """Seconds until the base's own timeout stops it, with the whole runtime frozen or killed."""
        _wait(lambda: self._body.velocity.forward > 0.15)
        run.send_signal(blow)
        began = time.monotonic()
        _wait(lambda: not any(self._body.commanded))
        return time.monotonic() - began

    def _activity(self) -> str:
        return str(ask_robot(self._data_dir, {"command": "status"})["activity"])


def _wait(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("the robot did not react")
        time.sleep(0.01)


def off_the_path(taught: FloatMatrix, driven: FloatMatrix) -> tuple[float, float]:
    """The RMS and the worst distance, once the robot has had room to join the route."""
    errors = distances_from(taught, driven[distances_along(driven) > SETTLING_M])
    return float(np.sqrt(np.mean(errors**2))), float(errors.max())


def dropped(run: dict[str, Any]) -> str:
    return f"{run['frames_dropped']} of {run['frames'] + run['frames_dropped']}"


def measure(config: Path, world: str) -> dict[str, object]:
    with (
        tempfile.TemporaryDirectory() as scratch,
        emulating(emulation := Emulation(load_config(config), world, Path(scratch))),
    ):
        rehearsal = Rehearsal(emulation, Path(scratch))
        taught, taught_path = rehearsal.end(rehearsal.begin("teach"))
        running = rehearsal.begin("repeat", "--map", "route")
        stops_s = {role: [rehearsal.interrupt(role, each)[0] for each in _LOSSES] for role in emulation.cables}
        repeated, path = rehearsal.end(running)

        timeouts_s = stops_s.pop("base")
        for blow in signal.SIGSTOP, signal.SIGKILL:
            timeouts_s.append(rehearsal.strike(running := rehearsal.begin("repeat", "--map", "route"), blow))
            running.kill()
            running.communicate()
    rms_m, worst_m = off_the_path(taught_path, path)
    return {
        "Outcomes": f"{taught['outcome']}, {repeated['outcome']}",
        "Collisions": emulation.simulation.body.collisions,
        "Off the path, RMS and worst (cm)": f"{100 * rms_m:.1f} and {100 * worst_m:.1f}",
        "Frames dropped in the teach": dropped(taught),
        "Camera, head or lidar lost: zero command after (s)": _span([each for own in stops_s.values() for each in own]),
        "Base lost, or Gazeway frozen or killed: it stops itself after (s)": _span(timeouts_s),
    }


def _span(seconds: list[float]) -> str:
    return f"{min(seconds):.2f} to {max(seconds):.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("configs", type=Path, nargs="+", metavar="CONFIG")
    parser.add_argument("--world", default="lab")
    args = parser.parse_args()
    print_commit()
    warm_up()
    results = [measure(config, args.world) for config in args.configs]
    rows = [[key, *(each[key] for each in results)] for key in results[0]]
    print_table(["", *(config.name for config in args.configs)], rows)


if __name__ == "__main__":
    main()
