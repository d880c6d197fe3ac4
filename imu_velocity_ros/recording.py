"""A whole IMU recording with a reference path, real or simulated: what training and scoring work on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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
        return np.stack([np.interp(t, self.ref_t, axis) for axis in self.ref_position.T], axis=-1)

    def has_reference(self, t: Array) -> NDArray[np.bool_]:
        after = np.searchsorted(self.ref_t, t).clip(1, len(self.ref_t) - 1)
        inside = (self.ref_t[0] <= t) & (t <= self.ref_t[-1])
        return inside & (np.diff(self.ref_t)[after - 1] < LONGEST_REFERENCE_GAP)
