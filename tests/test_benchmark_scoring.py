"""Trajectory error, on trajectories whose error is known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.scoring import position_errors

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
