"""The simulator's scripted operator, holding a gamepad."""

import math
import os
from contextlib import suppress
from pathlib import Path

from drivers.clock import Rate
from drivers.devices import Velocity
from drivers.emulators.machine import Machine
from drivers.operators.gamepad import AXIS, BUTTON, DEAD_ZONE, EVENT, FULL, choose_buttons
from drivers.operators.settings import TeachSettings


class ScriptedGamepad:
    """Drives the world's route whenever a teach is listening, and presses finish at its end."""

    def __init__(self, path: Path, machine: Machine, settings: TeachSettings, top: Velocity) -> None:
        self.path = path
        self._machine = machine
        self._settings = settings
        self._top = top
        path.unlink(missing_ok=True)
        os.mkfifo(path)

    async def run(self) -> None:
        rate = Rate(self._machine.clock, 25)
        while True:
            await rate.beat()
            with suppress(OSError):  # it opens only while someone reads it
                descriptor = os.open(self.path, os.O_WRONLY | os.O_NONBLOCK)
                try:
                    os.write(descriptor, b"".join(EVENT.pack(0, *event) for event in self._events()))
                finally:
                    os.close(descriptor)

    def _events(self) -> list[tuple[int, int, int]]:
        body = self._machine.body
        settings = self._settings
        buttons = choose_buttons(settings)
        wish = self._machine.simulation.script.steer(body.time, body.pose, body.velocity)
        if wish is None:
            return [(0, BUTTON, buttons.dead_man), (1, BUTTON, buttons.finish)]
        wish = wish.scaled(1 / max(1, abs(wish.forward) / self._top.forward, abs(wish.turn) / self._top.turn))
        forward, turn = (
            round(-math.copysign(DEAD_ZONE + abs(part / top) * (1 - DEAD_ZONE), part) * FULL) if part else 0
            for part, top in zip(wish, self._top, strict=True)
        )
        return [
            (1, BUTTON, buttons.dead_man),
            (forward, AXIS, settings.forward_axis),
            (turn, AXIS, settings.turn_axis),
        ]
