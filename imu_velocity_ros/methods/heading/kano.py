"""Kano et al., "Gait-Robust Heading Estimation Using Horizontal Acceleration": either of the two dual CNNs."""

import numpy as np

from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.heading import WindowedHeading
from imu_velocity_ros.methods.learned.windows import Windows, WindowSpec, gaussian
from imu_velocity_ros.samples import Array

WINDOW = WindowSpec(
    rows=400, delay_rows=200, channels=lambda imu: imu.accel_in_level[:, :2], smoothing=gaussian(1.1, 3)
)


class KanoHeading(WindowedHeading):
    def __init__(self, context: Context, choice: str) -> None:
        super().__init__(WINDOW)
        self._model = context.model(choice)

    def yaws(self, windows: Windows) -> Array:
        cos, sin = windows.through(self._model).T
        return np.arctan2(sin, cos)
