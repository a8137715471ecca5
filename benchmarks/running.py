"""Run the product as a user does: through its command line."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.provenance import ROOT
from drivers.sim.simulation import Simulation
from runtime.config import load_config

GAZEWAY = [sys.executable, "-m", "runtime"]
IMPERFECT = "--set", "sim.imperfect=true"


def command(data_dir: Path, *arguments: object) -> list[str]:
    return [*GAZEWAY, *map(str, arguments), "--data-dir", str(data_dir), "--json"]


def gazeway(data_dir: Path, *arguments: object) -> dict[str, Any]:
    """The JSON that a command prints. A run that stops short is a result; any other failure is an error."""
    done = subprocess.run(command(data_dir, *arguments), cwd=ROOT, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 3) or not done.stdout:
        raise RuntimeError(f"{' '.join(map(str, arguments))} failed:\n{done.stderr[-3000:]}")
    summary: dict[str, Any] = json.loads(done.stdout)
    return summary


def simulation_of(run: Path) -> Simulation:
    """The world as it was in a run, with a monocular camera."""
    config = load_config(run / "config.toml")
    phase = json.loads((run / "summary.json").read_text())["command"]
    return Simulation(config.sim, phase, "mono", config.ptu.mount, config.footprint, config.lidar.height_m)


def print_table(header: list[str], rows: list[list[object]]) -> None:
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
