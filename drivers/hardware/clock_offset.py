"""Places another computer's time stamps on our clock, without hiding how late they arrive."""

import math

_DRIFT = 1e-4  # seconds a second by which two clocks may part
_ANOTHER_CLOCK_S = 600.0  # no link is this slow, so the stamps are simulated time or count from a device's start


class ClockOffset:
    """Our time less theirs, known by bounds that loosen as the clocks drift.

    A round trip gives a lower bound, and using that one can only make a message look older than it is.
    Without round trips there is only the quickest message, whose own delay stays unknown.
    """

    def __init__(self) -> None:
        self._lower: float | None = None
        self._quickest = math.inf
        self._last_stamp = -math.inf
        self._updated_at = 0.0
        self.round_trip_s = 0.0

    @property
    def is_another_clock(self) -> bool:
        """Whether the stamps so far cannot be on the clock that the round trips read."""
        return self._lower is not None and _ANOTHER_CLOCK_S < self._quickest - self._lower < math.inf

    def note_round_trip(self, sent_at: float, theirs: float, received_at: float) -> None:
        """Their clock read `theirs` at some moment between our two times."""
        self._loosen(received_at)
        self.round_trip_s = received_at - sent_at
        if self._lower is None or self._lower > received_at - theirs:  # the first, or their clock was set forward
            self._lower = sent_at - theirs
        else:
            self._lower = max(self._lower, sent_at - theirs)

    def our_time(self, theirs: float, received_at: float) -> float:
        """For the stamps of one topic, in their order. The result is never later than `received_at`."""
        self._loosen(received_at)
        if theirs < self._last_stamp:  # their clock was set back
            self._quickest = math.inf
        self._last_stamp = theirs
        self._quickest = min(self._quickest, received_at - theirs)
        if self._lower is None or self.is_another_clock:
            return theirs + self._quickest
        return theirs + min(self._lower, self._quickest)

    def _loosen(self, now: float) -> None:
        drift_s = _DRIFT * (now - self._updated_at)
        self._updated_at = now
        self._quickest += drift_s
        if self._lower is not None:
            self._lower -= drift_s
