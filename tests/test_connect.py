"""`gazeway.connect`: a robot in the caller's own event loop."""

import asyncio
import json
import socket
import threading
from contextlib import aclosing
from pathlib import Path

import anyio
import pytest

import gazeway
from actors.messages import Outcome
from runtime.control.client import is_listening, socket_path
from runtime.graph import topics
from tests.helpers import ROOT, SHORT_WORLD

CRAWL = {"sim.fast": True, "sim.world": SHORT_WORLD, "drive.speed_mps": 0.05}
PATIENCE_S = 120


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


async def first(robot, topic, condition=lambda message: True):
    with anyio.fail_after(PATIENCE_S):
        async with aclosing(robot.stream(topic)) as messages:
            async for message in messages:
                if condition(message):
                    return message
    pytest.fail(f"the run ended before the awaited message on {topic}")


async def gather_into(messages, robot, topic):
    async for message in robot.stream(topic):
        messages.append(message)


def is_moving(gated):
    return gated.velocity.forward > 0


async def test_pause_swap_resume_and_stop(short_map, capfd):
    async with gazeway.connect("short", data_dir=short_map, settings=CRAWL) as robot:
        assert (await robot.status())["map"] == "short"
        await robot.pause()
        await first(robot, "verdicts", lambda gated: gated.is_stationary)
        with pytest.raises(gazeway.RefusedError, match="horizon stays"):
            await robot.swap("gone.py")
        await robot.swap(ROOT / "examples/centroid_planner.py")
        await robot.estop()
        await first(robot, "statuses", lambda status: status.frozen)
        await robot.resume()
        await first(robot, "verdicts", is_moving)

        with pytest.raises(gazeway.RefusedError, match="only a teach"):
            await robot.finish()
        with pytest.raises(gazeway.InputError, match="poses"):
            await first(robot, "pose")
        with pytest.raises(gazeway.RefusedError, match="already running"):
            async with gazeway.connect("short", data_dir=short_map):
                pass
        with anyio.move_on_after(0.1):
            await robot.wait()
        assert (await robot.status())["paused"] is False

        await robot.stop()
        summary = await robot.wait()
        with pytest.raises(gazeway.RefusedError, match="no robot"):
            await robot.pause()
        assert [pose async for pose in robot.stream("poses")] == []
    assert summary["outcome"] == "stopped"
    assert summary["planner"].endswith("centroid_planner.py")
    assert capfd.readouterr() == ("", "")


async def test_every_topic_streams_to_the_end_past_clients_that_stall_or_vanish():
    heard = {topic.name: [] for topic in topics.ALL}
    settings = {"sim.fast": True, "sim.world": SHORT_WORLD, "run.sensor": "stereo-inertial"}
    async with gazeway.connect("new", command="teach", settings=settings) as robot, asyncio.TaskGroup() as tasks:
        await robot.pause()
        for name, messages in heard.items():
            tasks.create_task(gather_into(messages, robot, name))
        await first(robot, "frames")  # this client then vanishes
        with socket.socket(socket.AF_UNIX) as stalled:
            stalled.connect(str(socket_path(Path("data"))))
            stalled.sendall(b'{"command": "stream", "topic": "frames"}\n')
            await robot.swap("flaf")  # an event, and long enough for every stream to begin
            await robot.resume()
            summary = await robot.wait()

    assert (summary["outcome"], summary["frames_dropped"]) == ("saved", 0)
    assert [ending.outcome for ending in heard["endings"]] == [Outcome.SAVED]
    assert any("flaf" in event.text for event in heard["events"])
    steady = {topic.name for topic in topics.ALL if topic.rate_hz} - {topics.NAVIGATOR_BEATS.name}  # no goals
    assert {name for name in heard if heard[name]} >= steady | {"imu", "map_requests", "local_maps", "requests"}
    for topic in topics.ALL:
        assert all(isinstance(message, topic.kind) for message in heard[topic.name])
    assert heard["frames"][-1].right.shape == (480, 640)
    stamps = [pose.stamp for pose in heard["poses"]]
    assert stamps == sorted(set(stamps))
    assert stamps[-1] == pytest.approx(summary["duration_s"], abs=0.3)


async def test_cancelling_the_caller_stops_the_robot_and_keeps_its_map():
    has_moved = asyncio.Event()

    async def teach():
        settings = {"sim.fast": True, "sim.world": SHORT_WORLD, "sim.teach_speed_mps": 0.06}
        async with gazeway.connect("new", command="teach", settings=settings, out="run") as robot:
            await first(robot, "verdicts", is_moving)
            has_moved.set()
            await anyio.sleep_forever()

    task = asyncio.create_task(teach())
    await asyncio.wait_for(has_moved.wait(), PATIENCE_S)
    task.cancel()
    await asyncio.sleep(0)
    task.cancel()  # an impatient caller must not get ahead of the map, either
    with pytest.raises(asyncio.CancelledError):
        await task
    summary = json.loads(Path("run/summary.json").read_text())
    assert (summary["outcome"], summary["reason"]) == ("stopped", "stopped by its caller")
    assert Path("data/maps/new.gazeway").stat().st_size == summary["map_bytes"]
    assert not is_listening(Path("data"))


async def test_a_robot_that_is_cancelled_while_it_starts_never_moves(short_map):
    async def cancel_once_claimed():
        while not is_listening(short_map):
            await anyio.sleep(0.005)
        tasks.cancel_scope.cancel()

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(cancel_once_claimed)
        async with gazeway.connect("short", data_dir=short_map, settings=CRAWL, out="run"):
            pytest.fail("it got under way")
    summary = json.loads(Path("run/summary.json").read_text())
    assert (summary["outcome"], summary.get("driven_m", 0)) == ("stopped", 0)


async def test_a_robot_in_another_process_is_attached_to_and_drives_on(cli, short_map):
    flags = [f"--set={name}={value}" for name, value in CRAWL.items()]
    with cli.running("repeat", "--map", "short", *flags) as process:
        async with gazeway.connect(data_dir=short_map) as robot:
            await robot.pause()
            assert (await robot.status())["pid"] == process.pid
        assert process.poll() is None

        endings = []
        Path("elsewhere").mkdir()
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir("elsewhere")
            async with gazeway.connect() as robot, asyncio.TaskGroup() as tasks:
                tasks.create_task(gather_into(endings, robot, "endings"))
                await robot.resume()
                await first(robot, "verdicts", is_moving)
                await robot.stop()
                summary = await robot.wait()
        assert summary == json.loads(process.communicate()[0])
    assert [ending.outcome for ending in endings] == [Outcome.STOPPED]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({}, gazeway.RefusedError, "no robot is running"),
        ({"map": "hall"}, gazeway.MapError, "hall"),
        ({"command": "demo"}, gazeway.InputError, "'teach' or 'extend'"),
        ({"settings": {"sim.fast": True}}, gazeway.InputError, "name its map"),
        ({"map": "hall", "settings": {"sim.fsat": True}}, gazeway.InputError, "fast"),
        ({"map": "hall", "out": "x" * 300}, gazeway.InputError, "too long"),
    ],
)
async def test_bad_input_raises_on_entering_and_leaves_no_run(arguments, error, words):
    with pytest.raises(error, match=words):
        async with gazeway.connect(**arguments):
            pytest.fail("it was entered")
    assert "gazeway run" not in [thread.name for thread in threading.enumerate()]
