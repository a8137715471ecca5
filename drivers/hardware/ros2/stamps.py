"""How old a message was when it arrived, by whichever clock stamped it."""

import time

from drivers.errors import DeviceError
from drivers.hardware.clock_offset import ClockOffset
from drivers.hardware.ros2.sim_time import SimTime
from drivers.hardware.settings import Ros2Settings

_MAX_AHEAD_S = 0.1  # a clock that runs ahead hides as much delay
_MAX_AHEAD_OF_SIM_S = 1.0  # a sensor's message can overtake the simulator's clock
_MAX_FIRST_AGE_S = 2.0
_SIM_TIME_BELOW_S = 1e8  # no computer believes that it is 1973, unless it has never been set
_MAX_PACE_ERROR = 0.2
_UNSYNCHRONISED = (
    "its stamps are not on this computer's clock, so a delay that is there from the start cannot be seen; "
    "run chrony on both computers, and set ros2.synchronised = true"
)


class Stamps:
    """For one topic. Moments are those of `time.monotonic`."""

    def __init__(self, topic: str, settings: Ros2Settings, sim_time: SimTime) -> None:
        self._topic = topic
        self._settings = settings
        self._sim_time = sim_time
        self._offset = ClockOffset()
        self._is_first = True

    @property
    def notes(self) -> list[str]:
        if not self._settings.use_sim_time:
            return [] if self._settings.synchronised else [_UNSYNCHRONISED]
        factor = self._sim_time.real_time_factor()
        if factor is None or abs(factor - 1) <= _MAX_PACE_ERROR:
            return []
        return [f"its simulator runs at {factor:.2f} times real time, and Gazeway in real time; bring it near 1"]

    def age_s(self, stamp: float, received_at: float) -> float:
        """Never negative. Raises DeviceError for a stamp that cannot be on the configured clock."""
        if not stamp:  # its driver leaves it out
            return 0.0
        if self._settings.use_sim_time:
            age_s = received_at - self._sim_time.when(stamp)
            max_ahead_s = _MAX_AHEAD_OF_SIM_S
        elif self._settings.synchronised:
            age_s = time.time() - (time.monotonic() - received_at) - stamp
            max_ahead_s = _MAX_AHEAD_S
        else:
            return received_at - self._offset.our_time(stamp, received_at)
        # Later on, an old message is merely late, and the gate judges that.
        if age_s < -max_ahead_s or (self._is_first and age_s > _MAX_FIRST_AGE_S):
            raise DeviceError(self._mismatch(stamp, age_s))
        self._is_first = False
        return max(age_s, 0.0)

    def _mismatch(self, stamp: float, age_s: float) -> str:
        lead = f"the stamps on {self._topic}"
        if self._settings.use_sim_time:
            clock = self._settings.clock_topic
            return f"{lead} are not the time on {clock}; give its node use_sim_time, or set ros2.use_sim_time = false"
        if stamp < _SIM_TIME_BELOW_S:
            return f"{lead} are no time of day; set ros2.use_sim_time = true, or else ros2.synchronised = false"
        return (
            f"{lead} are {abs(age_s):.1f} s {'behind' if age_s > 0 else 'ahead of'} this computer's clock; "
            "run chrony on both computers, or set ros2.synchronised = false"
        )
