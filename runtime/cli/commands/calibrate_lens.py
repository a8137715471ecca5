"""calibrate --board and --print-board."""

import re
from argparse import Namespace
from pathlib import Path

import anyio
import numpy as np

from drivers.calibration.writing import write_calibration
from drivers.errors import InputError
from drivers.formats.files import read_grey
from drivers.recordings.folders import images_in
from runtime.cli.commands import Result
from runtime.config import Config
from runtime.control.client import RefusedError
from runtime.core.bus import Bus
from runtime.core.clocks import RealClock
from runtime.core.logs import get_logger
from runtime.graph import topics
from runtime.session.reconnecting import supervised_devices
from vision.arrays import FloatMatrix, Image
from vision.board import find_board, fit_board

_log = get_logger("calibrate")

_MIN_VIEWS = 8
_WANTED_VIEWS = 25
_TIMEOUT_S = 120.0
_NEW_VIEW_SHARE = 0.05  # of the image's width, by which the corners must differ from every earlier view
_MAX_ERROR_PX = 1.5
_MAX_FOCAL_DOUBT = 0.02


class _Views:
    """The pictures of the board that differ enough to be worth keeping."""

    def __init__(self, corners: tuple[int, int]) -> None:
        self.corners = corners
        self.size = (0, 0)
        self.found: list[FloatMatrix] = []

    def offer(self, image: Image) -> bool:
        if self.found and image.shape[::-1] != self.size:
            raise InputError("the pictures of the board differ in size")
        self.size = (image.shape[1], image.shape[0])
        view = find_board(image, self.corners)
        if view is None or any(
            np.linalg.norm(view - old, axis=1).mean() < _NEW_VIEW_SHARE * self.size[0] for old in self.found
        ):
            return False
        self.found.append(view)
        return True


def print_board(path: Path) -> Result:
    if path.exists():
        raise InputError(f"{path} already exists")
    squares = (f"M{23.5 + 25 * x} {17.5 + 25 * y}h25v25h-25z" for x in range(10) for y in range(7) if (x + y) % 2 == 0)
    page = '<svg xmlns="http://www.w3.org/2000/svg" width="297mm" height="210mm" viewBox="0 0 297 210">'
    path.write_text(f'{page}<path d="M0 0h297v210H0z" fill="#fff"/><path d="{"".join(squares)}"/></svg>\n')
    return Result(
        {"board": str(path)}, f"Wrote {path}. Print it, stick it on something flat, and run calibrate --board 9x6."
    )


def calibrate_lens(args: Namespace, config: Config) -> Result:
    if not (found := re.fullmatch(r"([3-9]|[1-9]\d)[xX]([3-9]|[1-9]\d)", args.board)):
        raise InputError(f"--board takes the numbers of inner corners, such as 9x6, not {args.board!r}")
    target = args.out or Path(config.camera.calibration or "camera.yaml").expanduser()
    views = _Views((int(found[1]), int(found[2])))
    if target.exists() and not args.overwrite:
        raise InputError(f"{target} already exists; pass --overwrite, or another name with --out")
    if args.images:
        if not (pictures := images_in(args.images)):
            raise InputError(f"{args.images} holds no pictures")
        for picture in pictures:
            views.offer(read_grey(picture))
    elif config.rig.is_simulated:
        raise InputError("the simulated camera needs no calibration; set camera.driver, or give pictures with --from")
    else:
        anyio.run(_collect, views, config)

    if len(views.found) < _MIN_VIEWS:
        raise RefusedError(
            f"a {args.board} board was found in {len(views.found)} different views, and {_MIN_VIEWS} are needed"
        )
    lens, error_px, doubt = fit_board(views.found, views.corners, views.size)
    if not (error_px <= _MAX_ERROR_PX and doubt <= _MAX_FOCAL_DOUBT):
        raise RefusedError(f"the fit is poor ({error_px:.1f} px of error); keep the board flat, and tilt it more")
    write_calibration(target, lens)
    facts = {key: getattr(lens, key) for key in ("fx", "fy", "cx", "cy", "distortion")}
    text = f"Wrote {target} from {len(views.found)} views, to {error_px:.2f} px. Name it in camera.calibration."
    return Result(facts | {"views": len(views.found), "error_px": error_px, "file": str(target)}, text)


async def _collect(views: _Views, config: Config) -> None:
    clock = RealClock()
    async with supervised_devices(
        {"camera": config.rig.opener("camera", "mono", clock)}, Bus(clock)[topics.FAULTS], clock
    ) as devices:
        _log.info("Show the board slowly: near and far, tilted, and in every corner of the view.")
        with anyio.move_on_after(_TIMEOUT_S):
            while len(views.found) < _WANTED_VIEWS:
                if await anyio.to_thread.run_sync(views.offer, (await devices["camera"].read()).image):
                    _log.info(f"view {len(views.found)} of {_WANTED_VIEWS}")
