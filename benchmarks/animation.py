"""Make the README's animation: a fixed camera and the default planner repeat one map, side by side."""

import math
from pathlib import Path

import cv2
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import Wedge
from PIL import Image

from benchmarks.drawing import FEATURE, GAZE, LAMP, PATH, TEXTURE, DrawnRun
from benchmarks.trials import Summary, Trials, parser_for, settings

_TITLES = {"passive": "Fixed camera", "horizon": "Active camera"}
_GIVES_UP = settings("mission.lost_timeout_s=4")
_SPEED_UP = 6
_FRAME_MS = 100
_LAST_FRAME_MS = 2500
_VIEW_PX = (320, 240)
_HALF_VIEW_DEG = 34
_SIGHT_M = 2.2
_FEATURES_A_DOT = 4
_GREYS = 14  # more would show the sensor's noise, which does not compress
_STOPPED = "#c62828"


class _Side:
    """One run's half of the picture: what the camera sees, above where the robot is."""

    def __init__(self, view: Axes, plan: Axes, title: str, summary: Summary) -> None:
        self.run = DrawnRun(Path(summary["run_folder"]))
        self._outcome = summary["outcome"]
        view.set_title(title)
        self._image = view.imshow(np.zeros(_VIEW_PX[::-1]), cmap="gray", vmin=0, vmax=255, interpolation="none")
        (self._dots,) = view.plot([], [], "s", color=FEATURE, markersize=1.5, markeredgewidth=0)
        self._verdict = view.text(0.5, 0.5, "", transform=view.transAxes, ha="center", va="center", size=22, color="w")
        self.run.draw_world(plan)
        (self._trail,) = plan.plot([], [], color=PATH, linewidth=2, marker="o", markevery=[-1])
        self._sight = Wedge((0, 0), _SIGHT_M, 0, 0, color=GAZE, fill=False, linewidth=1.5)
        plan.add_artist(self._sight)
        for axes in view, plan:
            axes.axis("off")

    def show(self, stamp: float) -> None:
        run = self.run
        row = min(int(np.searchsorted(run.stamps, stamp)), len(run.stamps) - 1)
        if self._verdict.get_text():
            return
        image, pixels = run.view(row)
        self._image.set_data(cv2.resize(image, _VIEW_PX, interpolation=cv2.INTER_AREA))
        self._dots.set_data(*(pixels[::_FEATURES_A_DOT] * _VIEW_PX[0] / image.shape[1]).T)
        self._trail.set_data(*run.poses[: row + 1, :2].T)
        gaze_deg = math.degrees(run.poses[row, 2] + run.pans[row])
        self._sight.set_center(tuple(run.poses[row, :2]))
        self._sight.set_theta1(gaze_deg - _HALF_VIEW_DEG)
        self._sight.set_theta2(gaze_deg + _HALF_VIEW_DEG)
        if stamp >= run.stamps[-1]:
            self._verdict.set_text(self._outcome)
            self._verdict.set_backgroundcolor(TEXTURE if self._outcome == "arrived" else _STOPPED)


def animate(repeats: dict[str, Summary], output: Path) -> None:
    figure, axes = plt.subplots(2, len(repeats), figsize=(6.7, 5.2), dpi=100, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    figure.supxlabel(f"One taught route, repeated in simulation, at {_SPEED_UP} times the speed", size=10)
    sides = [_Side(*column, title, run) for column, (title, run) in zip(axes.T, repeats.items(), strict=True)]
    step_s = _SPEED_UP * _FRAME_MS / 1e3
    frames = []
    for stamp in np.arange(0, max(side.run.stamps[-1] for side in sides) + step_s, step_s):
        for side in sides:
            side.show(stamp)
        canvas.draw()
        figure.set_layout_engine("none")  # or the pictures would shift as things move
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]))
    first, *rest = (frame.quantize(palette=_palette(), dither=Image.Dither.NONE) for frame in frames)
    durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    first.save(output, save_all=True, append_images=rest, duration=durations, loop=0, optimize=True)


def _palette() -> Image.Image:
    greys = np.linspace(0, 255, _GREYS).astype(int).repeat(3).tolist()
    colours = b"".join(bytes.fromhex(colour[1:]) for colour in (PATH, GAZE, TEXTURE, FEATURE, LAMP, _STOPPED))
    palette = Image.new("P", (1, 1))
    palette.putpalette([*greys, *colours])
    return palette


def main() -> None:
    parser = parser_for(__doc__, "animation")
    parser.add_argument("output", type=Path, nargs="?", default=Path("docs/gaze.gif"))
    parser.add_argument("--world", default="rooms")
    args = parser.parse_args()
    with Trials(args.keep) as trials:
        teach = trials.teach("teach", "--world", args.world)
        if teach["outcome"] != "saved":
            raise SystemExit(f"the teach failed: {teach['reason']}")
        repeats = trials.each(lambda name: trials.repeat(name, "teach", "--planner", name, *_GIVES_UP), _TITLES)
    animate(dict(zip(_TITLES.values(), repeats, strict=True)), args.output)
    print(f"{args.output}: {args.output.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
