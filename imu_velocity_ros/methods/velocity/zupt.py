"""The classical method for a foot: integrate from one stance to the next, and take out what is left over as drift."""

from collections.abc import Sequence

import numpy as np

from imu_velocity_ros.estimates import HeadingEstimate, VelocityEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.windows import WindowCutter, WindowSpec
from imu_velocity_ros.methods.velocity.speed import Spread
from imu_velocity_ros.samples import GRAVITY, LEVELLED_RATE_HZ, Array, LevelledImu

# Chosen and fitted on the training recordings from a foot.
_STANCE_TURN_RATE, _STANCE_ACCEL, _STANCE_ROWS = 1.5, 6.0, 3
_SPREAD = Spread(0.018, 0.027, 0.046, 0.0)


def _acceleration_and_unrest(imu: LevelledImu) -> Array:
    accel = imu.accel_in_level - [0, 0, GRAVITY]
    unrest = np.sum((accel / _STANCE_ACCEL) ** 2 + (imu.gyro_in_imu / _STANCE_TURN_RATE) ** 2, axis=1)
    return np.column_stack([accel, unrest])


WINDOW = WindowSpec(rows=200, delay_rows=100, channels=_acceleration_and_unrest)
_MIDDLE = WINDOW.rows - 1 - WINDOW.delay_rows


class ZuptVelocity:
    """Says nothing about a moment that has no stance in the second before it and the second after."""

    def __init__(self, context: Context, choice: str) -> None:
        self._cutter = WindowCutter(WINDOW)

    def update(self, imu: LevelledImu, headings: Sequence[HeadingEstimate]) -> list[VelocityEstimate]:
        estimates = []
        for windows in self._cutter.update(imu):
            rows = zip(windows.t, windows.ready_t, windows.level_from_imu, windows.values, strict=True)
            for t, ready_t, level_from_imu, values in rows:
                velocity = _between_stances(accel=values[:3], unrest=values[3])
                if velocity is not None:
                    covariance = _SPREAD.covariance(np.hypot(*velocity[:2]), up=level_from_imu[2])
                    estimates.append(VelocityEstimate(t, ready_t, velocity @ level_from_imu, covariance))
        return estimates


def _between_stances(accel: Array, unrest: Array) -> Array | None:
    """The velocity at the window's middle row, in the level frame."""
    stances = np.flatnonzero(np.convolve(unrest, np.ones(_STANCE_ROWS), "valid") < _STANCE_ROWS) + _STANCE_ROWS // 2
    if not len(stances) or not stances[0] <= _MIDDLE <= stances[-1]:
        return None
    integral = accel.cumsum(axis=1) / LEVELLED_RATE_HZ
    return integral[:, _MIDDLE] - [np.interp(_MIDDLE, stances, axis[stances]) for axis in integral]
