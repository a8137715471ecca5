"""The watchdog's step."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from actors.messages import Aim, Fault, GatedCommand, Pose
from actors.watchdog.base_check import BaseCheck
from actors.watchdog.camera_check import CameraCheck
from actors.watchdog.head_check import HeadCheck
from drivers.devices import Frame, HeadSample, Odometry, Scan

NAME = "watchdog"
_SILENCE_S = 1.5  # a driver notices sooner, and can say more
_HELD_UP_S = _SILENCE_S / 2


class Stamped(Protocol):
    """Any reading."""

    @property
    def stamp(self) -> float: ...


class Evidence(NamedTuple):
    """The newest of everything that the watchdog compares. A message that is too old is None."""

    last_stamps: Mapping[str, float | None]  # by device, however old
    frame: Frame | None
    head: HeadSample | None
    odometry: Odometry | None
    scan: Scan | None
    aim: Aim | None
    pose: Pose | None
    sent: Sequence[GatedCommand]


class Watchdog:
    """Runs every check, and reports each fault when it begins and when it ends."""

    def __init__(self, base_check: BaseCheck | None) -> None:
        """A base that someone else drives has no check."""
        self._camera_check = CameraCheck()
        self._head_check = HeadCheck()
        self._base_check = base_check
        self._troubles: dict[str, str] = {}
        self._awake_since = -math.inf
        self._stepped_at = -math.inf

    def step(self, now: float, evidence: Evidence) -> list[Fault]:
        """The faults that have begun or ended since the last step."""
        if now - self._stepped_at > _HELD_UP_S:  # the whole process was held up, which is no device's fault
            self._awake_since = now
        self._stepped_at = now

        before = self._troubles
        self._troubles = self._find_troubles(now, evidence)
        changed = [device for device in before | self._troubles if (device in before) != (device in self._troubles)]
        faults = [Fault(now, device, self._troubles.get(device, ""), NAME) for device in changed]

        if self._base_check:
            trouble = self._base_check.step(evidence.sent, evidence.pose, evidence.odometry, evidence.scan)
            if trouble and not self._troubles:  # a failed sensor is no witness
                faults.append(Fault(now, "base", trouble, NAME, transient=True))
        return faults

    def _find_troubles(self, now: float, evidence: Evidence) -> dict[str, str]:
        commanded = evidence.sent[-1].cmd_odom if evidence.sent else (0.0, 0.0, 0.0)
        troubles = {
            "camera": self._camera_check.step(evidence.frame, commanded),
            "pan-tilt unit": self._head_check.step(evidence.head, evidence.aim),
        }
        has_had_time = now - self._awake_since > _SILENCE_S
        for device, stamp in evidence.last_stamps.items():
            is_silent = stamp is None or abs(now - stamp) > _SILENCE_S
            if is_silent and (has_had_time or device in self._troubles):
                troubles[device] = "it gives no valid data"
        return {device: trouble for device, trouble in troubles.items() if trouble}
