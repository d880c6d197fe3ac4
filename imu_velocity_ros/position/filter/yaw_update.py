"""Holds the yaw to the levelling filter's, where that is the better one."""

import math
from typing import Any

from imu_velocity_ros.native.marks import inner
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.samples import Array

_MAGNETIC_VARIANCE = math.radians(3) ** 2 * 30  # Its error lasts for about 30 steps.
_LEVELLING_DRIFT_PER_STEP = 0.1 * math.radians(0.1)


@inner
def update_yaw(x: Array, p: Array, tuning: Any, level_from_imu: a.Matrix, is_magnetic: bool) -> None:
    """With a magnetometer it always is. So it is until a tracker has calibrated the gyro: left to itself, the filter
    would explain the learned velocity's errors by a gyro bias."""
    yaw = a.yaw_of(a.product(a.matrix(x, at.WORLD_FROM_IMU), a.transposed(level_from_imu)))
    is_loose = x[at.TIME] - x[at.YAW_TIME] > 0.25 or x[at.TIME] - x[at.FUSED_TIME] < 0.5 + x[at.POSE_INTERVAL]
    x[at.YAW_TIME] = x[at.TIME]
    if is_loose:
        x[at.LEVEL_YAW] = yaw
        return
    jacobian = kalman.zeroed(p, at.JACOBIAN, 3)
    jacobian[0, at.ATTITUDE + 2] = 1.0
    residual = (x[at.LEVEL_YAW] - yaw + math.pi) % (2 * math.pi) - math.pi
    variance = _MAGNETIC_VARIANCE if is_magnetic else tuning.level_yaw**2
    kalman.update(x, p, jacobian, (residual, 0.0, 0.0), a.diagonal(variance, variance), 16.0)
    if not is_magnetic:
        x[at.YAW_DRIFT] = min(x[at.YAW_DRIFT] + _LEVELLING_DRIFT_PER_STEP, 2.0)
