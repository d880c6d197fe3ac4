"""The default network's direction head."""

import numpy as np

from imu_velocity_ros.estimates import HeadingEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.default_network import DIRECTION, DefaultNetwork
from imu_velocity_ros.rotations import rotate
from imu_velocity_ros.samples import LevelledImu


class DefaultHeading:
    def __init__(self, context: Context, choice: str) -> None:
        self._network = DefaultNetwork.shared(context, choice)

    def update(self, imu: LevelledImu) -> list[HeadingEstimate]:
        steps = self._network.run(imu)
        x, y = steps.outputs[:, DIRECTION].T
        angle = np.arctan2(y, x)
        directions = rotate(steps.imu_from_level[..., :2], np.array([np.cos(angle), np.sin(angle)]).T)
        return [HeadingEstimate(t, t, direction) for t, direction in zip(steps.t, directions, strict=True)]
