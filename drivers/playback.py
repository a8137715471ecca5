"""A recording in place of a camera."""

from functools import partial
from typing import Protocol

from drivers.clock import Clock
from drivers.devices import Frame
from vision.lens import Lens

# Simulated time between frames: enough for tracker and mapper to finish, so no frame is dropped.
_PACE_S = 0.5


class Recording(Protocol):
    lens: Lens

    def __len__(self) -> int: ...

    def frame(self, number: int) -> Frame: ...


class Playback:
    """Plays every frame with its own stamp. Needs a simulated clock."""

    def __init__(self, recording: Recording, clock: Clock) -> None:
        self.lens = recording.lens
        self._recording, self._clock = recording, clock
        self._numbers = iter(range(len(recording)))

    async def read(self) -> Frame | None:
        number = next(self._numbers, None)
        if number is None:
            await self._clock.sleep(_PACE_S)
            return None
        return await self._clock.compute(partial(self._recording.frame, number), _PACE_S)
