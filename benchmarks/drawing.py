"""What the pictures of a simulated run are made from: the world from above, and what the camera saw."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from benchmarks.running import simulation_of
from runtime.config import load_config
from vision.arrays import FloatMatrix, Image
from vision.features import extract_features
from vision.mount import Angles
from vision.poses import from_planar

PATH = "#1f5fa8"
GAZE = "#e0662b"
TEXTURE = "#2a9d6f"
FEATURE = "#19e68c"
LAMP = "#f2cf5b"


class DrawnRun:
    """A run folder's true poses and head angles, a row for each frame."""

    def __init__(self, run: Path) -> None:
        self._simulation = simulation_of(run)
        self._features = load_config(run / "config.toml").tracker.features
        truth = np.loadtxt(run / "truth.tum")
        aims = np.loadtxt(run / "ptu.csv", delimiter=",", skiprows=1)
        self.stamps = truth[:, 0]
        self.poses = np.column_stack([truth[:, 1:3], 2 * np.arctan2(truth[:, 6], truth[:, 7])])
        self.pans, self.tilts = (np.radians(np.interp(self.stamps, aims[:, 0], aims[:, axis])) for axis in (1, 2))

    def view(self, row: int) -> tuple[Image, FloatMatrix]:
        """The image, rendered again, and the pixels of its features."""
        simulation = self._simulation
        base_from_camera = simulation.mount.base_from_camera(Angles(self.pans[row], self.tilts[row]))
        camera = from_planar(*self.poses[row]) @ base_from_camera
        image = simulation.photograph(self.stamps[row], 0, camera, np.zeros(2)).image
        return image, extract_features(image, simulation.lens, self._features).pixels

    def draw_world(self, axes: Axes) -> None:
        for face in self._simulation.scene.faces[2:]:  # after the floor and the ceiling
            corner = face.corner
            outline = np.array([corner, corner + face.right, corner + face.right + face.down, corner + face.down])[
                :, :2
            ]
            is_blank = face.texture == "blank"
            if face.down[2]:
                axes.plot(*outline[:2].T, color="0.6" if is_blank else TEXTURE, linewidth=1.5 if is_blank else 3.5)
            elif face.texture == "lamp":
                axes.add_patch(Polygon(outline, color=LAMP))
        axes.plot([], [], color=TEXTURE, linewidth=3.5, label="texture")
        axes.plot([], [], color=LAMP, linewidth=8, label="ceiling lamp")
        axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
