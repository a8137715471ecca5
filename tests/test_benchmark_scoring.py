"""Trajectory error, on trajectories whose error is known."""

import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.scoring import errors_beside, mapped_positions, position_errors

STAMPS = np.arange(6.0)
POSITIONS = np.vstack([np.eye(3), -np.eye(3)])  # each 1 m from their centre
TRUTH = np.column_stack([STAMPS, POSITIONS])


def in_another_frame(positions):
    moved = Rotation.from_rotvec([0.3, -1.0, 0.5]).apply(positions) + np.array([4, 5, 6])
    return np.column_stack([STAMPS + 0.01, moved])


def test_a_wrong_scale_is_an_error_unless_scale_is_fitted():
    trajectory = in_another_frame(1.5 * POSITIONS)
    assert position_errors(trajectory, TRUTH) == pytest.approx([0.5] * 6)
    assert position_errors(trajectory, TRUTH, scaled=True) == pytest.approx([0] * 6, abs=1e-9)


def test_an_offset_shows_when_aligned_by_another_run_and_poses_without_truth_are_left_out():
    trajectory = in_another_frame(POSITIONS + np.array([0, 0.2, 0]))
    trajectory[2, 0] += 0.5
    errors = position_errors(trajectory, TRUTH, aligned_by=in_another_frame(POSITIONS))
    assert errors == pytest.approx([0.2] * 5)


def test_a_maps_own_drift_is_no_error_of_a_repeat_but_an_offset_from_it_is():
    along = np.linspace(0, 30, 301)
    bend = along / 100  # the map curls away from the truth, by 4.5 m in the end
    taught = np.column_stack([100 * np.sin(bend), 100 * (1 - np.cos(bend)), along, 0 * along])
    assert errors_beside(taught, taught).max() < 0.01
    assert errors_beside(taught, taught + np.array([0, 0, 0, 0.2])) == pytest.approx(0.2, abs=0.01)


def test_a_teach_is_scored_by_its_stored_map_and_not_by_what_it_believed_on_the_way(taught_once, tmp_path):
    shutil.copytree(taught_once / "data/maps", tmp_path / "maps")
    shutil.copy(taught_once / "run/truth.tum", tmp_path)
    mapped = mapped_positions(tmp_path)
    assert np.ptp(mapped[:, 2]) > 2
    assert errors_beside(mapped, mapped).max() < 0.03
