"""One way to read a driver's numbers, and the conversion to SI units that it stands for."""

from dataclasses import dataclass, replace

import numpy as np

from imu_velocity_ros.axes import UNCHANGED, matrix_from_axes
from imu_velocity_ros.imu.blocks import lengths
from imu_velocity_ros.rotations import matrix_from_quaternion
from imu_velocity_ros.samples import GRAVITY, Array, ImuBlock


@dataclass(frozen=True)
class Reading:
    accel_scale: float = 1.0
    gyro_scale: float = 1.0
    missing_gravity: float = 0.0
    """To be added along the z axis of the world that the driver's orientation refers to."""
    is_exchanged: bool = False
    """The acceleration comes as the turn rate, and the reverse."""
    accel_axes: str = UNCHANGED
    gyro_axes: str = UNCHANGED
    gyro_factor: float = 1.0
    """The `gyro_scale` setting, which comes on top of the unit's."""

    def in_our_axes(self, block: ImuBlock) -> ImuBlock:
        """The first part of the conversion, which the guesses of the units build on."""
        if self.is_exchanged:
            block = replace(block, accel=block.gyro, gyro=block.accel)
        if self.accel_axes == self.gyro_axes == UNCHANGED and self.gyro_factor == 1:
            return block
        accel, gyro = block.accel @ matrix_from_axes(self.accel_axes).T, block.gyro @ matrix_from_axes(self.gyro_axes).T
        return replace(block, accel=accel, gyro=gyro * self.gyro_factor)

    def in_si_units(self, block: ImuBlock) -> ImuBlock:
        """The acceleration is NaN where gravity is missing and the orientation is too."""
        block = self.in_our_axes(block)
        if self.accel_scale == self.gyro_scale == 1 and not self.missing_gravity:
            return block
        accel = block.accel * self.accel_scale
        if self.missing_gravity:
            accel += self.missing_gravity * world_z_in_imu(block)
        others = (
            block.others if block.others is None else block.others * np.repeat([self.accel_scale, self.gyro_scale], 3)
        )
        return replace(block, accel=accel, gyro=block.gyro * self.gyro_scale, others=others)

    @property
    def gravity_read(self) -> float:
        return GRAVITY / self.accel_scale


def has_orientation(block: ImuBlock) -> bool:
    """An exact identity is the message's default value, not a measurement."""
    known = np.isfinite(world_z_in_imu(block)[:, 0])
    return block.orientation is not None and bool(block.orientation[known, :3].any())


def world_z_in_imu(block: ImuBlock) -> Array:
    if block.orientation is None:
        return np.full_like(block.accel, np.nan)
    size = lengths(block.orientation)
    unit = block.orientation / np.where(np.abs(size - 1) < 0.1, size, np.nan)[:, None]
    return matrix_from_quaternion(unit)[:, 2]
