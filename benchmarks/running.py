"""Run the product as a user does: through its command line."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from benchmarks.provenance import ROOT
from drivers.sim.simulation import Simulation
from runtime.config import load_config
from runtime.control.client import RefusedError, ask_robot

GAZEWAY = [sys.executable, "-m", "runtime"]
IMPERFECT = "--set", "sim.imperfect=true"
MISSED = 3  # the exit status of a benchmark that has its figures, and missed a target


def command(data_dir: Path, *arguments: object) -> list[str]:
    defaults = [] if "--config" in arguments else ["--config", os.devnull]  # ./config.toml may be someone's robot
    return [*GAZEWAY, *map(str, arguments), *defaults, "--data-dir", str(data_dir), "--json"]


def gazeway(data_dir: Path, *arguments: object) -> dict[str, Any]:
    """The JSON that a command prints. A run that stops short is a result; any other failure is an error."""
    done = subprocess.run(command(data_dir, *arguments), cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3) or not done.stdout:
        raise RuntimeError(f"{' '.join(map(str, arguments))} failed:\n{done.stderr[-3000:]}")
    summary: dict[str, Any] = json.loads(done.stdout)
    return summary


def start(
    data_dir: Path, *arguments: object, stderr: int = subprocess.DEVNULL
) -> tuple["subprocess.Popen[bytes]", float]:
    """A run, once it answers `status`, and how long that took."""
    began = time.monotonic()
    run = subprocess.Popen(command(data_dir, *arguments, *IMPERFECT), cwd=ROOT, stdout=subprocess.PIPE, stderr=stderr)
    while run.poll() is None:
        with suppress(RefusedError):
            ask_robot(data_dir, {"command": "status"})
            return run, time.monotonic() - began
        time.sleep(0.02)
    raise RuntimeError(f"the run ended with status {run.returncode} before it was under way")


def simulation_of(run: Path) -> Simulation:
    """The world as it was in a run, with a monocular camera."""
    config = load_config(run / "config.toml")
    phase = json.loads((run / "summary.json").read_text())["command"]
    return Simulation(config.sim, phase, "mono", config.ptu.mount, config.footprint, config.lidar.height_m)


def print_table(header: list[str], rows: list[list[object]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
