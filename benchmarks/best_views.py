"""What no planner could beat in a simulated repeat: the best view from each spot, however far the head must jump."""

import functools
import itertools
from pathlib import Path

import numpy as np

from benchmarks.running import simulation_of
from drivers.sim.faces import faces_of
from drivers.sim.sightlines import Sightlines
from maps.stored import StoredMap, read_map
from runtime.config import Config
from vision.features import extract_features
from vision.locating import guess, locate_near
from vision.mount import Angles
from vision.panorama import shares_in_view
from vision.poses import from_planar, invert

_SPOTS = 40
_FEATURES = Config().tracker.features
_VIEWS = [Angles(*np.radians(each)) for each in itertools.product(range(-60, 61, 10), range(-10, 61, 10))]
# Landmarks in view; the map's drift from the truth.
_WORTH_RENDERING = 100
_RADIUS_PX = 20.0


def least_texture(run: Path) -> float:
    """Steradians of it in the best view from the barest spot of the route. With none, every planner is blind there."""
    world = simulation_of(run).world
    return float(Sightlines(world, faces_of(world, "repeat")).in_view.max(axis=(1, 2)).min())


def best_inliers_p5(run: Path) -> float:
    """Every view is rendered and matched with the map, from spots that are evenly spread over the run's frames."""
    simulation = simulation_of(run)
    (_, graph) = read_map(run / "maps/route.gazeway")
    assert isinstance(graph, StoredMap)
    lens = simulation.lens
    local_map = functools.lru_cache(32)(graph.local_map)
    places = np.array([keyframe.map_from_camera[:3, 3] for keyframe in graph.keyframes])
    map_from_world = invert(from_planar(*simulation.script.pose_at(0)))
    truth = np.loadtxt(run / "truth.tum")

    def inliers(stamp: float, x: float, y: float, heading: float, angles: Angles) -> int:
        world_from_camera = from_planar(x, y, heading) @ simulation.mount.base_from_camera(angles)
        camera = map_from_world @ world_from_camera
        base = map_from_world @ from_planar(x, y, heading)
        nearby = local_map(int(np.linalg.norm(places - camera[:3, 3], axis=1).argmin()))
        landmarks = local_map(nearby.nearest_keyframe(camera)[0]).landmarks
        bearings, _, identifiable = landmarks.seen_from(camera[:3, 3])
        if shares_in_view(lens, angles, bearings @ base[:3, :3]) @ identifiable < _WORTH_RENDERING:
            return 0
        image = simulation.photograph(stamp, 0, world_from_camera, np.zeros(2)).image
        fix = locate_near(guess(camera), _RADIUS_PX, landmarks, extract_features(image, lens, _FEATURES), lens)
        return fix.support if fix else 0

    best = [
        max(inliers(stamp, x, y, 2 * np.arctan2(qz, qw), angles) for angles in _VIEWS)
        for stamp, x, y, *_, qz, qw in truth[((np.arange(_SPOTS) + 0.5) / _SPOTS * len(truth)).astype(int)]
    ]
    return float(np.percentile(best, 5))
