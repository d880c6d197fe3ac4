"""One way to read a driver's numbers, and the conversion to SI units that it stands for."""

from dataclasses import dataclass, replace

import numpy as np

from imu_velocity_ros.imu.blocks import lengths
from imu_velocity_ros.rotations import matrix_from_quaternion
from imu_velocity_ros.samples import GRAVITY, Array, ImuBlock


@dataclass(frozen=True)
class Reading:
    accel_scale: float = 1.0
    gyro_scale: float = 1.0
    missing_gravity: float = 0.0
    """To be added along the z axis of the world that the driver's orientation refers to."""

    def in_si_units(self, block: ImuBlock) -> ImuBlock:
        """The acceleration is NaN where gravity is missing and the orientation is too."""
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
