"""A recording in place of a camera."""

from drivers.clock import Clock
from drivers.devices import Frame
from drivers.recordings.opening import Opened

# Simulated time between frames: enough for every actor to finish, so no frame is dropped.
_PACE_S = 0.5


class Playback:
    """Plays every frame with its own stamp. Needs a simulated clock."""

    def __init__(self, opened: Opened, clock: Clock) -> None:
        self.calibration = opened.calibration
        self._frames = opened.recording.frames()
        self._clock = clock

    async def read(self) -> Frame | None:
        return await self._clock.compute(lambda: next(self._frames, None), _PACE_S)


class PacedPlayback(Playback):
    """Plays each frame when its stamp is due, as a camera would. Needs a real clock."""

    _origin: float | None = None  # the clock's time at stamp 0

    async def read(self) -> Frame | None:
        frame = await super().read()
        if frame is None:
            await self._clock.sleep(_PACE_S)  # for the last frame to be tracked
            return None
        if self._origin is None:
            self._origin = self._clock.now() - frame.stamp
        await self._clock.sleep(self._origin + frame.stamp - self._clock.now())
        return frame
