"""Made-up sites to plan in."""

import numpy as np

from benchmarks.made_up_sites import write_site
from drivers.sim.operator import legs_of
from drivers.sim.world import Course
from maps.network import Network
from maps.places import Spot
from maps.routing import Pace, Router
from maps.stored import read_map
from runtime.config import Config


def course(*points, radius=1.0):
    """Poses 10 cm or 10° apart."""
    poses = []
    for leg in legs_of(Course(points=list(points), corner_radius_m=radius)):
        shares = np.linspace(0, 1, max(round(leg.length / 0.1), round(abs(leg.turn) / 0.17)), endpoint=False)
        poses += [
            leg.pose_at(each * leg.length) if leg.length else (*leg.start, leg.heading + each * leg.turn)
            for each in shares
        ]
    return np.array([*poses, leg.pose_at(leg.length)])


RING = [course((1.5, 0), (12, 0), (12, 6), (10, 6)), course((10, 6), (0, 6), (0, 0), (1.5, 0))]


def router_for(folder, routes, backing_cost=2.0, **options):
    write_site(folder / "map", routes, **options)
    return Router(Network(read_map(folder / "map")[1]), Pace(*Config().drive.top, backing_cost))


def spot_at(router, pose, name="goal", has_photo=False):
    return Spot(name, router.network.keyframe_at(router.network.nearest(*pose[:2])[0]), pose, has_photo)


def way_between(router, start, goal, blocked=()):
    network = router.network
    entries = network.stations_near(start, network.around(spot_at(router, start).keyframe), 1.0)
    stretches = router.search(start, entries, spot_at(router, goal), np.reshape(blocked, (-1, 2)))
    return stretches and router.lay_out(start, stretches, spot_at(router, goal))
