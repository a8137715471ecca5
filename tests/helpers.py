import contextlib
import io
import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import anyio
import numpy as np

from actors.messages import Command, Phase, Pose, Tracking
from benchmarks.rigs import emulating
from drivers.devices import Velocity
from drivers.sim.settings import SimSettings
from drivers.sim.simulation import Simulation
from runtime.cli import main
from runtime.config import Config, load_config
from runtime.core.bus import Bus
from runtime.core.clocks import SimulatedClock
from runtime.setup.emulation import Emulation
from vision.lens import Lens
from vision.mount import Angles
from vision.poses import from_planar

ROOT = Path(__file__).resolve().parent.parent
STUDIO = ROOT / "examples/studio.toml"
SHORT_WORLD = ROOT / "tests/format_1/world.toml"
SITE_WORLD = ROOT / "tests/format_2/world.toml"
LENS = Lens(640, 480, 460, 470, 310, 250)
MOUNT = Config().ptu.mount
SLOW_TEACH = "teach", "--fast", "--world", STUDIO, "--set", "sim.teach_speed_mps=0.06"


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def assert_refused(self, *words, status=2):
        assert self.status == status, self
        assert len(self.err.splitlines()) == 1, self.err
        assert all(word in self.err for word in words), self.err


class Cli:
    """The command line, in this process. With no `data_dir`, the flag is left out."""

    def __init__(self, data_dir):
        self.data_dir = data_dir

    def __call__(self, *arguments, text=False):
        where = ["--data-dir", str(self.data_dir)] if self.data_dir else []
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
            status = main([*map(str, arguments), *where, *([] if text else ["--json"])])
        return Done(status, out.getvalue(), err.getvalue())

    @contextlib.contextmanager
    def running(self, *arguments, prefix=(), stdin=None, stderr=subprocess.PIPE):
        """A run in a process of its own, once it is under way."""
        line = [
            *prefix,
            sys.executable,
            "-m",
            "runtime",
            *map(str, arguments),
            "--data-dir",
            str(self.data_dir),
            "--json",
        ]
        with subprocess.Popen(line, cwd=ROOT, stdin=stdin, stdout=subprocess.PIPE, stderr=stderr, text=True) as process:
            try:
                wait_until(lambda: self("status").status == 0 or process.poll() is not None)
                assert process.poll() is None, process.communicate()
                yield process
            finally:
                process.kill()


def wait_until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def simulation(world=STUDIO, phase="teach", sensor="rgbd", **settings):
    return Simulation(SimSettings(world=str(world), **settings), phase, sensor, MOUNT, Config().footprint)


def photograph(sim, x, y, heading=0.0, angles=(0.0, 0.0), stamp=0.0):
    return sim.photograph(stamp, 0, from_planar(x, y, heading) @ MOUNT.base_from_camera(Angles(*angles)), np.zeros(2))


def pose_at(x=0.0, y=0.0, heading=0.0, stamp=0.0, tracking=Tracking.TRACKING):
    return Pose(stamp, 0, tracking, np.eye(4), from_planar(x, y, heading), Angles(), np.zeros((100, 2), np.float32))


def studio_with(folder, extra, name="changed.toml"):
    (folder / name).write_text(f"{STUDIO.read_text()}\n{extra}")
    return folder / name


def command(forward=0.5, turn=0.0, stamp=0.0):
    return Command(stamp, Velocity(forward, turn), Phase.DRIVING)


def simulate(main):
    clock = SimulatedClock()
    return clock.run(partial(main, clock, Bus(clock)))


@contextlib.contextmanager
def rig(folder, *settings, name="hobby_rig"):
    emulation = Emulation(load_config(ROOT / f"examples/{name}.toml", settings), os.fspath(STUDIO), folder)
    with emulating(emulation):
        yield emulation


async def read_until(device, condition):
    with anyio.fail_after(30):
        while not condition(reading := await device.read()):
            pass
    return reading


@contextlib.contextmanager
def console(cli, *arguments):
    with cli.running(*arguments, "--console") as robot:
        yield robot, next(line.split()[1] for line in robot.stderr if line.startswith("Console: "))
