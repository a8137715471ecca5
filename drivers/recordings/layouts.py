"""Tell what kind of recording a path is."""

import re
from functools import partial
from pathlib import Path

from drivers.errors import InputError, require
from drivers.recordings.euroc import read_euroc
from drivers.recordings.folders import folder_layout, image_folders_in
from drivers.recordings.kitti import is_kitti_sequence, read_kitti
from drivers.recordings.realsense import SdkRecording, needs_sdk
from drivers.recordings.recording import Layout
from drivers.recordings.run_file import RunFile, find_run_file
from drivers.recordings.settings import RecordingSettings
from drivers.recordings.tum import read_tum
from drivers.recordings.video import read_video

_BAG_SUFFIXES = (".bag", ".db3", ".mcap")
_BAG_PART = re.compile(r"(.*)_(\d+)(\.\w+)")  # as `ros2 bag record` names the files of one recording


def layout_of(path: Path, settings: RecordingSettings) -> Layout:
    if run_file := find_run_file(path):
        return RunFile(run_file).layout
    if path.is_file() and path.suffix in _BAG_SUFFIXES:
        return _bag_layout(path, [path], settings)
    if path.is_file():
        return Layout("a video", ("mono",), partial(read_video, path, settings.rate_hz))
    if not path.is_dir():
        raise InputError(f"there is no folder or file {path}")
    metadata = path / "metadata.yaml"
    if metadata.is_file() and metadata.stat().st_size:
        return _bag_layout(path, [path], settings)
    if layout := _dataset_layout(path) or folder_layout(path, settings.rate_hz):
        return layout
    if parts := _bag_parts(path):
        return _bag_layout(path, parts, settings)
    sequences = sorted(path.glob("sequences/[0-9]*"))
    if len(sequences) == 1:
        return layout_of(sequences[0], settings)
    if sequences:
        raise InputError(f"{path} is not a recording: name one sequence, such as {sequences[0]}")
    if subfolders := image_folders_in(path):
        raise InputError(
            f"{path} is not a recording: name one folder of images, such as {subfolders[0]}; "
            "or call two of them rgb and depth, or left and right"
        )
    raise InputError(f"{path} is not a recording: it holds no images, bag, recording.mcap, rgb.txt, mav0 or image_0")


def _dataset_layout(folder: Path) -> Layout | None:
    if (folder / "rgb.txt").exists():
        return Layout("a TUM RGB-D folder", ("rgbd", "mono"), partial(read_tum, folder))
    for root in folder / "mav0", folder:
        if (root / "cam0/data.csv").exists():
            return Layout("a EuRoC folder", ("stereo", "stereo-inertial", "mono"), partial(read_euroc, root))
    if is_kitti_sequence(folder):
        return Layout("a KITTI sequence", ("stereo", "mono"), partial(read_kitti, folder))
    return None


def _bag_parts(folder: Path) -> list[Path]:
    """What a recorder that was killed leaves: its files, and no metadata.yaml."""
    files = sorted(path for path in folder.glob("[!.]*") if path.suffix in _BAG_SUFFIXES)
    if len(files) <= 1:
        return files
    parts = [found for path in files if (found := _BAG_PART.fullmatch(path.name))]
    if len(parts) < len(files) or len({(part[1], part[3]) for part in parts}) > 1:
        raise InputError(f"{folder} holds {len(files)} bags; name one, such as {files[0]}")
    return [folder / part[0] for part in sorted(parts, key=lambda part: int(part[2]))]


def _bag_layout(path: Path, parts: list[Path], settings: RecordingSettings) -> Layout:
    if len(parts) == 1 and needs_sdk(parts[0]):
        return SdkRecording(parts[0]).layout
    require("rosbags", "ros", "reading a ROS bag")
    from drivers.recordings.ros.bag import Bag  # rosbags is an extra
    from drivers.recordings.ros.reading import BagRecording

    return BagRecording(Bag(path, parts), settings).layout
