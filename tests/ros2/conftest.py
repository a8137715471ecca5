import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def isolation():
    """For a file that is named on the command line, which `collect_ignore` does not hold back."""
    if not os.environ.get("GAZEWAY_ROS2_ISOLATED"):
        pytest.exit("these tests start DDS; run them through tests/ros2/isolated", 2)
