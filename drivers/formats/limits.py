"""The greatest inputs. Worlds, maps and messages state theirs beside their formats; docs/safety.md lists them all."""

from drivers.errors import InputError

# On a side.
MIN_IMAGE_PX = 32
MAX_IMAGE_PX = 8192
MAX_DOCUMENT_BYTES = 2 << 20  # a config, a world, a calibration or a planner
MAX_FILE_BYTES = 1 << 30  # an image, a model or a recording's index


def check_image_size(width: int, height: int) -> None:
    if not MIN_IMAGE_PX <= min(width, height) <= max(width, height) <= MAX_IMAGE_PX:
        raise InputError(
            f"the images are {width}x{height}; a side must be from {MIN_IMAGE_PX} to {MAX_IMAGE_PX} pixels"
        )
