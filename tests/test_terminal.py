"""Nothing that only watches a run can hold it up: not a blocked standard error, and not a failing observer."""

import contextlib
import json
import logging
import os
import pty
import signal
import subprocess
import sys
import termios

import pytest

from actors.messages import Event
from runtime.cli.terminal import QueuedStream
from runtime.core.bus import Bus
from runtime.core.clocks import RealClock
from runtime.graph import topics
from runtime.session.platforms import BuiltInSimulator
from tests.helpers import ROOT, SHORT_WORLD, SLOW_TEACH, STUDIO, wait_until


@pytest.fixture
def full_pipe():
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writer, b"\n" * 4096)
    os.set_blocking(writer, True)
    yield reader, writer
    os.close(reader)
    os.close(writer)


@pytest.fixture
def terminal():
    screen, device = pty.openpty()
    yield screen, device
    os.close(screen)
    os.close(device)


def test_a_teach_drives_and_saves_with_standard_error_full(cli, full_pipe):
    with cli.running(*SLOW_TEACH, stderr=full_pipe[1]) as robot:
        wait_until(lambda: cli("status").json["distance_m"] > 0.2)
        robot.send_signal(signal.SIGINT)
        assert robot.wait(60) == 130
    assert cli("maps", "info", "studio").json["length_m"] > 0.1


def test_a_teach_by_keyboard_goes_on_and_saves_with_its_terminal_paused(cli, terminal, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, device = terminal
    teach = "teach", "--fast", "--world", STUDIO, "--set", "teach.operator=keyboard"
    with cli.running(*teach, stdin=device, stderr=device) as robot:
        shown = b""
        while b"inliers" not in shown:
            shown += os.read(screen, 4096)
        assert "━".encode() in shown
        termios.tcflow(device, termios.TCOOFF)

        def has_driven():
            os.write(screen, b"w")
            return cli("status").json["distance_m"] > 1

        wait_until(has_driven)
        assert cli("finish").status == 0
        assert json.loads(robot.communicate(timeout=30)[0])["outcome"] == "saved"


def test_a_blocked_stream_keeps_its_newest_lines_and_counts_the_rest(full_pipe):
    reader, writer = full_pipe
    with open(writer, "w", closefd=False) as target, contextlib.closing(QueuedStream(target)) as stream:
        for number in range(5000):
            stream.write(f"line {number}\n")
        heard = b""
        while not heard.endswith(b"line 4999\n"):
            heard += os.read(reader, 1 << 16)
    lines = [line for line in heard.decode().splitlines() if line]
    kept = [line for line in lines if line.startswith("line")]
    dropped = [int(line[1:].split()[0]) for line in lines if "dropped" in line]
    assert len(kept) <= 2000
    assert len(kept) + sum(dropped) == 5000


def test_the_library_prints_nothing_by_itself():
    script = """
from actors.messages import Event
from runtime.core.bus import Bus
from runtime.core import clocks
from runtime.runlog import progress
from runtime.graph import topics
bus = Bus(clocks.RealClock())
bus[topics.EVENTS].tap(lambda event: 1 / 0)
with progress.log_progress("teach", bus):
    bus[topics.EVENTS].publish(Event(0, "news"))
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_failing_observer_stops_neither_the_publisher_nor_other_observers(caplog):
    events = Bus(RealClock())[topics.EVENTS]
    heard = []
    events.tap(lambda event: 1 / 0)
    events.tap(heard.append)
    for text in "one", "two":
        events.publish(Event(0, text))
    assert [event.text for event in heard] == ["one", "two"]
    assert [(record.name, record.levelno) for record in caplog.records] == [("gazeway.bus", logging.ERROR)]


def test_an_error_outside_the_actors_still_leaves_the_map_and_the_summary(cli, tmp_path, monkeypatch):
    real_open = BuiltInSimulator.open

    @contextlib.asynccontextmanager
    async def fail_to_close(platform, bus):
        async with real_open(platform, bus) as robot:
            yield robot
        raise ZeroDivisionError("in closing")

    monkeypatch.setattr(BuiltInSimulator, "open", fail_to_close)
    with pytest.raises(ZeroDivisionError):
        cli("teach", "--fast", "--world", SHORT_WORLD, "--map", "short", "--out", "run")
    assert json.loads((tmp_path / "run/summary.json").read_text())["reason"] == "the run failed: in closing"
    assert "ZeroDivisionError" in (tmp_path / "run/errors.log").read_text()
    assert cli("maps", "info", "short").json["length_m"] > 0.8
