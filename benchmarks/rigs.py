"""A real-time teach and repeat through the real drivers, on emulators; then each device unplugged in motion."""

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
from benchmarks.real_time import start
from drivers.emulators.port import Condition
from runtime.config import load_config
from runtime.control.client import ask_robot
from runtime.runlog.scoring import SETTLING_M
from runtime.session.run import warm_up
from runtime.setup.emulation import Emulation
from vision.arrays import FloatMatrix
from vision.paths import distances_along, distances_from


@contextmanager
def emulating(emulation: Emulation) -> Iterator[None]:
    with start_blocking_portal() as portal:
        running = portal.start_task_soon(emulation.run)
        try:
            yield
        finally:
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


def teach_and_repeat(rehearsal: Rehearsal) -> tuple[dict[str, Any], float]:
    """Prints how both went. Gives the summary of the repeat, and its RMS distance from the taught path."""
    taught, taught_path = rehearsal.end(rehearsal.begin("teach"))
    repeated, path = rehearsal.end(rehearsal.begin("repeat", "--map", "route"))
    errors = distances_from(taught_path, path[distances_along(path) > SETTLING_M])
    for run in taught, repeated:
        print(
            {
                key: run[key]
                for key in ("outcome", "reason", "distance_m", "tracked", "frames", "frames_dropped", "events")
            }
        )
    rms_m = float(np.sqrt(np.mean(errors**2)))
    print(f"{100 * rms_m:.1f} cm RMS, {100 * errors.max():.1f} cm at worst", flush=True)
    return repeated, rms_m


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument("--world", default="lab")
    args = parser.parse_args()
    print_commit()
    warm_up()
    with (
        tempfile.TemporaryDirectory() as scratch,
        emulating(emulation := Emulation(load_config(args.config), args.world, Path(scratch))),
    ):
        rehearsal = Rehearsal(emulation, Path(scratch))
        teach_and_repeat(rehearsal)

        running = rehearsal.begin("repeat", "--map", "route")
        for role in emulation.cables:
            for condition in "unplug", "silence":
                print(
                    "{} {}: told to stop in {:.2f} s, stood in {:.2f} s; {}".format(
                        condition, role, *rehearsal.interrupt(role, condition)
                    ),
                    flush=True,
                )
        print(f"then {rehearsal.end(running)[0]['outcome']}, with {emulation.simulation.body.collisions} collisions")
        for blow in signal.SIGSTOP, signal.SIGKILL:
            seconds = rehearsal.strike(running := rehearsal.begin("repeat", "--map", "route"), blow)
            print(f"{blow.name}: the base stops itself after {seconds:.2f} s")
            running.kill()
            running.communicate()


if __name__ == "__main__":
    main()
