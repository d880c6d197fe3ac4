"""`python -m imu_velocity_ros.nodes tracker [--ros-args ...]` starts a node wherever its executable was installed."""

import sys

from imu_velocity_ros.nodes.main import run_node

run_node(sys.argv[1] if len(sys.argv) > 1 else "")
