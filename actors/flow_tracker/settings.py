"""The flow method's settings."""

import math
from typing import Annotated, Literal

from drivers.formats.schema import Section, about
from vision.lens import Lens


class FlowSettings(Section, frozen=True):
    """The flow method."""

    field_of_view_deg: Annotated[float, about("The camera's, from side to side. A rough figure will do.", 20, 140)] = (
        69.0
    )
    steering: Annotated[
        Literal["smooth", "three-way"], about("smooth, or the paper's three-way choice of left, straight and right.")
    ] = "smooth"

    def lens(self, width: int, height: int) -> Lens:
        focal = width / 2 / math.tan(math.radians(self.field_of_view_deg) / 2)
        return Lens(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)


class FeatureSettings(Section, frozen=True):
    """Learnt features."""

    model: Annotated[str, about("XFeat's weights as ONNX. Empty: where `download-model` puts them.")] = ""
