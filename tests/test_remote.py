"""The view planner and the mapper on a worker: over loopback, and between two network namespaces."""

import contextlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys

import numpy as np
import psutil
import pytest

from actors.mapper.builder import Builder
from actors.mapper.mapper import Mapper
from actors.mapper.updates import MapUpdate, MirroredBuilder, insert_and_diff
from actors.messages import NewKeyframe
from drivers.formats import wire
from maps.file import MapWriter
from maps.stored import read_map
from runtime.hosts.worker.calls import Greet
from runtime.hosts.worker.link import LinkError, linked
from runtime.settings import RemoteSettings
from tests.helpers import ROOT, STUDIO, wait_until
from tests.rig import Rig

GAZEWAY = sys.executable, "-m", "runtime"
BOTH = "--set=remote.planner=true", "--set=remote.mapper=true"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def flags_of(**remote):
    return [f"--set=remote.{key}={value}" for key, value in remote.items()]


@contextlib.contextmanager
def worker(*flags, prefix=()):
    with subprocess.Popen(
        [*prefix, *GAZEWAY, "worker", *flags], cwd=ROOT, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True
    ) as process:
        try:
            assert any("listening" in line for line in process.stderr)
            yield process
        finally:
            process.kill()


def certified(folder, name, address, authority="ours"):
    """The settings of a machine whose certificate that authority has signed."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    new += " -subj /CN={0} -keyout {0}.key -out {0}.pem"
    signed = f"-CA {authority}.pem -CAkey {authority}.key -addext basicConstraints=CA:FALSE"
    signed += f" -addext subjectAltName=IP:{address}"
    for line in [new.format(authority)] * (not (folder / f"{authority}.pem").exists()) + [
        f"{new.format(name)} {signed}"
    ]:
        subprocess.run(line.split(), cwd=folder, check=True, capture_output=True)
    return {
        "authority": str(folder / "ours.pem"),
        "certificate": str(folder / f"{name}.pem"),
        "key": str(folder / f"{name}.key"),
    }


@pytest.mark.parametrize("sensor", ["rgbd", "mono"])
def test_a_mirror_that_takes_over_builds_the_same_map(tmp_path, sensor):
    graphs = []
    for mirrored in False, True:
        (folder := tmp_path / str(mirrored)).mkdir()
        rig = Rig(folder, sensor=sensor)
        info = read_map(rig.path)[0]

        def ask(keyframe, far=Builder(info)):  # noqa: B008
            if len(far.editor.graph.keyframes) == 5:
                return "the link dropped"
            return wire.decode(
                wire.encode(insert_and_diff(far, wire.decode(wire.encode(keyframe), NewKeyframe))), MapUpdate
            )

        if mirrored:
            rig.mapper = Mapper(info, MapWriter(folder / "mirrored", info), MirroredBuilder(info, False, ask))
            rig.restart(teaching=True)
        for step in range(75):
            rig.see(step * 0.03, pan=-0.01 * step)
        graphs.append(rig.mapper.graph)
    assert rig.news == ["the robot maps on by itself: the link dropped"]
    assert len(graphs[0].keyframes) == len(graphs[1].keyframes) > 5
    assert np.array_equal(graphs[0].keyframes[4].landmark_ids, graphs[1].keyframes[4].landmark_ids)
    assert graphs[1].keyframes[-1].map_from_camera == pytest.approx(graphs[0].keyframes[-1].map_from_camera, abs=1e-3)


@pytest.mark.parametrize(
    ("endpoint", "words"),
    [
        ("tcp/192.0.2.1:7447", "mutual TLS"),
        ("tcp/0.0.0.0:7447", "mutual TLS"),
        ("udp/127.0.0.1:7447", "tls/HOST:PORT"),
        ("tls/127.0.0.1:7447#enable_mtls=false", "tls/HOST:PORT"),
        ("tls/127.0.0.1:7447", "remote.authority"),
    ],
)
def test_an_unsafe_endpoint_is_refused_before_anything_is_opened(cli, endpoint, words):
    cli("worker", *flags_of(endpoint=endpoint)).assert_refused(words)


def test_a_worker_swaps_only_to_what_it_has_and_the_robot_outlives_it(cli, taught, tmp_path):
    (mine := tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\ndef plan(s): return 0, 0")
    link, offered = flags_of(endpoint=f"tcp/127.0.0.1:{free_port()}"), "examples/centroid_planner.py"
    slowly = "repeat", "--map", "studio", "--set=drive.speed_mps=0.05", "--set=planner.load_timeout_s=60"

    def wait_for_planner(place):
        wait_until(lambda: cli("status").json["planner_on"].startswith(place))

    with contextlib.ExitStack() as stack:
        first = stack.enter_context(worker(*link, f'--set=remote.planners=["{offered}"]'))
        robot = stack.enter_context(cli.running(*slowly, *link, *BOTH))
        cli("pause")
        wait_for_planner("tcp")
        cli("worker", *link).assert_refused("cannot listen")
        cli("swap", mine).assert_refused("remote.planners", status=3)
        assert not (tmp_path / "ran").exists()
        assert [cli("swap", name).json["planner"] for name in (offered, "flaf")] == [offered, "flaf"]
        wait_for_planner("tcp")
        (planner,) = psutil.Process(first.pid).children()
        first.kill()
        wait_for_planner("robot")
        wait_until(lambda: not planner.is_running() or planner.status() == psutil.STATUS_ZOMBIE)
        cli("resume")
        wait_until(lambda: cli("status").json["speed_mps"] > 0)
        cli("pause")
        second = stack.enter_context(worker(*link))
        wait_for_planner("tcp")
        cli("stop")
        assert json.loads(robot.communicate()[0])["planner"] == "flaf"
        wait_until(lambda: not psutil.Process(second.pid).children())
        second.send_signal(signal.SIGTERM)
        assert second.wait() == 0


def test_tls_is_mutual(tmp_path):
    endpoint = {"endpoint": f"tls/127.0.0.1:{free_port()}"}
    with worker(*flags_of(**endpoint, **certified(tmp_path, "worker", "127.0.0.1"))):
        with linked(RemoteSettings(**endpoint, **certified(tmp_path, "robot", "127.0.0.1"))) as link:
            assert link.call(Greet(), bool, 10)
        stranger = RemoteSettings(**endpoint, **certified(tmp_path, "stranger", "127.0.0.1", "theirs"))
        with linked(stranger) as link, pytest.raises(LinkError):
            link.call(Greet(), bool, 1)


@pytest.fixture
def two_hosts():
    """The names of two network namespaces, at 10.0.0.1 and 10.0.0.2 on a cable of their own."""
    names = [f"gazeway-{os.getpid()}-{side}" for side in ("robot", "worker")]
    lines = [f"netns add {name}" for name in names]
    lines += [f"-n {names[0]} link add cable type veth peer name cable netns {names[1]}"]
    for number, name in enumerate(names, 1):
        lines += [f"-n {name} addr add 10.0.0.{number}/24 dev cable", f"-n {name} link set cable up"]
    try:
        if not shutil.which("ip") or any(
            subprocess.run(["ip", *line.split()], capture_output=True).returncode for line in lines
        ):
            pytest.skip("needs iproute2, and the right to make network namespaces")
        yield names
    finally:
        for name in names if shutil.which("ip") else []:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)


def test_a_teach_loses_nothing_to_a_partition(cli, two_hosts, tmp_path):
    on_robot, on_worker = (("ip", "netns", "exec", name) for name in two_hosts)
    robot_flags, worker_flags = (
        flags_of(endpoint="tls/10.0.0.2:7447", **certified(tmp_path, name, f"10.0.0.{number}"))
        for number, name in enumerate(("robot", "worker"), 1)
    )
    teach = "teach", "--fast", "--world", STUDIO, "--set=sim.teach_speed_mps=0.1", *BOTH, *robot_flags
    with worker(*worker_flags, prefix=on_worker) as far, cli.running(*teach, prefix=on_robot) as robot:
        wait_until(lambda: cli("status").json["distance_m"] > 1)
        subprocess.run([*on_worker, "ip", "link", "set", "cable", "down"], check=True)
        summary = json.loads(robot.communicate()[0])
        far.kill()
        assert "Building a map" in far.stderr.read()
    assert (summary["outcome"], summary["tracked"], summary["submaps"]) == ("saved", 1, 1)
    for words in "takes over on the robot", "maps on by itself":
        assert any(words in event for event in summary["events"]), summary["events"]
    assert cli("repeat", "--map", "studio", "--fast").json["end_error_m"] < 0.03
