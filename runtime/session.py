"""One run, from warming up to its summary."""

import gc
import time
from pathlib import Path
from typing import Any, Protocol

from msgspec.structs import replace

from actors.mapper.librarian import Librarian
from actors.mapper.mapper import Mapper
from actors.messages import Ending, Outcome
from maps.errors import MapError
from maps.file import MapInfo
from maps.graph import MapGraph
from maps.shelf import Draft, Shelf
from maps.trail import trail_of
from runtime.channels import Bus
from runtime.config import Config
from runtime.progress import say
from runtime.run_folder import RunFolder, write_summary
from runtime.sources import Source, Stage
from runtime.supervision import Supervisor
from runtime.wiring import wire_map
from vision.jit import warm_kernels
from vision.lens import Lens

Summary = dict[str, Any]


class MapUse(Protocol):
    name: str
    path: Path

    def open(self, lens: Lens) -> Librarian: ...

    def close(self, complete: bool) -> Summary:
        """What the run's summary should say of the map."""
        ...


class Reading:
    """A stored map, left untouched."""

    def __init__(self, name: str, path: Path, info: MapInfo, graph: MapGraph) -> None:
        self.name, self.path, self._taught_with, self._graph = name, path, info.lens, graph

    def open(self, lens: Lens) -> Librarian:
        same_camera = replace(self._taught_with, inverse_depth_offset=0.0) == lens
        return Librarian(self._graph, self._taught_with if same_camera else lens)

    def close(self, complete: bool) -> Summary:
        return {}


class Writing:
    """A new map. Nothing is written until the run really begins."""

    def __init__(self, shelf: Shelf, name: str, overwrite: bool, info: MapInfo, route_length_m: float) -> None:
        self.name, self.path = name, shelf.path(name)
        self._shelf, self._overwrite, self._info, self._route_length_m = shelf, overwrite, info, route_length_m

    def open(self, lens: Lens) -> Librarian:
        self._draft = Draft(self._shelf, self.name, self._overwrite, self._info)
        self._mapper = Mapper(self._draft.writer)
        return self._mapper

    def close(self, complete: bool) -> Summary:
        try:
            self._mapper.finish(complete, self._route_length_m)
            self._draft.close()
        finally:
            self.name, self.path = self._draft.name, self._draft.path
        info = self._draft.writer.info
        weak = [stretch._asdict() for stretch in trail_of(self._mapper.graph, info.mount).weak_stretches()]
        return {key: getattr(info, key) for key in ("keyframes", "submaps", "loops", "scale")} | {
            "weak_stretches": weak
        }


def run_session(command: str, source: Source, map_use: MapUse, config: Config, out: Path) -> Summary:
    """Raises what an actor raised, or Ctrl-C, but only after the map and the run's files are safe."""
    warm_kernels(lambda: say("Compiling for this computer. This happens once and takes under a minute."))
    gc.freeze()  # numba leaves many objects behind, and a full collection of them would drop a frame
    bus, supervisor, started = Bus(source.clock), Supervisor(), time.monotonic()
    cpu_before = time.process_time()

    with RunFolder(out, config, bus) as folder:

        async def main() -> Ending:
            async with source.actors(Stage(command, map_use.name, config, bus, folder)) as actors:
                keeper = wire_map(map_use.open(source.eyes.lens), bus, source.clock)
                return await supervisor.run(actors, keeper, bus)

        ending = source.clock.run(main)
        try:
            about_map = map_use.close(complete=ending.outcome is Outcome.SAVED)
        except MapError as error:
            ending, about_map = Ending(Outcome.FAULT, str(error)), {}

    summary = {
        "outcome": ending.outcome.value,
        "reason": ending.reason,
        "command": command,
        "map": map_use.name,
        "map_bytes": map_use.path.stat().st_size if map_use.path.exists() else 0,
        **about_map,
        "sensor": source.eyes.sensor,
        **source.tallies(),
        **folder.tallies(),
        "wall_s": round(time.monotonic() - started, 2),
        "cpu_s": round(time.process_time() - cpu_before, 2),
        "run_folder": str(out),
    }
    write_summary(out, summary)
    if supervisor.error:
        if command == "teach" and summary["map_bytes"]:
            supervisor.error.add_note(f"the partial map is kept as {map_use.name!r}")
        raise supervisor.error
    return summary
