import asyncio
import math
import threading
import time
from functools import partial
from types import SimpleNamespace

import anyio
import numpy as np
import pytest

from actors.messages import Aim, Event, Outcome
from actors.view_planner.interface import PlannerSettings, Situation
from drivers import wire
from drivers.clock import Metronome
from drivers.errors import DeviceError
from drivers.tasks import background
from runtime import health, topics
from runtime.channels import Bus
from runtime.clocks import RealClock
from runtime.health import watch_topics
from runtime.planners.rehearsal import rehearsal
from runtime.supervision import Restartable, Supervisor
from tests.helpers import LENS, MOUNT, pose_at, simulate
from vision.mount import Angles


def test_work_takes_its_stated_cost_however_long_it_really_takes():
    async def main(clock, bus):
        finished = []

        async def job(name, real_s, cost_s):
            await clock.compute(partial(time.sleep, real_s), cost_s)
            finished.append((name, clock.now()))

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(job, "dear", 0, 3600)
            tasks.start_soon(job, "slow", 0.1, 0.001)
        return finished

    assert simulate(main) == [("slow", pytest.approx(0.001, abs=1e-8)), ("dear", pytest.approx(3600))]


def test_a_metronome_skips_the_beats_that_were_missed():
    async def main(clock, bus):
        metronome = Metronome(clock, 10)
        beats = [await metronome.beat(), await metronome.beat()]
        await clock.sleep(0.35)
        return [*beats, await metronome.beat(), await metronome.beat()], clock.now()

    assert simulate(main) == ([0, 1, 4, 5], pytest.approx(0.5))


async def test_a_late_beat_in_real_time_comes_at_once():
    metronome = Metronome(RealClock(), 100)
    await metronome.beat()
    time.sleep(0.025)
    assert await metronome.beat() >= 2


def test_a_slow_reader_loses_old_frames_but_never_an_event():
    async def main(clock, bus):
        aims, others, events = (
            bus[topics.AIMS].subscribe(),
            bus[topics.AIMS].subscribe(),
            bus[topics.EVENTS].subscribe(),
        )
        for stamp in range(200):
            bus[topics.AIMS].publish(Aim(stamp, Angles()))
            bus[topics.EVENTS].publish(Event(stamp, ""))
        bus[topics.EVENTS].close()
        return (await aims.receive()).stamp, len(others.drain()), [event.stamp async for event in events]

    assert simulate(main) == (199, 1, list(range(200)))


@pytest.mark.parametrize(("stamp", "fresh"), [(9.9, True), (9.7, False), (11, False), (math.nan, False)])
def test_a_stale_message_reads_as_none(stamp, fresh):
    async def main(clock, bus):
        await clock.sleep(10)
        bus[topics.POSES].publish(pose_at(stamp=stamp))
        return bus[topics.POSES].value

    assert (simulate(main) is not None) == fresh


def test_messages_cross_the_wire_whole_and_read_only():
    sent = rehearsal(LENS, MOUNT, PlannerSettings(), teaching=True)
    got = wire.decode(wire.encode(sent), Situation)
    assert (got.lens, got.mount.lowest, got.settings, got.teaching) == (LENS, MOUNT.lowest, sent.settings, True)
    assert np.array_equal(got.landmarks.covariances, sent.landmarks.covariances)
    assert not sent.landmarks.positions.flags.writeable
    assert not got.landmarks.positions.flags.writeable
    assert wire.decode(wire.encode(Aim(np.float64(1.5), Angles())), Aim).stamp == 1.5


@pytest.mark.parametrize(("error", "is_bug"), [(DeviceError("unplugged"), False), (KeyError("oops"), True)])
def test_a_failing_actor_ends_the_run_after_the_mapper_has_caught_up(error, is_bug):
    served = []

    async def main(clock, bus):
        requests = bus[topics.MAP_REQUESTS].subscribe()

        async def fail():
            for number in range(3):
                bus[topics.MAP_REQUESTS].publish(number)
            raise error

        async def keep():
            async for request in requests:
                served.append(await clock.compute(partial(int, request), 1.0))

        supervisor = Supervisor(bus, clock)
        return supervisor, await supervisor.run({"lidar": fail, "idler": anyio.sleep_forever}, keep)

    supervisor, ending = simulate(main)
    assert (ending.outcome, ending.reason) == (Outcome.FAULT, f"the lidar failed: {error}")
    assert (supervisor.error is error) == is_bug
    assert served == [0, 1, 2]


def test_restarts_are_bounded_and_each_holds_the_robot():
    async def main(clock, bus):
        faults, starts = bus[topics.FAULTS].subscribe(), []

        async def fail():
            starts.append(clock.now())
            raise KeyError("oops")

        ending = await Supervisor(bus, clock).run({"lidar": Restartable(fail)}, anyio.lowlevel.checkpoint)
        return ending.reason, len(starts), [fault.passing for fault in faults.drain()]

    assert simulate(main) == ("the lidar keeps failing: 'oops'", 4, [True] * 3)


def test_the_health_check_accuses_the_first_silent_speaker():
    async def main(clock, bus):
        accused = []
        async with background() as tasks:
            tasks.start_soon(watch_topics, bus, lambda name, _: accused.append((name, clock.now())), 1.0, clock)
            while not accused:
                for topic in topics.ALL:
                    if topic.rate_hz and (clock.now() < 5 or topic not in (topics.POSES, topics.COMMANDS)):
                        bus[topic].publish(SimpleNamespace(stamp=clock.now(), fault=""))
                await clock.sleep(0.1)
        return accused

    assert simulate(main) == [("tracker", pytest.approx(8, abs=0.6))]


@pytest.mark.parametrize("where", ["on the loop", "in a thread"])
def test_a_step_that_never_returns_cannot_hang_the_run(monkeypatch, where):
    monkeypatch.setattr(health, "_LOOP_PATIENCE_S", 1.0 if where == "on the loop" else 60.0)
    clock, released = RealClock(), threading.Event()

    async def main():
        supervisor = Supervisor(Bus(clock), clock)

        async def hang():
            await anyio.sleep(0.01)
            if where == "on the loop":
                released.wait(60)
            asyncio.get_running_loop().call_later(0.1, supervisor.accuse, "tracker", "it hung")
            await clock.compute(partial(released.wait, 60), 0)

        return await supervisor.run({"tracker": hang, "loop check": health.watch_loop}, anyio.lowlevel.checkpoint)

    assert clock.run(main).reason.startswith("the tracker failed: it hung")
    released.set()
