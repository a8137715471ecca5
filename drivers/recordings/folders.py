"""Folders of images with no index: one camera's, or with depth or right images among or beside them."""

import logging
import re
from collections import defaultdict
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.errors import InputError
from drivers.formats.files import IMAGE_SUFFIXES
from drivers.formats.names import words_of
from drivers.recordings.image_files import Partners, from_files, nearest_files, read_pixels
from drivers.recordings.recording import Layout, Recording
from vision.calibration import Sensor

_log = logging.getLogger("gazeway.recording")

_COLOUR_FOLDERS = ("rgb", "color", "colour", "image", "images")
_DEPTH_FOLDERS = ("depth", "depths")
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_MAX_SERIES = 8  # with more patterns than this, the names follow none
_MAX_GAP_FRAMES = 0.49  # between an image and its depth, so that a missing one is not made up for by a neighbour


class _Streams(NamedTuple):
    """The files of a recording, by what they show."""

    images: list[Path]
    depths: list[Path]
    rights: list[Path]


def images_in(folder: Path) -> list[Path]:
    """In natural order, so that 2 comes before 10. Hidden files, such as macOS leaves, are skipped."""
    files = (path for path in folder.glob("[!.]*") if path.suffix.lower() in IMAGE_SUFFIXES)
    return sorted(files, key=_natural_order)


def image_folders_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*") if path.is_dir() and images_in(path))


def folder_layout(folder: Path, rate_hz: float) -> Layout | None:
    """None if it holds no images."""
    streams = _in_one_folder(folder) or _in_subfolders(folder)
    if streams is None:
        return None
    if not streams.depths:
        _warn_of_unused_depth(folder)
    read = partial(_read, streams, rate_hz)
    if streams.rights:
        return Layout(
            "a folder of image pairs", ("stereo", "rgbd", "mono") if streams.depths else ("stereo", "mono"), read
        )
    if streams.depths:
        return Layout("a folder of colour and depth images", ("rgbd", "mono"), read)
    return Layout("a folder of images", ("mono",), read)


def right_images(lefts: list[Path], rights: list[Path], folder: Path) -> Partners:
    by_name = {path.stem: path for path in rights}
    missing = [path for path in lefts if path.stem not in by_name]
    if not missing:
        return [by_name[path.stem] for path in lefts]
    if len(missing) == len(lefts) == len(rights):  # named differently, as left01 and right01 are
        return list(rights)
    by_number = {_numbers_in(path): path for path in rights}
    first_missing = next((path for path in missing if _numbers_in(path) not in by_number), missing[0])
    raise InputError(f"the right image for {first_missing} is missing from {folder}")


def _read(streams: _Streams, rate_hz: float, sensor: Sensor) -> Recording:
    images = [(number / rate_hz, path) for number, path in enumerate(streams.images)]
    if sensor == "rgbd":
        return from_files(images, depths=_depth_images(streams.images, streams.depths))
    if sensor == "stereo":
        return from_files(images, rights=right_images(streams.images, streams.rights, streams.rights[0].parent))
    return from_files(images)


def _warn_of_unused_depth(folder: Path) -> None:
    """Under another name it may be unaligned, or only a picture of depth."""
    for subfolder in image_folders_in(folder):
        if "depth" in words_of(subfolder.name):
            _log.warning(f"{subfolder} is not used; if its depth is aligned to the images, rename it to depth.")


def _in_subfolders(folder: Path) -> _Streams | None:
    subfolders = {path.name.lower(): path for path in folder.iterdir() if path.is_dir()}

    def first_of(*names: str) -> list[Path]:
        return next((images for name in names if name in subfolders and (images := images_in(subfolders[name]))), [])

    lefts = first_of("left")
    if lefts and "right" in subfolders:
        if not (rights := first_of("right")):
            _log.warning(f"{subfolders['right']} holds no images, so only the left camera is used.")
        return _Streams(lefts, first_of(*_DEPTH_FOLDERS), rights)
    images = first_of(*_COLOUR_FOLDERS)
    return _Streams(images, first_of(*_DEPTH_FOLDERS), []) if images else None


def _in_one_folder(folder: Path) -> _Streams | None:
    """Files whose names differ only in their numbers are a series."""
    files = images_in(folder)
    if not files:
        return None
    by_pattern = defaultdict(list)
    for path in files:
        by_pattern[_pattern_of(path)].append(path)
    if len(by_pattern) > _MAX_SERIES:
        return _Streams(files, [], [])
    pictures, depths = _without_depth(folder, list(by_pattern.values()))
    lefts = [series for series in pictures if "left" in words_of(series[0].stem)]
    rights = [series for series in pictures if "right" in words_of(series[0].stem)]
    if len(lefts) == len(rights) == 1 and len(pictures) == 2:
        return _Streams(lefts[0], depths, rights[0])
    images = sorted((path for series in pictures for path in series), key=_natural_order)
    if len(pictures) > 1:
        _check_one_camera(folder, images)
    return _Streams(images, depths or _beside(folder), [])


def _beside(folder: Path) -> list[Path]:
    """Depth in a subfolder of the images' own."""
    return next(filter(None, (images_in(folder / name) for name in _DEPTH_FOLDERS)), [])


def _without_depth(folder: Path, all_series: list[list[Path]]) -> tuple[list[list[Path]], list[Path]]:
    """The camera's series, and the depth images. Depth is known by its name, or by having more bits than the rest."""
    is_deep = [read_pixels(series[0]).dtype != np.uint8 for series in all_series]
    pictures = []
    depths = []
    for series, has_more_bits in zip(all_series, is_deep, strict=True):
        is_named_depth = "depth" in words_of(series[0].stem)
        is_named_otherwise = any("depth" in words_of(other[0].stem) for other in all_series) and not is_named_depth
        if has_more_bits and (is_named_depth or not (all(is_deep) or is_named_otherwise)):
            depths.append(series)
        elif is_named_depth and len(all_series) > 1:
            _log.warning(f"{series[0]} and its like are not used: with 8 bits they are pictures of depth, not depth.")
        else:
            pictures.append(series)
    if not pictures:
        raise InputError(f"{folder} holds only depth images; name the folder that holds the camera's images too")
    if len(depths) > 1:
        raise InputError(f"{folder} holds two series of depth images, as {depths[0][0].name} and {depths[1][0].name}")
    return pictures, depths[0] if depths else []


def _check_one_camera(folder: Path, images: list[Path]) -> None:
    """Series may follow each other. If they take turns, they are several views of each moment."""
    changes = [(first, second) for first, second in pairwise(images) if _pattern_of(first) != _pattern_of(second)]
    for first, second in changes:
        if _numbers_in(first) and _numbers_in(first) == _numbers_in(second) and len(changes) > 1:
            raise InputError(
                f"{folder} mixes series of images, as {first.name} and {second.name}; give each a folder of its own"
            )
    last, following = changes[0]
    _log.warning(f"The names in {folder} follow several patterns; {following.name} is played after {last.name}.")


def _depth_images(images: list[Path], depths: list[Path]) -> Partners:
    """Those with the same number, or else with the nearest where the numbers are time stamps."""
    by_number = {_numbers_in(path): path for path in depths}
    found: Partners = [by_number.get(_numbers_in(path)) for path in images]
    if len(by_number) < len(depths) or not all(found):
        found = _nearest_by_number(images, depths) or found
    if len(set(found) - {None}) <= 1 < len(images) == len(depths):
        _log.warning("The depth images are numbered otherwise than the colour images, so they are paired in order.")
        return list(depths)
    if not any(found):
        raise InputError(f"the depth images, such as {depths[0]}, cannot be paired with the images by their numbers")
    if missing := found.count(None):
        _log.warning(f"{missing} of {len(images)} images have no depth image, and are tracked without.")
    return found


def _nearest_by_number(images: list[Path], depths: list[Path]) -> Partners | None:
    stamps = _last_numbers(images)
    depth_stamps = _last_numbers(depths)
    if stamps is None or depth_stamps is None or len(stamps) < 2:
        return None
    max_gap = _MAX_GAP_FRAMES * float(np.median(np.diff(stamps)))
    return nearest_files(stamps, list(zip(depth_stamps, depths, strict=True)), max_gap)


def _last_numbers(paths: list[Path]) -> list[float] | None:
    """None unless they rise from each file to the next."""
    numbers = [found[-1] for found in map(_numbers_in, paths) if found]
    is_rising = len(numbers) == len(paths) and all(before < after for before, after in pairwise(numbers))
    return numbers if is_rising else None


def _pattern_of(path: Path) -> str:
    return _NUMBER.sub("#", path.stem).lower() + path.suffix.lower()


def _numbers_in(path: Path) -> tuple[float, ...]:
    return tuple(map(float, _NUMBER.findall(path.stem)))


def _natural_order(path: Path) -> tuple[list[str | float], str]:
    if re.fullmatch(r"\d+\.\d+", path.stem):  # a time stamp
        return ["", float(path.stem), ""], path.name
    parts = re.split(r"(\d+)", path.stem)
    return [int(part) if part.isdecimal() else part.lower() for part in parts], path.name
