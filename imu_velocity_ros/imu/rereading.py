"""Reads the IMU in other axes, or with another gyro scale, than the config says: as a visual tracker has shown."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from imu_velocity_ros.axes import matrix_from_axes
from imu_velocity_ros.imu.blocks import take
from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import Config, Repairs

_SETTINGS = ("accel_axes", "gyro_axes", "gyro_scale")
_FIRST_PAUSE, _PAUSE_GROWTH = 200, 0.25  # samples; of those so far


class Rereading:
    """It comes after the calibration, which was measured as the config reads the IMU."""

    def __init__(self, config: Config, repairs: Repairs) -> None:
        self.repairs = {key: value for key, value in repairs.items() if key in _SETTINGS}
        new = config.model_copy(update=self.repairs)
        self._of_accel = matrix_from_axes(config.accel_axes) @ matrix_from_axes(new.accel_axes).T
        self._of_gyro = matrix_from_axes(config.gyro_axes) @ matrix_from_axes(new.gyro_axes).T
        self._of_gyro *= new.gyro_scale / config.gyro_scale

    def apply(self, block: ImuBlock) -> ImuBlock:
        if not self.repairs:
            return block
        return replace(block, accel=block.accel @ self._of_accel, gyro=block.gyro @ self._of_gyro)


class Pauses:
    """The samples at which a repair may begin. They are counted, so they are the same in blocks of any size."""

    def __init__(self, pause: Callable[[], float]) -> None:
        """`pause` is called at each, and returns the most samples until the next."""
        self._pause, self._left, self._counted = pause, _FIRST_PAUSE, _FIRST_PAUSE

    def split(self, block: ImuBlock) -> Iterator[ImuBlock]:
        """Each part must have been filtered before the next is asked for."""
        while (count := len(block.t)) > self._left:
            if self._left:
                yield take(block, slice(self._left))
                block = take(block, slice(self._left, None))
            self._left = math.ceil(np.fmin(self._pause(), _FIRST_PAUSE + _PAUSE_GROWTH * self._counted))
            self._counted += self._left
        self._left -= count
        yield block
