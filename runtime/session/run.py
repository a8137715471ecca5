"""One run, from warming up to its summary and its report."""

import gc
import time
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from actors.messages import Outcome, RunResult
from drivers.errors import InputError
from maps.errors import MapError
from runtime.config import Config
from runtime.core.bus import Bus
from runtime.core.logs import get_logger
from runtime.core.tasks import first_error
from runtime.hosts.worker.link import linked
from runtime.process import owns_process
from runtime.runlog.folder import RunFolder, write_summary
from runtime.runlog.overview import SiteSketch, write_overview
from runtime.runlog.report.page import write_report
from runtime.runlog.scoring import score_against_site, score_against_teach
from runtime.session.context import RunContext, Source
from runtime.session.map_session import MapSession
from runtime.session.stopping import BY_CTRL_C
from vision.jit import warm_kernels

_log = get_logger("run")

Summary = dict[str, Any]


def warm_up() -> None:
    warm_kernels(lambda: _log.info("Compiling for this computer. This happens once and takes under a minute."))
    if owns_process():
        gc.freeze()  # numba leaves many objects behind, and a full collection of them would drop a frame


def run_session(command: str, source: Source, map_session: MapSession, config: Config, out: Path) -> Summary:
    """Raises what an actor raised, or Ctrl-C, but only after the map and the run's files are safe."""
    warm_up()
    started = time.monotonic()
    cpu_before = time.process_time()
    bus = Bus(source.clock)
    has_worker = config.remote.planner or (config.remote.mapper and map_session.is_new)

    with linked(config.remote) if has_worker else nullcontext() as link, RunFolder(out, config, bus) as folder:
        context = RunContext(command, config, source, map_session, bus, folder, link)
        try:
            result = source.clock.run(partial(source.run, context))
        except Exception as error:
            if not map_session.is_open:
                raise
            result = context.crashed(first_error(error))
        folder.note_errors(context.tracebacks)
        try:
            about_map = map_session.close(result.outcome is Outcome.SAVED, context.is_map_sound)
        except MapError as error:
            result = RunResult(Outcome.FAULT, str(error))
            about_map = {"branch": "", "joins": []} if map_session.is_new and map_session.site else {}

    summary = {
        "outcome": result.outcome.value,
        "reason": result.reason,
        "command": command,
        "map": map_session.name,
        "map_created": map_session.info.created,
        "map_bytes": map_session.path.stat().st_size if map_session.path.exists() else 0,
        **about_map,
        "method": map_session.info.method,
        "sensor": source.frontend.sensor,
        **source.stats(),
        **folder.stats(),
        **({"stale_stretches": context.staleness.entries()} if context.staleness else {}),
        "wall_s": round(time.monotonic() - started, 2),
        "cpu_s": round(time.process_time() - cpu_before, 2),
        "run_folder": str(out),
    }
    _finish_folder(out, summary, context)

    was_interrupted = result.reason == BY_CTRL_C and owns_process()
    if failure := KeyboardInterrupt() if was_interrupted else context.error:
        if map_session.is_new and summary["map_bytes"]:
            failure.add_note(f"the {what_is_kept(summary)}")
        raise failure
    return summary


def what_is_kept(summary: Summary) -> str:
    """Of a teach that has stopped short."""
    if "joins" not in summary:
        return f"partial map is kept as {summary['map']!r}"
    return f"partial branch is kept as {summary['branch']!r}" if summary["branch"] else "map is as it was"


def _finish_folder(out: Path, summary: Summary, context: RunContext) -> None:
    used = context.map_session
    try:
        if "goals" in summary and used.site:
            summary |= score_against_site(out, [layer.record.info for layer in used.site.taught])
        elif not used.is_new:
            summary |= score_against_teach(out, used.info, context.config.drive.reverse)
        write_summary(out, summary)
        sketch = SiteSketch(
            network=[branch.route.poses[:, :2] for branch in used.network.branches] if used.network else [],
            places=used.backend.spots(),
            ways=list(context.folder.goals.ways),
            stale=context.staleness.lines() if context.staleness else [],
        )
        write_overview(out, used.graph, used.info, sketch)
        write_report([out], out / "report.html")
    except (OSError, InputError, MapError) as error:  # a full disk does not undo what the robot did
        _log.warning("The run folder is incomplete: %s", error)
