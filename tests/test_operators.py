"""Teaching by hand."""

import fcntl
import os
import termios
from array import array

import anyio
import pytest

from drivers.devices import Velocity
from drivers.errors import InputError
from drivers.operators.gamepad import AXIS, BUTTON, EVENT, INITIAL, open_gamepad
from drivers.operators.keyboard import follow_keys, open_keyboard
from drivers.operators.settings import TeachSettings
from drivers.operators.teleop_input import TeleopInput
from drivers.operators.waypoints import read_waypoints
from runtime.config import load_config
from runtime.core.clocks import RealClock
from runtime.core.tasks import background
from tests.helpers import ROOT, STUDIO, read_until


async def test_keys_drive_until_they_stop_coming():
    keys, terminal = os.openpty()
    teleop, before = TeleopInput(Velocity(0.5, 0.3), 100, RealClock()), termios.tcgetattr(terminal)
    with open_keyboard(terminal):
        async with background() as tasks:
            tasks.start_soon(follow_keys, terminal, teleop)
            await anyio.sleep(0.05)
            os.write(keys, b"w")
            await read_until(teleop, lambda velocity: velocity == (0.5, 0))
            await read_until(teleop, lambda velocity: not any(velocity))
            os.write(keys, b"\x1b[D")
            await read_until(teleop, lambda velocity: velocity.turn > 0 == velocity.forward)
            os.write(keys, b"\n")
            await read_until(teleop, lambda velocity: velocity is None)
    assert termios.tcgetattr(terminal) == before


async def test_a_gamepad_drives_only_while_its_dead_man_button_is_held(tmp_path):
    os.mkfifo(tmp_path / "js")
    teleop = TeleopInput(Velocity(0.5, 0.3), 100, RealClock())
    async with open_gamepad(TeachSettings(gamepad=str(tmp_path / "js")), teleop) as gamepad:
        with (tmp_path / "js").open("wb", buffering=0) as events:

            async def after(*event):
                events.write(EVENT.pack(0, *event))
                await gamepad.read()
                return await teleop.read()

            assert await after(1, BUTTON | INITIAL, 7) == (0, 0)  # held since before the start
            assert await after(-32767, AXIS, 1) == (0, 0)
            assert await after(1, BUTTON, 4) == (0.5, 0)
            assert await after(1000, AXIS, 0) == (0.5, 0)
            assert await after(0, BUTTON, 4) == (0, 0)
            assert await after(1, BUTTON, 7) is None


@pytest.mark.parametrize(
    ("key_codes", "shoulder", "start"),
    [
        pytest.param([0x130, 0x131, 0x133, 0x134, *range(0x136, 0x13F)], 4, 9, id="PlayStation"),
        pytest.param(range(0x130, 0x13F), 6, 11, id="Xbox over Bluetooth"),
    ],
)
async def test_a_gamepads_buttons_are_found_by_what_they_are(tmp_path, monkeypatch, key_codes, shoulder, start):
    def give_button_map(descriptor, request, codes):
        codes[: len(key_codes)] = array("H", key_codes)

    monkeypatch.setattr(fcntl, "ioctl", give_button_map)
    os.mkfifo(tmp_path / "js")
    teleop = TeleopInput(Velocity(0.5, 0.3), 100, RealClock())
    async with open_gamepad(TeachSettings(gamepad=str(tmp_path / "js")), teleop) as gamepad:
        with (tmp_path / "js").open("wb", buffering=0) as events:
            events.write(EVENT.pack(0, 1, BUTTON, shoulder) + EVENT.pack(0, 1, BUTTON, 7))
            assert await gamepad.read()
            assert await teleop.read() is not None
            events.write(EVENT.pack(0, 1, BUTTON, start))
            await gamepad.read()
            assert await teleop.read() is None


def test_the_jackals_config_keeps_off_the_buttons_of_its_own_teleop():
    teach = load_config(ROOT / "examples/paper_rig.toml").teach
    found_by_itself = -1
    assert not {teach.dead_man_button, teach.finish_button} & {4, 5, found_by_itself}


@pytest.mark.parametrize(
    ("operator", "words"), [("keyboard", "needs a terminal"), ("gamepad", "the gamepad: "), ("console", "--console")]
)
def test_an_operator_that_is_not_there_is_named(cli, operator, words):
    cli(
        "teach", "--world", STUDIO, "--set", f"teach.operator={operator}", "--set", "teach.gamepad=none"
    ).assert_refused(words)


@pytest.mark.parametrize(
    "text",
    ["4.5 0\n9 -1.5", "Hall\ny;x\n0;4,5\n-1,5;9", "name,X (m),Y (m)\ndoor,4.5,0\ndesk,9,-1.5", "y x\n0 4.5\n-1.5 9"],
)
def test_waypoints_are_read_by_their_header(tmp_path, text):
    (tmp_path / "file").write_text(text)
    assert read_waypoints(tmp_path / "file").tolist() == [[4.5, 0], [9, -1.5]]


@pytest.mark.parametrize("text", ["x,y\nn/a,0\n9,1", "x,y\n#REF!,0\n9,1", "x,y\n1,2,3\n4", "\n1,2,3"])
def test_a_bad_waypoint_is_never_skipped(tmp_path, text):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=r"line [23]"):
        read_waypoints(tmp_path / "file")
