"""Maps in their files: paging, damage, locks, and the formats of earlier releases."""

import shutil
import tomllib

import numpy as np
import pytest

from drivers.formats import wire
from maps.errors import MapError
from maps.file import MapInfo, MapWriter
from maps.graph import MapGraph
from maps.keyframes import Keyframe
from maps.store import MapStore, PendingMap
from maps.stored import read_map
from runtime.config import load_config, render_config
from runtime.control.client import RefusedError, claim_robot
from tests.helpers import LENS, ROOT, STUDIO
from vision.mount import Angles
from vision.poses import from_planar, from_vector, from_vectors

FIXTURES = ROOT / "tests/format_1"
INFO = MapInfo("", "rgbd", LENS)


def long_map(path, count):
    """Each keyframe sees what it made, and what the two before it did."""
    graph, random = MapGraph(), np.random.default_rng(0)
    for index in range(count):
        made = graph.landmarks.allocate(30, index)
        graph.landmarks.descriptors[made] = random.integers(0, 2**63, (30, 4))
        seen = np.arange(max(made[0] - 60, 0), made[-1] + 1)
        graph.keyframes.append(Keyframe(index, from_planar(index / 2, 0, 0), Angles(), None, seen))
        graph.landmarks.note_observer(seen, index)
    MapWriter(path, INFO).save(graph, range(count))
    return graph, read_map(path)[1]


def test_a_repeat_holds_no_more_of_a_long_map_than_of_a_short_one(tmp_path):
    held = []
    for count in 40, 400:
        graph, stored = long_map(tmp_path / str(count), count)
        for anchor in range(count):
            assert np.array_equal(stored.local_map(anchor).landmarks.ids, graph.local_map(anchor).landmarks.ids)
        sought = np.array([3, 30 * count - 7])
        assert np.array_equal(stored.look_up(graph.landmarks.descriptors[sought] ^ np.uint64(5))[:, 0], sought)
        held.append(stored.most_held)
    assert held[0] == held[1] < 20


def contents(path):
    info, graph = read_map(path)
    return wire.encode([info, graph.trajectory(info.mount), *map(graph.local_map, range(info.keyframes))])


def test_a_flipped_bit_is_refused_unless_it_lies_in_unused_space(tmp_path):
    data, random = (FIXTURES / "metric.gazeway").read_bytes(), np.random.default_rng(0)
    whole, refused = contents(FIXTURES / "metric.gazeway"), 0
    for offset in [*range(0, 120, 2), *random.integers(len(data), size=200)]:
        flipped = bytearray(data)
        flipped[offset] ^= 1 << random.integers(8)
        (path := tmp_path / f"{offset}.gazeway").write_bytes(flipped)
        try:
            assert contents(path) == whole
        except MapError:
            refused += 1
    assert refused > 140


@pytest.mark.parametrize("name", ["metric", "flow"])
@pytest.mark.slow
def test_a_map_of_format_1_opens_whole_and_is_driven(cli, name):
    (cli.data_dir / "maps").mkdir(parents=True)
    shutil.copy(FIXTURES / f"{name}.gazeway", cli.data_dir / "maps")
    info = cli("maps", "info", name).json
    assert (info["complete"], info["method"], info["length_m"]) == (True, name, pytest.approx(1.2, abs=0.05))
    summary = cli("repeat", "--map", name, "--fast", "--world", FIXTURES / "world.toml", "--out", "run").json
    assert summary["outcome"] == "arrived"
    assert np.loadtxt("run/truth.tum")[-1, 1:3] == pytest.approx((1.2, 0), abs=0.15)


def test_every_key_of_the_first_releases_config_is_read(tmp_path):
    text = (FIXTURES / "config.toml").read_text().replace("\nspeed_mps = 0.5\n", "\nspeed_mps = 0.37\n")
    (tmp_path / "config.toml").write_text(text)
    config = load_config(tmp_path / "config.toml")
    assert config.drive.speed_mps == 0.37
    read = tomllib.loads(render_config(config))
    for section, keys in tomllib.loads(text).items():
        assert {key: read[section][key] for key in keys} == keys


def test_a_map_that_is_being_taught_is_left_to_its_teach(cli):
    draft = PendingMap(MapStore(cli.data_dir / "maps"), "studio", False, INFO)
    for line in (
        ("teach", "--world", STUDIO, "--overwrite"),
        ("repeat", "--map", "studio"),
        ("maps", "remove", "studio"),
    ):
        cli(*line).assert_refused("being taught")
    draft.close()
    assert not list((cli.data_dir / "maps").iterdir())


def test_one_base_is_claimed_once_whatever_the_data_directory(tmp_path):
    ros = "base.driver=rosbridge", f"base.command_topic={tmp_path}"
    one, other = (load_config(None, [*ros, f"base.url={url}"]).rig for url in ("ws://localhost:1/", "ws://127.0.0.1:1"))
    with claim_robot(tmp_path / "a", one.base_identity), pytest.raises(RefusedError, match="already using the base"):
        claim_robot(tmp_path / "b", other.base_identity).__enter__()
    with claim_robot(tmp_path / "b", other.base_identity):
        pass


def test_poses_in_bulk_agree_with_single_ones():
    vectors = np.random.default_rng(0).normal(size=(5, 6)) * np.arange(5)[:, None]
    mount = load_config(None, ["ptu.unit_turn_deg=[1,2,3]", "ptu.camera_turn_deg=[4,5,6]"]).ptu.mount
    assert from_vectors(vectors) == pytest.approx(np.array([from_vector(each) for each in vectors]))
    assert mount.base_from_cameras(vectors[:, :2]) == pytest.approx(
        np.array([mount.base_from_camera(Angles(*each)) for each in vectors[:, :2]])
    )
