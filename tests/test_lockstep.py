"""A simulator of the user's own, on simulated time."""

from pathlib import Path

import numpy as np
import pytest

from tests import own_simulator


@pytest.fixture
def teach(cli):
    Path("config.toml").write_text(own_simulator.CONFIG)

    def run(*assignments, out="run"):
        return cli("teach", "--map", out, "--out", out, *(f"--set={each}" for each in assignments))

    return run


def test_a_run_is_the_same_however_long_a_driver_blocks_and_whatever_the_truth(teach, monkeypatch):
    for limit in "runtime.core.health._LOOP_PATIENCE_S", "runtime.session.reconnecting.OPEN_TIMEOUT_S":
        monkeypatch.setattr(limit, 0.5)  # or the test would have to block for longer
    quick = teach("camera.options={warm_up_s=20}", "sim.seed=4", out="quick").json
    slow = teach("camera.options={warm_up_s=20, block_s=1.7}", "base.options={false_x_m=5}", out="slow").json

    for summary in quick, slow:
        assert (summary["outcome"], summary["events"]) == ("saved", [])
        assert (summary["frames_dropped"], summary["collisions"]) == (0, 7)
    assert own_simulator.resets[-2:] == [("teach", 4), ("teach", 0)]
    for name in "camera.tum", "ptu.csv":
        assert Path("quick", name).read_bytes() == Path("slow", name).read_bytes()
    true_x = [np.loadtxt(f"{run}/truth.tum")[-1, 1] for run in ("quick", "slow")]
    assert true_x == pytest.approx([1.2, 6.2], abs=0.1)


@pytest.mark.parametrize(
    ("role", "driver"),
    [("camera", "webcam"), ("ptu", "flir"), ("lidar", "ld06"), ("base", "examples.own_base:Trolley")],
)
def test_one_real_device_forbids_simulated_time(teach, role, driver):
    teach(f"{role}.driver={driver}", "teach.operator=remote").assert_refused(f"real devices: {role};")


@pytest.mark.parametrize(
    ("assignments", "words"),
    [
        (["camera.options={fail_at=0}"], "the camera: ConnectionError: the simulator has gone"),
        (["base.options={fail_to_reset=true}"], "the base: KeyError"),
        (["base.driver=tests.own_simulator:BareBase", "teach.operator=script"], "no read_operator"),
        (["sim.world=lab"], "built-in simulator"),
    ],
)
def test_a_simulator_that_cannot_start_is_named_in_one_line(teach, assignments, words):
    teach(*assignments).assert_refused(words)


def test_a_simulator_that_fails_under_way_ends_the_run_as_a_fault(teach):
    done = teach(f"camera.options={{fail_at={own_simulator.TROUBLED_FRAME}}}")
    assert (done.status, done.json["outcome"]) == (3, "fault")
    assert all(words in done.json["reason"] for words in ("camera", "the simulator has gone"))
