"""Names the faults that a device does not report itself, by holding what it says against what it was told."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from actors.messages import Aim, Beat, Fault, Pose, Tracking, Verdict
from actors.ports import History, Latest, Outbox
from actors.reckoning import Planar, reckoned_at
from drivers.clock import Clock, Metronome
from drivers.devices import Frame, HeadSample
from maps.route import TURN_LEVER_M
from vision.arrays import Image
from vision.poses import to_planar, wrap

_RATE_HZ = 20
_SILENCE_S = 1.5  # a driver notices sooner, and can say more
_BLACK, _FLAT = 12, 8  # grey levels: of nearly every pixel, and from the darkest to the brightest
_BAD_IMAGES_S, _BAD_IMAGES_M, _BLACK_AT_REST_S = 0.15, 0.04, 3.0
_JAM_GAPS, _JAM_PATIENCES_S, _JAM_PLAY = np.radians([2.5, 8]), (3.0, 0.6), math.radians(1)
_SLIP_S, _SLIP_MIN_M, _SLIP_SHARE = 1.5, 0.15, 0.25


class Stamped(Protocol):
    @property
    def stamp(self) -> float: ...


class Evidence(NamedTuple):
    readings: Mapping[str, History[Stamped]]  # by device
    frames: Latest[Frame]
    encoders: Latest[HeadSample]
    aims: Latest[Aim]
    poses: Latest[Pose] | None  # if they are in metres, and by sight alone
    verdicts: History[Verdict]


async def watch_devices(
    watchdog: "Watchdog", evidence: Evidence, faults: Outbox[Fault], beats: Outbox[Beat], clock: Clock
) -> None:
    metronome = Metronome(clock, _RATE_HZ)
    while True:
        await metronome.beat()
        for fault in watchdog.step(clock.now(), evidence):
            faults.publish(fault)
        beats.publish(Beat(clock.now()))


class Watchdog:
    def __init__(self) -> None:
        self._images, self._head, self._wheels = ImageCheck(), JamCheck(), SlipCheck()
        self._troubles: dict[str, str] = {}
        self._awake_since = self._now = -math.inf

    def step(self, now: float, evidence: Evidence) -> list[Fault]:
        """What has changed."""
        if now - self._now > _SILENCE_S / 2:  # the whole process was held up, which is no device's fault
            self._awake_since = now
        self._now, verdicts, frame = now, evidence.verdicts.recent, evidence.frames.value
        troubles = {
            "camera": self._images.step(frame, verdicts[-1].reckoned if verdicts else (0, 0, 0)),
            "pan-tilt unit": self._head.step(evidence.encoders.value, evidence.aims.value),
        }
        for device, readings in evidence.readings.items():
            age = abs(now - readings.recent[-1].stamp) if readings.recent else math.inf
            if age > _SILENCE_S and (now - self._awake_since > _SILENCE_S or device in self._troubles):
                troubles[device] = "it gives no valid data"
        before, self._troubles = self._troubles, {device: text for device, text in troubles.items() if text}
        changed = [device for device in before | self._troubles if (device in before) != (device in self._troubles)]
        faults = [Fault(now, device, self._troubles.get(device, ""), "watchdog") for device in changed]
        if evidence.poses and (slip := self._wheels.step(evidence.poses.value, verdicts)) and not self._troubles:
            faults.append(Fault(now, "base", slip, "watchdog", passing=True))
        return faults


class ImageCheck:
    """Only motion proves that an image should have changed, and a camera that has just started may be dark."""

    def __init__(self) -> None:
        self._last: Image = np.empty((0, 0), np.uint8)
        self._stamp, self._good_at, self._good_from, self._trouble = math.nan, math.nan, (0.0, 0.0, 0.0), ""

    def step(self, frame: Frame | None, reckoned: Planar) -> str:
        if frame is None or frame.stamp == self._stamp:
            return self._trouble
        last, self._last, self._stamp = self._last, frame.image[::8, ::8], frame.stamp
        is_black = np.mean(self._last <= _BLACK) > 0.999
        is_stuck = np.array_equal(last, self._last) and np.ptp(last) > _FLAT
        if not (is_black or is_stuck):
            self._good_at, self._good_from, self._trouble = frame.stamp, reckoned, ""
        bad_s = frame.stamp - self._good_at  # NaN until there has been a good image
        has_moved = bad_s > _BAD_IMAGES_S and _travel(self._good_from, reckoned) > _BAD_IMAGES_M
        if has_moved or (is_black and bad_s > _BLACK_AT_REST_S):
            self._trouble = "its images are black" if is_black else "it is frozen on one image"
        return self._trouble


class JamCheck:
    def __init__(self) -> None:
        self._stuck: list[tuple[float, float] | None] = [None, None]  # for each axis: since when, and where
        self._trouble = ""

    def step(self, sample: HeadSample | None, aim: Aim | None) -> str:
        if sample and aim:
            self._trouble = ""
            for axis, (actual, wanted) in enumerate(zip(sample.angles, aim.angles, strict=True)):
                since, where = self._stuck[axis] or (sample.stamp, actual)
                is_stuck = (gap := abs(actual - wanted)) > _JAM_GAPS[0] and abs(actual - where) < _JAM_PLAY
                self._stuck[axis] = (since, where) if is_stuck else None
                if is_stuck and sample.stamp - since > np.interp(gap, _JAM_GAPS, _JAM_PATIENCES_S):
                    self._trouble = f"its {('pan', 'tilt')[axis]} axis does not follow, and may be jammed"
        return self._trouble


class SlipCheck:
    def __init__(self) -> None:
        self._track: deque[tuple[float, Planar, Planar]] = deque()  # stamp, as seen, and as commanded

    def step(self, pose: Pose | None, verdicts: Sequence[Verdict]) -> str:
        track = self._track
        if pose is None or pose.tracking is not Tracking.TRACKING:
            track.clear()
            return ""
        track.append((pose.stamp, to_planar(pose.map_from_base), reckoned_at(verdicts, pose.stamp)))
        while len(track) > 1 and pose.stamp - track[1][0] >= _SLIP_S:
            track.popleft()
        (since, first_seen, first_told), (_, _, told) = track[0], track[-1]
        told_m, seen_m = _travel(first_told, told), max(_travel(first_seen, seen) for _, seen, _ in track)
        if pose.stamp - since < _SLIP_S or told_m < _SLIP_MIN_M or seen_m > _SLIP_SHARE * told_m:
            return ""
        track.clear()
        return "the camera sees it stand while it is told to drive; its wheels may be spinning or stalled"


def _travel(start: Planar, end: Planar) -> float:
    return math.hypot(end[0] - start[0], end[1] - start[1], TURN_LEVER_M * wrap(end[2] - start[2]))
