"""Which way is the device travelling?"""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from imu_velocity_ros.estimates import HeadingEstimate
from imu_velocity_ros.methods.choice import Context, make_method
from imu_velocity_ros.methods.learned.windows import WindowCutter, Windows, WindowSpec
from imu_velocity_ros.samples import Array, LevelledImu

METHODS = {
    "default": "default:DefaultHeading",
    "kano-lstm": "kano:KanoHeading",
    "kano-transformer": "kano:KanoHeading",
    "rmpca": "rmpca:PrincipalAxisHeading",
    "gyro": "summed:GyroHeading",
    "ionet": "summed:IonetHeading",
    "l-ionet": "summed:IonetHeading",
}


class HeadingMethod(Protocol):
    def update(self, imu: LevelledImu) -> list[HeadingEstimate]: ...


def make_heading(context: Context) -> HeadingMethod:
    return make_method("heading", METHODS, context.config.heading, context)


class WindowedHeading(ABC):
    """What the methods that look at a window have in common."""

    def __init__(self, window: WindowSpec) -> None:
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
