"""A whole IMU recording with a reference path, real or simulated: what training and scoring work on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.rotations import interpolate_quaternions
from imu_velocity_ros.samples import Array

LONGEST_REFERENCE_GAP = 0.12


@dataclass
class Recording:
    name: str
    group: str
    person: str
    t: Array
    accel: Array
    gyro: Array
    ref_t: Array
    ref_position: Array
    """Of the IMU, in a world with z up."""
    ref_orientation: Array | None
    """x y z w, from the IMU to that world."""
    others: Array | None = None
    """N×K×6: accel and gyro of K further IMUs, at `t`."""

    def position_at(self, t: Array) -> Array:
        return interpolate(t, self.ref_t, self.ref_position)

    def orientation_at(self, t: Array) -> Array:
        if self.ref_orientation is None:
            raise ImuVelocityError(f"{self.name} has no reference orientation. Use a recording with whole poses.")
        return interpolate_quaternions(t, self.ref_t, self.ref_orientation)

    def has_reference(self, t: Array) -> NDArray[np.bool_]:
        return covers(t, self.ref_t, LONGEST_REFERENCE_GAP)


def interpolate(t: Array, known_t: Array, values: Array) -> Array:
    """`values` has a row for each of `known_t`. Both `t` and a row may have any shape."""
    columns = [np.interp(t, known_t, column) for column in values.reshape(len(values), -1).T]
    return np.stack(columns, axis=-1).reshape(*np.shape(t), *values.shape[1:])


def covers(t: Array, known_t: Array, longest_gap: float) -> NDArray[np.bool_]:
    """Whether each time lies between two of `known_t` that are close enough."""
    after = np.searchsorted(known_t, t).clip(1, len(known_t) - 1)
    return (known_t[0] <= t) & (t <= known_t[-1]) & (known_t[after] - known_t[after - 1] < longest_gap)
