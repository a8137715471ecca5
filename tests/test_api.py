"""`gazeway.teach`, `repeat` and `localize`, as a program that embeds them sees them."""

import asyncio
import json
import logging
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

import gazeway
from tests.helpers import ROOT, SHORT_WORLD, STUDIO

FAST = {"sim.fast": True, "sim.world": SHORT_WORLD}

UNTOUCHED_PROCESS = """
import gc, logging, os, signal, sys, threading
import gazeway

def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR2)]
    return handlers, dict(os.environ), sys.getswitchinterval(), gc.get_freeze_count(), [*logging.root.handlers]

before = state()
during = []
listener = logging.Handler()
listener.emit = lambda record: during.append(state())
logger = logging.getLogger("gazeway.progress")
logger.addHandler(listener)
logger.setLevel(logging.DEBUG)

summary = gazeway.teach("short", settings={"sim.fast": True, "sim.world": sys.argv[1]})
assert summary["outcome"] == "saved", summary
assert during and all(each == before for each in [*during, state()])
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_a_teach_prints_nothing_and_leaves_the_process_as_it_was():
    line = [sys.executable, "-c", UNTOUCHED_PROCESS, SHORT_WORLD]
    done = subprocess.run(line, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.slow
async def test_runs_give_their_summaries_from_a_thread_and_from_inside_an_event_loop():
    settings = FAST | {"run.record": True, "sim.seed": np.int64(3)}
    taught = await asyncio.to_thread(gazeway.teach, "short", settings=settings, out="taught")
    assert (taught["outcome"], taught["seed"]) == ("saved", 3)
    assert taught == json.loads(Path("taught/summary.json").read_text())

    assert gazeway.repeat("short", settings={"sim": {"fast": True}})["outcome"] == "arrived"
    placed = gazeway.localize("short", "taught")
    assert placed["outcome"] == "localized"
    assert placed["tracked"] > 0.9


def test_a_run_that_stops_short_is_no_error(short_map):
    dark = {"sim.fast": True, "sim.repeat_light": 0.1, "sim.world": STUDIO, "mission.lost_timeout_s": 1}
    summary = gazeway.repeat("short", data_dir=short_map, settings=dark)
    assert summary["outcome"] == "lost"
    assert summary["reason"]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"map": 7}, gazeway.InputError, "name of a map"),
        ({"map": "../up"}, gazeway.MapError, "../up"),
        ({"map": "short"}, gazeway.MapError, "overwrite"),
        ({"settings": {"sim.fsat": True}}, gazeway.InputError, "fast"),
        ({"settings": {"sim.fast": "yes"}}, gazeway.InputError, "sim.fast"),
        ({"settings": {"sim.seed": None}}, gazeway.InputError, "sim.seed"),
        ({"settings": {"sim.seed": object()}}, gazeway.InputError, "sim.seed"),
        ({"settings": {"sim": 3}}, gazeway.InputError, "sim"),
        ({"settings": {"drive.speed_mps": float("nan")}}, gazeway.InputError, "drive.speed_mps"),
        ({"settings": ["sim.fast=true"]}, gazeway.InputError, "mapping"),
        ({"settings": {"sim.world": "atlantis"}}, gazeway.InputError, "atlantis"),
        ({"config": "gone.toml"}, gazeway.InputError, "gone.toml"),
        ({"config": {"sim.fast": True}}, gazeway.InputError, "config must be a path"),
        ({"data_dir": None}, gazeway.InputError, "data_dir must be a path"),
        ({"data_dir": "a\0b"}, gazeway.InputError, "data_dir must be a path"),
        ({"data_dir": "~nobody-here/data"}, gazeway.InputError, "data_dir must be a path"),
        ({"data_dir": STUDIO}, gazeway.InputError, "studio.toml"),
        ({"out": STUDIO}, gazeway.InputError, "not a folder"),
        ({"out": "x" * 300}, gazeway.InputError, "too long"),
        ({"recording": "gone"}, gazeway.InputError, "gone"),
    ],
)
def test_bad_input_raises_a_typed_error(short_map, capfd, arguments, error, words):
    with pytest.raises(error, match=words):
        gazeway.teach(**{"map": "new", "data_dir": short_map, "settings": FAST} | arguments)
    assert capfd.readouterr() == ("", "")


def test_a_map_that_there_is_not_is_a_map_error():
    with pytest.raises(gazeway.MapError, match="hall"):
        gazeway.repeat("hall")
    with pytest.raises(gazeway.MapError, match="hall"):
        gazeway.localize("hall", "recording")


def test_ctrl_c_is_raised_once_the_run_has_ended(caplog, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits none
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))

    class Interrupter(logging.Handler):
        def emit(self, record):
            logger.removeHandler(self)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    logger = logging.getLogger("gazeway.progress")
    caplog.set_level(logging.DEBUG, logger.name)
    logger.addHandler(Interrupter())
    with pytest.raises(KeyboardInterrupt):
        gazeway.teach(settings=FAST | {"sim.teach_speed_mps": 0.06}, out="run")
    summary = json.loads(Path("run/summary.json").read_text())
    assert (summary["outcome"], summary["reason"]) == ("stopped", "stopped by Ctrl-C")
