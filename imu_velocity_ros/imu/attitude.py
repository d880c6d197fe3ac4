"""Levels the IMU together with what comes beside it: a magnetometer, and further IMUs."""

import numpy as np

from imu_velocity_ros.imu.blocks import held_forward, lengths
from imu_velocity_ros.imu.compass import Compass
from imu_velocity_ros.imu.level import Leveller
from imu_velocity_ros.imu.limits import FASTEST_TURN, HIGHEST_ACCEL
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock, LevelledImu

_LIMITS = np.repeat([HIGHEST_ACCEL, FASTEST_TURN], 3)


class Attitude:
    def __init__(self, first: ImuBlock, use_mag: bool, other_count: int, notices: Notices) -> None:
        self._leveller = Leveller()
        self.compass = Compass(notices) if use_mag else None
        count = other_count if first.others is None else first.others.shape[1]
        self._others = [_OtherImu() for _ in range(count)]
        self._waiting: list[ImuBlock] = []

    def set_gyro_bias(self, bias: Array) -> None:
        self._leveller.set_gyro_bias(bias)

    def update(self, block: ImuBlock) -> LevelledImu | None:
        levelled = self._leveller.update(block.t, block.accel, block.gyro)
        if self._others:
            others = [other.update(block, index) for index, other in enumerate(self._others)]
            if levelled:
                levelled.others = tuple(filter(None, others))
        if not self.compass:
            return levelled
        self._waiting.append(block)
        if not levelled:
            return None
        t = np.concatenate([part.t for part in self._waiting])
        mag = np.concatenate([usable_mag(part) for part in self._waiting])
        rows = np.searchsorted(t, levelled.t)
        # Only the stamps and the field are needed, from the last row on.
        self._waiting = [ImuBlock(t[rows[-1] :], block.accel, block.gyro, mag=mag[rows[-1] :])]
        return self.compass.update(levelled, mag[rows])


def usable_mag(block: ImuBlock) -> Array:
    """NaN where there is no reading. Drivers with no magnetometer publish zeros."""
    if block.mag is None:
        return np.full((len(block.t), 3), np.nan)
    size = lengths(block.mag)
    return np.where(((size > 0) & (size < 1e9))[:, None], block.mag, np.nan)


class _OtherImu:
    """Keeps its last sound sample, or zeros, where it has none."""

    def __init__(self) -> None:
        self._leveller, self._last = Leveller(), np.zeros(6)

    def update(self, block: ImuBlock, index: int) -> LevelledImu | None:
        values = np.full((len(block.t), 6), np.nan)
        if block.others is not None and index < block.others.shape[1]:
            values = np.where(np.abs(block.others[:, index]) < _LIMITS, block.others[:, index], np.nan)
        values = held_forward(values, self._last)
        self._last = values[-1]
        return self._leveller.update(block.t, values[:, :3], values[:, 3:])
