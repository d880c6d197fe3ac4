"""Chen et al., "Deep-Learning-Based Pedestrian Inertial Navigation": IONet and L-IONet differ only in their model."""

import numpy as np

from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.windows import Windows, WindowSpec
from imu_velocity_ros.methods.velocity.speed import SpeedMethod, Spread
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, Array, LevelledImu


def _same_scale(imu: LevelledImu) -> Array:
    return np.hstack([imu.accel_in_imu / 4, imu.gyro_in_imu])


WINDOW = WindowSpec(rows=200, delay_rows=100, channels=_same_scale)
WINDOW_SECONDS = WINDOW.rows / LEVELLED_RATE_HZ


class IonetSpeed(SpeedMethod):
    """The network's other output, the change of heading, is the heading method of the same name."""

    def __init__(self, context: Context, choice: str) -> None:
        self._model = context.model(choice)
        super().__init__(context, WINDOW, Spread.of(self._model))

    def speeds(self, windows: Windows) -> Array:
        return windows.through(self._model)[:, 0] / WINDOW_SECONDS
