"""Each image with the depth, or the right image, of the same moment."""

from drivers.hardware.ros2.link import silence_of
from drivers.hardware.ros2.topics import Received, Subscription

_MAX_GAP_S = 0.02
_MAX_GAP_PERIODS = 0.55  # or a fast camera's image would pair with its partner's neighbour


class ImagePairs:
    """An image whose partner was lost is passed over."""

    def __init__(self, images: Subscription, partners: Subscription | None) -> None:
        self.images = images
        self.partners = partners
        self._max_gap_s = _MAX_GAP_S
        self._last_moment = 0.0
        self._heard: set[Subscription] = set()

    async def receive(self) -> tuple[Received, Received | None]:
        image = await self._next_image()
        if self.partners is None:
            return image, None
        partner = await self.partners.receive()
        self._heard.add(self.partners)
        while abs(gap_s := _moment(image) - _moment(partner)) > self._max_gap_s:
            if gap_s > 0:
                partner = await self.partners.receive()
            else:
                image = await self._next_image()
        return image, partner

    def why_silent(self) -> str:
        if self.partners is None or self.images not in self._heard:
            return silence_of(self.images)
        if self.partners not in self._heard:
            return silence_of(self.partners)
        return (
            f"no message on {self.partners.topic} is stamped within {_MAX_GAP_S} s of one on {self.images.topic}; "
            "have the camera's node synchronise them"
        )

    async def _next_image(self) -> Received:
        image = await self.images.receive()
        self._heard.add(self.images)
        if (period_s := _moment(image) - self._last_moment) > 0:
            self._max_gap_s = min(_MAX_GAP_S, _MAX_GAP_PERIODS * period_s)
        self._last_moment = _moment(image)
        return image


def _moment(received: Received) -> float:
    return received.stamp or received.at
