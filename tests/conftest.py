import os
import shutil
from pathlib import Path

from runtime.process import cap_threads

cap_threads()

import hypothesis  # noqa: E402
import pytest  # noqa: E402

from tests.helpers import ROOT, STUDIO, Cli  # noqa: E402

hypothesis.settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

# `make test-quick` leaves out tests that use one of these fixtures, stand in one of these modules, or are marked slow.
SLOW_FIXTURES = {"taught_once", "real_data"}
SLOW_MODULES = {
    *("bags", "calibrate", "comparison", "connect", "console", "control", "faults", "flow", "fuzz", "lockstep"),
    *("mujoco", "places", "planner_host", "reaching_the_robot", "real_robots", "realsense", "record_and_replay"),
    *("remote", "ros2_graph", "runs", "sites", "slow_planners", "terminal", "wheel", "worlds"),
}

# These start DDS, so they run only inside tests/ros2/isolated, where tests/test_ros2_graph.py takes them.
collect_ignore = [] if os.environ.get("GAZEWAY_ROS2_ISOLATED") else ["ros2"]


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses among them
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.stem.removeprefix("test_") in SLOW_MODULES or SLOW_FIXTURES & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def session_registry(tmp_path_factory):
    """For the robots that fixtures of a wider scope start."""
    os.environ["GAZEWAY_REGISTRY"] = str(tmp_path_factory.mktemp("registry"))


@pytest.fixture(autouse=True)
def registry(tmp_path_factory, monkeypatch):
    """Each test has its own, so that it can reach no robot but those that it started."""
    folder = tmp_path_factory.mktemp("registry")
    monkeypatch.setenv("GAZEWAY_REGISTRY", str(folder))
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Cli(tmp_path / "data")


@pytest.fixture(scope="session")
def taught_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("taught")
    result = Cli(folder / "data")("teach", "--fast", "--world", STUDIO, "--out", folder / "run", "--config", os.devnull)
    assert result.status == 0, result.err
    return folder


@pytest.fixture
def taught(cli, taught_once):
    """The teach's run folder. Its map, `studio`, is in `cli`'s data directory."""
    shutil.copytree(taught_once / "data/maps", cli.data_dir / "maps")
    return taught_once / "run"


@pytest.fixture
def short_map(tmp_path):
    """A data directory, the same as `cli`'s, with the map `short`: 1.2 m straight ahead in SHORT_WORLD."""
    maps = tmp_path / "data/maps"
    maps.mkdir(parents=True)
    shutil.copyfile(ROOT / "tests/format_1/metric.gazeway", maps / "short.gazeway")
    return maps.parent


@pytest.fixture
def site_map(tmp_path):
    """The file of the map `site` in `cli`'s data directory: two teaches in SITE_WORLD, three places, a learnt pass."""
    (maps := tmp_path / "data/maps").mkdir(parents=True)
    return shutil.copyfile(ROOT / "tests/format_2/site.gazeway", maps / "site.gazeway")


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("GAZEWAY_TEST_DATA", ROOT.parent / "shared/data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings in {folder}; set GAZEWAY_TEST_DATA")
    return folder
