"""What a repeat learns, from which stretches, and how much of it is kept."""

import math
from functools import partial

import numpy as np
import pytest
from msgspec.structs import replace

from actors.frontend import FeatureFrontend
from actors.localiser.pose_filter import spread
from actors.mapper.passages import Passages
from actors.mapper.site_keeper import SiteKeeper
from actors.mapper.site_server import SiteServer
from actors.messages import Experience, Visit
from maps.sections import Sections
from maps.store import MapStore
from maps.stored import read_map
from tests.helpers import MOUNT, SITE_WORLD, photograph, simulation
from vision.features import Features
from vision.mount import Angles
from vision.poses import from_planar

AHEAD = MOUNT.base_from_camera(Angles())
SOMETHING = Features.at(np.zeros((500, 2)))


def view(x, verified=False, odometry=1.0, found_at=None, features=SOMETHING, **changes):
    """On the first route, with little that matches unless it is `verified`."""
    believed = x if verified else odometry * x
    poses = (from_planar(each, 0, 0) @ AHEAD for each in (odometry * x, found_at or believed))
    odom, pose = poses
    drift = spread(0.01, 0.002)
    plain = Experience(2 * x, features, Angles(), odom, drift, True, pose, 1, 300 * verified, 0.0, verified)
    return replace(plain, **changes)


def learnt_from(site_map, views):
    passages = Passages(Sections(read_map(site_map)[1]), MOUNT)
    over = [passage for each in views for passage in passages.step(each)] + passages.rest()
    return [each.map_from_camera[0, 3] - AHEAD[0, 3] for passage in over for each in passage.views]


def test_odometrys_error_is_shared_out_between_the_two_fixes(site_map):
    xs = np.linspace(0, 2, 11)
    views = [view(x, verified=x in (0, 2), odometry=1.03) for x in xs]
    assert learnt_from(site_map, views) == pytest.approx(xs, abs=0.002)


@pytest.mark.parametrize(
    "ending",
    [[view(2.0)], [view(2.0, verified=True, found_at=2.4)], [view(1.9, follows_on=False), view(2.0, verified=True)]],
    ids=["no fix", "a fix that odometry cannot have missed by so much", "a break in odometry"],
)
def test_nothing_is_learnt_from_a_stretch_that_is_not_verified_at_its_end(site_map, ending):
    assert learnt_from(site_map, [view(0.0, verified=True), *map(view, np.arange(0.2, 1.9, 0.2)), *ending]) == []


def test_nothing_is_learnt_before_the_first_fix_or_where_the_map_matches(site_map):
    xs = np.linspace(0, 2, 11)
    assert learnt_from(site_map, [view(x, verified=x == 2) for x in xs]) == []
    assert learnt_from(site_map, [view(x, verified=True) for x in xs]) == []
    assert learnt_from(site_map, [view(x, verified=True, changed_share=0.5) for x in xs]) == pytest.approx(xs)


@pytest.mark.slow
def test_growth_is_bounded_by_dropping_what_has_not_matched_for_longest(site_map, tmp_path):
    """Each drive sees other walls. Only what the first has learnt goes on matching."""
    store = MapStore(site_map.parent)
    taught = [list(read_map(site_map)[1].file.rows(owner)) for owner in (0, 1)]
    sizes = []
    for drive in range(1, 10):
        (tmp_path / "world.toml").write_text(f"seed = {drive}\n{SITE_WORLD.read_text()}")
        sim = simulation(tmp_path / "world.toml")
        frontend = FeatureFrontend("rgbd", sim.calibration, 350)
        info, site = read_map(site_map)
        keeper = SiteKeeper(site, site_map, partial(store.amending, "site"), replace(info, created=str(drive)))
        for layer in site.learnt:
            if layer.record.info.created == "1":
                seen = site.observed(layer.keyframes[0])
                keeper.step(Visit(0.5, 1, np.eye(4), Angles(), seen, len(site.keyframes)))
        for x in np.linspace(0, 1.2, 7):
            features = frontend.features(photograph(sim, x, 0))
            keeper.step(view(x, verified=x in (0, 1.2), features=features, stamp=0.1 * x))
        keeper.finish()
        sizes.append(site_map.stat().st_size)

    _, site = read_map(site_map)
    kept = [layer.record.info.created for layer in site.learnt]
    assert kept == ["1", "5", "6", "7", "8", "9"]
    assert sizes[-1] < 1.1 * sizes[5]
    assert [list(site.file.rows(owner)) for owner in (0, 1)] == taught
    walls = site.copy_out(site.observed(site.learnt[-1].keyframes[0])).positions
    assert np.median(np.abs(walls[:, :2, None] - np.array([[4.2, math.inf], [-1.3, 2.8]])).min(axis=(1, 2))) < 0.03

    def drives_in_the_local_map(inliers):
        visit = Visit(0.0, 1, np.eye(4), Angles(), inliers, len(site.keyframes))
        ids = SiteServer(site, info.lens).step(visit).local_map.landmarks.ids
        return {layer.record.info.created for layer, _ in site.by_layer(ids) if layer in site.learnt}

    newest = site.observed(site.learnt[-1].keyframes[0])
    assert drives_in_the_local_map(newest) == {"9"}
    assert drives_in_the_local_map(newest[:5]) == set(kept)
