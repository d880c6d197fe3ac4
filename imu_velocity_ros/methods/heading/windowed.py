"""What the heading methods that look at a window have in common."""

from abc import ABC, abstractmethod

import numpy as np

from imu_velocity_ros.estimates import HeadingEstimate
from imu_velocity_ros.methods.learned.windows import Window, WindowCutter, Windows
from imu_velocity_ros.samples import Array, LevelledImu


class WindowedHeading(ABC):
    def __init__(self, window: Window) -> None:
        self._cutter = WindowCutter(window)

    @abstractmethod
    def yaws(self, windows: Windows) -> Array:
        """The direction of travel for each window, as an angle in the level frame."""

    def update(self, imu: LevelledImu) -> list[HeadingEstimate]:
        estimates: list[HeadingEstimate] = []
        for windows in self._cutter.update(imu):
            yaws, axes = self.yaws(windows)[:, None], windows.level_from_imu
            directions_in_imu = np.cos(yaws) * axes[:, 0] + np.sin(yaws) * axes[:, 1]
            estimates += map(HeadingEstimate, windows.t, windows.ready_t, directions_in_imu)
        return estimates
