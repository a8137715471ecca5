import math
import time
from functools import partial
from types import SimpleNamespace

import anyio
import numpy as np
import pytest

from actors.messages import Aim, Ending, Event, Outcome
from actors.view_planner.interface import PlannerSettings, Situation
from drivers import wire
from drivers.clock import Metronome
from drivers.errors import DeviceError
from runtime import topics
from runtime.channels import Bus
from runtime.clocks import RealClock, SimulatedClock
from runtime.planners.rehearsal import rehearsal
from runtime.supervision import Supervisor, watch_health
from tests.helpers import LENS, MOUNT, pose_at
from vision.mount import Angles


def simulate(main):
    clock = SimulatedClock()
    return clock.run(partial(main, clock, Bus(clock)))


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
    supervisor, served = Supervisor(), []

    async def main(clock, bus):
        requests = bus[topics.MAP_REQUESTS].subscribe()

        async def fail():
            for number in range(3):
                bus[topics.MAP_REQUESTS].publish(number)
            raise error

        async def keep():
            async for request in requests:
                served.append(await clock.compute(partial(int, request), 1.0))

        return await supervisor.run({"lidar": fail, "idler": anyio.sleep_forever}, keep, bus)

    ending = simulate(main)
    assert (ending.outcome, ending.reason) == (Outcome.FAULT, f"the lidar failed: {error}")
    assert (supervisor.error is error) == is_bug
    assert served == [0, 1, 2]


def test_the_health_check_names_the_silent_topic():
    async def main(clock, bus):
        async def chatter():
            while True:
                for topic in topics.ALL:
                    if topic.rate_hz and (clock.now() < 5 or topic not in (topics.SCANS, topics.GRIDS)):
                        bus[topic].publish(SimpleNamespace(stamp=clock.now(), fault=""))
                await clock.sleep(0.1)

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(chatter)
            ending: Ending = await watch_health(bus, clock)
            tasks.cancel_scope.cancel()
        return ending.reason, clock.now()

    assert simulate(main) == ("no scans for 3 s", pytest.approx(8, abs=0.6))
