"""Holds the yaw to the levelling filter's, or behind a twist to the plain gyro's.

The levelling takes a long bend for a bias, so it does not suit a vehicle.
"""

import math

from imu_velocity_ros.fusion import kalman
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import has_recent_pose
from imu_velocity_ros.fusion.algebra import IDENTITY, Mat, Vec, mat, yaw_of
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import NEVER, FilterState
from imu_velocity_ros.jit import jitable

_MAGNETIC_VARIANCE = math.radians(3) ** 2 * 30  # rad². Its error lasts for about 30 steps.
_DRIFT_PER_STEP, _LARGEST_DRIFT = 0.1 * math.radians(0.1), 2.0  # rad
_TIMEOUT = 0.25  # s
_GATE = 16.0  # NIS


@jitable
def update_yaw(s: FilterState, k: Parameters, level_from_imu: Mat, is_magnetic: bool) -> None:
    """yaw(R R_levelᵀ) stays as it was at the last pose.

    With a magnetometer that always helps. So it does until a visual tracker has calibrated the gyro: left to itself,
    the filter would explain the learned velocity's errors by a gyro bias. On wheels it would explain the tyres' slip
    so, and the levelling would explain a bend so. There the yaw is held to the gyro, less its mean at a standstill.
    """
    yaw = yaw_of(mat(s.world_from_imu) @ level_from_imu.T)
    is_free = s.time - s.yaw_time > _TIMEOUT or has_recent_pose(s)
    s.yaw_time = s.time
    is_on_wheels = s.led_time > NEVER and not is_magnetic
    if is_free or is_on_wheels:
        s.level_yaw = yaw
    if is_free or not is_on_wheels:
        s.added_yaw = 0.0
    if is_free:
        return
    h = kalman.zeros(3)
    h[0, at.YAW] = 1.0
    residual = (s.level_yaw - yaw + math.pi) % (2 * math.pi) - math.pi - s.added_yaw
    variance = _MAGNETIC_VARIANCE if is_magnetic else k.level_yaw**2
    kalman.update(s, h, Vec(residual, 0.0, 0.0), IDENTITY * variance, _GATE)
    if not is_magnetic:
        s.yaw_drift = min(s.yaw_drift + _DRIFT_PER_STEP, _LARGEST_DRIFT)
