"""Deng et al.'s RMPCA: a walker's horizontal acceleration spreads most along the way."""

import numpy as np

from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.heading.windowed import WindowedHeading
from imu_velocity_ros.methods.learned.windows import Window, Windows, gaussian
from imu_velocity_ros.samples import Array

WINDOW = Window(rows=200, delay_rows=100, channels=lambda imu: imu.accel_in_level, smoothing=gaussian(2, 5))


class PrincipalAxisHeading(WindowedHeading):
    def __init__(self, context: Context, choice: str) -> None:
        super().__init__(WINDOW)

    def yaws(self, windows: Windows) -> Array:
        x, y, z = (windows.values - windows.values.mean(axis=2, keepdims=True)).swapaxes(0, 1)
        axis = np.arctan2(2 * (x * y).sum(axis=1), (x * x - y * y).sum(axis=1)) / 2
        along = np.cos(axis)[:, None] * x + np.sin(axis)[:, None] * y
        # An axis has two ends. A walker speeds up while falling onto the next step, as the vertical push rises.
        is_backwards = (along * np.gradient(z, axis=1)).sum(axis=1) < 0
        return axis + np.pi * is_backwards
