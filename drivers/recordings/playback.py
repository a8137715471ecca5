"""A recording in place of a camera."""

from drivers.clock import Clock
from drivers.devices import Frame
from drivers.recordings.opening import Opened

# Simulated time between frames: enough for tracker and mapper to finish, so no frame is dropped.
_PACE_S = 0.5


class Playback:
    """Plays every frame with its own stamp. Needs a simulated clock."""

    def __init__(self, opened: Opened, clock: Clock) -> None:
        self.calibration = opened.calibration
        self._frames = opened.recording.frames()
        self._clock = clock

    async def read(self) -> Frame | None:
        return await self._clock.compute(lambda: next(self._frames, None), _PACE_S)
