"""The time for a message to reach the planner's process and for its answer to come back, beside Zenoh's."""

import multiprocessing
import socket
import tempfile
import time
from collections.abc import Awaitable, Callable
from functools import partial
from multiprocessing.synchronize import Event
from pathlib import Path

import anyio
import numpy as np

from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.interface import PlannerSettings, Situation
from benchmarks.provenance import print_commit
from benchmarks.running import print_table
from drivers.formats import wire
from runtime.config import Config
from runtime.hosts.planner.child import Answer
from runtime.hosts.planner.process import PlannerProcess, PlannerSpec
from runtime.hosts.worker import calls
from runtime.hosts.worker.link import linked, open_session
from runtime.settings import RemoteSettings
from vision.lens import Lens

# A pause lets the other side fall asleep, as it does between plans.
_TRIPS = 500
_PAUSE_S = 0.005


def echo(settings: RemoteSettings, ready: Event) -> None:
    """Decodes and answers, as the planner's process does."""
    with open_session(settings, listening=True) as session:
        queries = session.declare_queryable(calls.KEY)
        ready.set()
        for query in queries:
            with query:
                call = wire.decode(query.payload.to_bytes(), calls.Call)
                answer = Answer() if isinstance(call.request, calls.Plan) else True
                query.reply(calls.KEY, wire.encode(("", wire.encode(answer))), express=True)


async def timed(trip: Callable[[], Awaitable[object]]) -> str:
    milliseconds = []
    for _ in range(_TRIPS):
        await anyio.sleep(_PAUSE_S)
        started = time.perf_counter()
        await trip()
        milliseconds.append(1e3 * (time.perf_counter() - started))
    return "{:.2f} ({:.2f})".format(*np.percentile(milliseconds, [50, 99]))


async def compare(folder: Path, settings: RemoteSettings) -> None:
    trial = dummy_input(Lens(640, 480, 460, 460, 320, 240), Config().ptu.mount, PlannerSettings(), False)
    rows = []
    with linked(settings) as link, (folder / "log").open("wb") as log:

        async def over_zenoh(situation: Situation) -> None:
            link.call(calls.Plan(situation), Answer, 1)

        for needs in [], ["image"]:
            (folder / "idle.py").write_text(f"needs = {needs}\ndef plan(situation): return None")
            planner = await PlannerProcess.start(PlannerSpec("idle.py", folder), trial, log)
            situation = trial.with_only(needs)
            times = [await timed(partial(trip, situation)) for trip in (partial(planner.ask, timeout_s=1), over_zenoh)]
            rows.append([f"{len(wire.encode(situation)) / 1e3:.1f} kB", *times])
            await planner.kill()
    print_table(["Message", "Our socket: median ms there and back (99%)", "Zenoh on loopback"], rows)


def main() -> None:
    print_commit()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        settings = RemoteSettings(endpoint=f"tcp/127.0.0.1:{probe.getsockname()[1]}")
    spawning = multiprocessing.get_context("spawn")
    spawning.Process(target=echo, args=(settings, ready := spawning.Event()), daemon=True).start()
    ready.wait(60)
    with tempfile.TemporaryDirectory() as scratch:
        anyio.run(compare, Path(scratch), settings)


if __name__ == "__main__":
    main()
