"""When the operator of a lost teach may drive on, by their own eyes."""

import math

from drivers.devices import Velocity

PATIENCE_S = 6.0  # the head's first sweep, which often finds the map again if the base stands


class CreepInterlock:
    """A loss stops the base. It may creep once the operator lets go or pulls back, or has pushed on for long."""

    def __init__(self, patience_s: float = PATIENCE_S) -> None:
        self._patience_s = patience_s
        self._lost_at = math.inf
        self._wish_at_loss = Velocity()
        self._is_released = False

    def allows(self, now: float, is_lost: bool, wish: Velocity | None) -> bool:
        if not is_lost:
            self._lost_at = math.inf
            self._is_released = False
            return False
        if wish is None:
            return False
        if now < self._lost_at:
            self._lost_at = now
            self._wish_at_loss = wish
        pushes_on = wish.forward * self._wish_at_loss.forward + wish.turn * self._wish_at_loss.turn > 0
        self._is_released |= not pushes_on or now - self._lost_at > self._patience_s
        return self._is_released
