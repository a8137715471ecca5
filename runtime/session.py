"""One run, from warming up to its summary and its report."""

import gc
import time
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from actors.messages import Ending, Outcome
from drivers.errors import InputError
from maps.errors import MapError
from runtime import topics
from runtime.channels import Bus
from runtime.config import Config
from runtime.logbook.folder import RunFolder, write_summary
from runtime.logbook.overview import write_overview
from runtime.logbook.scoring import score_against_teach
from runtime.map_use import MapUse
from runtime.progress import say
from runtime.remote.link import linked
from runtime.report.page import write_report
from runtime.sources.stage import Source, Stage
from runtime.supervision import Supervisor
from runtime.wiring import Wiring
from vision.jit import warm_kernels

Summary = dict[str, Any]


def warm_up() -> None:
    warm_kernels(lambda: say("Compiling for this computer. This happens once and takes under a minute."))
    gc.freeze()  # numba leaves many objects behind, and a full collection of them would drop a frame


def run_session(command: str, source: Source, map_use: MapUse, config: Config, out: Path) -> Summary:
    """Raises what an actor raised, or Ctrl-C, but only after the map and the run's files are safe."""
    warm_up()
    bus, started, cpu_before = Bus(source.clock), time.monotonic(), time.process_time()
    supervisor, wiring = Supervisor(bus, source.clock), Wiring(config, source.eyes, map_use, bus, source.clock)
    has_worker = config.remote.planner or (config.remote.mapper and map_use.is_new)

    with linked(config.remote) if has_worker else nullcontext() as link, RunFolder(out, config, bus) as folder:
        stage = Stage(command, map_use, config, bus, wiring, folder, supervisor.accuse, link)

        async def main() -> Ending:
            async with source.actors(stage) as actors:
                ending = await supervisor.run(actors, wiring.map_keeper(map_use.open(source.eyes.lens, link)))
                bus[topics.ENDINGS].publish(ending)
                return ending

        ending = source.clock.run(main)
        folder.note_errors(supervisor.tracebacks)
        try:
            about_map = map_use.close(ending.outcome is Outcome.SAVED, is_sound="mapper" not in supervisor.failed)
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
        say(f"The run folder is incomplete: {error}")
    if supervisor.error:
        if map_use.is_new and summary["map_bytes"]:
            supervisor.error.add_note(f"the partial map is kept as {map_use.name!r}")
        raise supervisor.error
    return summary
