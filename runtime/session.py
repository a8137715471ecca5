"""One run, from warming up to its summary and its report."""

import gc
import time
import traceback
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import anyio

from actors.messages import Ending, Outcome
from drivers.errors import InputError
from drivers.tasks import first_error
from maps.errors import MapError
from runtime import topics
from runtime.channels import Bus
from runtime.config import Config
from runtime.logbook.folder import RunFolder, write_summary
from runtime.logbook.overview import write_overview
from runtime.logbook.scoring import score_against_teach
from runtime.logs import get_logger
from runtime.map_use import MapUse
from runtime.remote.link import linked
from runtime.report.page import write_report
from runtime.sources.stage import Source, Stage
from runtime.supervision import Supervisor
from runtime.wiring import Wiring
from vision.jit import warm_kernels

_log = get_logger("run")

Summary = dict[str, Any]


def warm_up() -> None:
    warm_kernels(lambda: _log.info("Compiling for this computer. This happens once and takes under a minute."))
    gc.freeze()  # numba leaves many objects behind, and a full collection of them would drop a frame


def run_session(command: str, source: Source, map_use: MapUse, config: Config, out: Path) -> Summary:
    """Raises what an actor raised, or Ctrl-C, but only after the map and the run's files are safe."""
    warm_up()
    bus, started, cpu_before = Bus(source.clock), time.monotonic(), time.process_time()
    supervisor, wiring = Supervisor(bus, source.clock), Wiring(config, source.eyes, map_use, bus, source.clock)
    has_worker = config.remote.planner or (config.remote.mapper and map_use.is_new)

    with linked(config.remote) if has_worker else nullcontext() as link, RunFolder(out, config, bus) as folder:
        stage = Stage(command, map_use, config, bus, wiring, folder, supervisor.accuse, link)

        try:
            ending = source.clock.run(partial(_run_actors, source, stage, supervisor))
            is_sound = "mapper" not in supervisor.failed
        except Exception as raised:  # from what surrounds the actors, where the supervisor does not reach
            if not map_use.is_open:
                raise
            failure = first_error(raised)
            supervisor.error = supervisor.error or failure
            supervisor.tracebacks.append("".join(traceback.format_exception(failure)))
            ending = Ending(Outcome.FAULT, f"the run failed: {str(failure) or type(failure).__name__}")
            is_sound = False
        folder.note_errors(supervisor.tracebacks)
        try:
            about_map = map_use.close(ending.outcome is Outcome.SAVED, is_sound)
        except MapError as error:
            ending, about_map = Ending(Outcome.FAULT, str(error)), {}

    summary = {
        "outcome": ending.outcome.value,
        "reason": ending.reason,
        "command": command,
        "map": map_use.name,
        "map_created": map_use.info.created,
        "map_bytes": map_use.path.stat().st_size if map_use.path.exists() else 0,
        **about_map,
        "method": map_use.info.method,
        "sensor": source.eyes.sensor,
        **source.tallies(),
        **folder.tallies(),
        "wall_s": round(time.monotonic() - started, 2),
        "cpu_s": round(time.process_time() - cpu_before, 2),
        "run_folder": str(out),
    }
    try:
        summary |= {} if map_use.is_new else score_against_teach(out, map_use.info, config.drive.reverse)
        write_summary(out, summary)
        write_overview(out, map_use.graph, map_use.info)
        write_report([out], out / "report.html")
    except (OSError, InputError, MapError) as error:  # a full disk does not undo what the robot did
        _log.warning("The run folder is incomplete: %s", error)
    if supervisor.error:
        if map_use.is_new and summary["map_bytes"]:
            supervisor.error.add_note(f"the partial map is kept as {map_use.name!r}")
        raise supervisor.error
    return summary


async def _run_actors(source: Source, stage: Stage, supervisor: Supervisor) -> Ending:
    """The devices are open throughout, so work on the map is left to a thread."""
    map_use = stage.map_use
    async with source.actors(stage) as actors:
        keeper = await anyio.to_thread.run_sync(map_use.open, source.eyes.lens, stage.link)
        ending = await supervisor.run(actors, stage.wiring.map_keeper(keeper))
        if ending.outcome is Outcome.SAVED and (objection := await anyio.to_thread.run_sync(map_use.objection)):
            ending = Ending(Outcome.STOPPED, objection)
        stage.bus[topics.ENDINGS].publish(ending)
        return ending
