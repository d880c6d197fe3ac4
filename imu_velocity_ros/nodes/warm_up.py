"""Gives the filter every kind of measurement before any message comes: each is compiled, for seconds, on first use."""

import numpy as np

from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.filter.pose_update import POSE_QUATERNION, POSE_WIDTH
from imu_velocity_ros.position.filter.propagation import SAMPLE_WIDTH
from imu_velocity_ros.position.filter.tuning import Tuning
from imu_velocity_ros.state import ROW_WIDTH


def warm_up() -> None:
    scratch, pose = Filter(Tuning()), np.zeros(POSE_WIDTH)
    pose[POSE_QUATERNION + 3] = 1
    scratch.propagate(np.zeros((1, SAMPLE_WIDTH)), 0.0, np.empty((0, ROW_WIDTH)))
    scratch.take_pose(pose)
    scratch.take_velocity(np.concatenate([np.zeros(3), np.eye(3).ravel()]))
    scratch.take_stillness(1.0, True)
    scratch.take_body_velocity(np.zeros(3), np.ones(3))
