"""Runs the filter once before any message comes. Its first start ever compiles it, which takes seconds."""

import numpy as np

from imu_velocity_ros.nodes.position_stage import WithoutNetworks
from imu_velocity_ros.samples import GRAVITY, ImuBlock, Pose
from imu_velocity_ros.settings import Config

_SAMPLES, _RATE_HZ = 60, 50


def warm_up(config: Config) -> None:
    tracker = WithoutNetworks(Config(position=config.position))
    for t in 1 + np.arange(_SAMPLES) / _RATE_HZ:
        tracker.add_pose(Pose(t - 0.05, np.array([t * 1e-3, 0, 0]), np.array([0.0, 0, 0, 1])))
        tracker.add_imu_block(ImuBlock(np.array([t]), np.array([[0, 0, GRAVITY]]), np.zeros((1, 3))))
