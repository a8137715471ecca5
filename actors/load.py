"""What a robot does about a computer or a camera that cannot keep up."""

_PROMPT_AGE_S = 0.17  # a pose that is replaced by this age costs no speed
_BUSY_SHARES = (0.5, 0.8)  # of the time between frames: where shedding ends, and where it begins
_SMOOTHING = 0.1
_LONGEST_PERIOD_S = 0.5


def speed_share(pose_age_s: float) -> float:
    """Of the top speed, so that the base goes no further on an old pose than it would on a prompt one."""
    return _PROMPT_AGE_S / max(pose_age_s, _PROMPT_AGE_S)


class LoadMeter:
    """Compares the time that frames take with the time between them."""

    def __init__(self) -> None:
        self.is_overloaded = False
        self._busy_share = 0.0
        self._last: tuple[float, int] | None = None

    def note(self, stamp: float, number: int, took_s: float) -> None:
        """Frames that were dropped meanwhile are counted by their numbers."""
        last = self._last
        self._last = stamp, number
        if last is None or not 0 < stamp - last[0] < _LONGEST_PERIOD_S:
            return
        period_s = (stamp - last[0]) / max(number - last[1], 1)
        self._busy_share += _SMOOTHING * (min(took_s / period_s, 2.0) - self._busy_share)
        self.is_overloaded = self._busy_share > _BUSY_SHARES[0 if self.is_overloaded else 1]
