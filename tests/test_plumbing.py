import asyncio
import math
import threading
import time
from functools import partial
from types import SimpleNamespace

import anyio
import numpy as np
import pytest

from actors.messages import Aim, Event
from actors.view_planner.dummy_input import dummy_input
from actors.view_planner.interface import PlannerSettings, Situation
from drivers.clock import Rate
from drivers.formats import wire
from runtime.core import health
from runtime.core.actor import Actor, Each, Task, publishers
from runtime.core.clocks import RealClock
from runtime.core.health import Watched, watch_topics
from runtime.core.supervision import Failure, Supervisor
from runtime.core.tasks import background, patience
from runtime.graph import topics
from runtime.graph.__main__ import diagram, table
from runtime.graph.actors import ROBOT
from tests.helpers import LENS, MOUNT, ROOT, pose_at, simulate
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
        rate = Rate(clock, 10)
        beats = [await rate.beat(), await rate.beat()]
        await clock.sleep(0.35)
        return [*beats, await rate.beat(), await rate.beat()], clock.now()

    assert simulate(main) == ([0, 1, 4, 5], pytest.approx(0.5))


async def test_a_late_beat_in_real_time_comes_at_once():
    rate = Rate(RealClock(), 100)
    await rate.beat()
    time.sleep(0.025)
    assert await rate.beat() >= 2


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
        events.close()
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
    sent = dummy_input(LENS, MOUNT, PlannerSettings(), teaching=True)
    got = wire.decode(wire.encode(sent), Situation)
    assert (got.lens, got.mount.lowest, got.settings, got.teaching) == (LENS, MOUNT.lowest, sent.settings, True)
    assert np.array_equal(got.landmarks.covariances, sent.landmarks.covariances)
    assert not sent.landmarks.positions.flags.writeable
    assert not got.landmarks.positions.flags.writeable
    assert wire.decode(wire.encode(Aim(np.float64(1.5), Angles())), Aim).stamp == 1.5


def test_a_failing_task_ends_the_run_after_one_that_drains_has_caught_up():
    served, error = [], KeyError("oops")

    async def main(clock, bus):
        requests = bus[topics.MAP_REQUESTS].subscribe()

        async def fail():
            for number in range(3):
                bus[topics.MAP_REQUESTS].publish(number)
            raise error

        async def serve():
            async for request in requests:
                served.append(await clock.compute(partial(int, request), 1.0))

        tasks = [Task("lidar", fail), Task("idler", anyio.sleep_forever), Task("mapper", serve, backlog=[requests])]
        return await Supervisor(clock, print).run(tasks)

    assert simulate(main) == [Failure("lidar", "'oops'", error, was_restarted=False)]
    assert served == [0, 1, 2]


def test_restarts_are_bounded_and_reported_and_have_fresh_state_but_the_same_queue():
    states, reports = [], []

    async def loop(state, events):
        states.append(state)
        state.append((await events.receive()).text)
        raise KeyError("oops")

    async def main(clock, bus):
        actor = Actor("lidar", lambda _, events: loop([], events), restart=True, reads={"events": Each(topics.EVENTS)})
        task = actor.bind(None, bus)
        for text in "abcde":
            bus[topics.EVENTS].publish(Event(0, text))
        return await Supervisor(clock, lambda *report: reports.append(report)).run([task])

    (failure,) = simulate(main)
    assert (failure.name, failure.was_restarted) == ("lidar", True)
    assert states == [["a"], ["b"], ["c"], ["d"]]
    assert reports == [("lidar", "'oops'")] * 3


def test_the_health_check_reports_the_first_silent_publisher():
    watched = {topics.FRAMES: Watched("camera"), topics.POSES: Watched("tracker"), topics.COMMANDS: Watched("motion")}

    async def main(clock, bus):
        hung = []
        async with background() as tasks:
            tasks.start_soon(watch_topics, bus, watched, bool, lambda name, _: hung.append((name, clock.now())), clock)
            while not hung:
                for topic in watched if clock.now() < 5 else [topics.FRAMES]:
                    bus[topic].publish(SimpleNamespace(stamp=clock.now()))
                await clock.sleep(0.1)
        return hung

    assert simulate(main) == [("tracker", pytest.approx(8, abs=0.6))]


@pytest.mark.parametrize("where", ["on the loop", "in a thread"])
def test_a_step_that_never_returns_cannot_hang_the_run(monkeypatch, where):
    monkeypatch.setattr(health, "_LOOP_PATIENCE_S", 1.0 if where == "on the loop" else 60.0)
    clock, released = RealClock(), threading.Event()

    async def main():
        supervisor = Supervisor(clock, print)

        async def hang():
            await anyio.sleep(0.01)
            if where == "on the loop":
                released.wait(60)
            asyncio.get_running_loop().call_later(0.1, supervisor.report_hang, "tracker", "it hung")
            await clock.compute(partial(released.wait, 60), 0)

        return await supervisor.run([Task("tracker", hang), Task("loop check", health.watch_loop)])

    (failure,) = clock.run(main)
    assert (failure.name, failure.trouble[:7]) == ("tracker", "it hung")
    released.set()


async def test_patience_runs_out_but_not_while_the_loop_is_held_up():
    async with patience(0.3):
        time.sleep(0.5)
        await anyio.sleep(0.01)
    with pytest.raises(TimeoutError):
        async with patience(0.2):
            await anyio.sleep(5)


def test_the_manual_shows_the_table_of_actors_as_it_is():
    manual = (ROOT / "docs/architecture.md").read_text()
    assert diagram() in manual
    assert table() in manual


def test_every_topic_that_must_flow_has_a_publisher_and_only_the_gate_writes_to_the_base():
    written = {topic for actor in ROBOT for topic in actor.writes.values()}
    assert {topic for topic in topics.ALL if topic.rate_hz} <= written
    assert publishers(ROBOT)[topics.GATED] == "safety gate"
