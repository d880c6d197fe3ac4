"""Samples that stand in for a silent IMU: they turn as an aid says, and leave the velocity to that aid's own update."""

import math

import numpy as np

from imu_velocity_ros.imu.level import CELL
from imu_velocity_ros.rotations import (
    conjugate,
    matrix_from_rotvec,
    quaternion_product,
    rotvec_from_quaternion,
)
from imu_velocity_ros.samples import GRAVITY, Array, Footing, ImuBlock, Pose

_FIT_STEP = 0.5  # s, long against a twist's delay
_PRIOR_TURN, _UNEXPLAINED_TURN = 0.05, 0.25  # rad


def stand_ins(start: float, end: float, rate_in_imu: Array, footing: Footing, is_steered: bool) -> ImuBlock:
    """As the sensor would read them, after `start`. A vehicle's velocity turns with it, and a head's does not."""
    t = np.linspace(start, end, max(round((end - start) / CELL), 1) + 1)[1:]
    turns = matrix_from_rotvec(np.outer(t - start, rate_in_imu))
    force = GRAVITY * footing.up_in_imu @ turns + np.cross(rate_in_imu, footing.velocity_in_imu) * is_steered
    gyro = np.linalg.solve(np.eye(3) - footing.gyro_scale_error, rate_in_imu + footing.gyro_bias)
    return ImuBlock(t, (force + footing.accel_bias) / (1 - footing.accel_scale_error), np.tile(gyro, (len(t), 1)))


def rate_in_body(before: Pose, after: Pose) -> Array:
    turn = quaternion_product(conjugate(before.orientation), after.orientation)
    return rotvec_from_quaternion(turn / np.linalg.norm(turn)) / (after.t - before.t)


def turn_per_twist(stamps: Array, yaw_rates: Array, past: ImuBlock, footing: Footing) -> Array | None:
    """The IMU's rate for a twist's yaw rate of 1, as the gyro has shown: skidding wheels turn less than they say.

    None if that yaw rate has not followed the gyro.
    """
    grid = np.arange(max(stamps[0], past.t[0]), min(stamps[-1], past.t[-1]), _FIT_STEP)
    gyro = past.gyro - past.gyro @ footing.gyro_scale_error.T - footing.gyro_bias
    said, felt = _turns(stamps, yaw_rates, grid), _turns(past.t, gyro @ footing.up_in_imu, grid)
    scale = (said @ felt + footing.twist_up * _PRIOR_TURN**2) / (said @ said + _PRIOR_TURN**2)
    is_explained = math.hypot(*(felt - scale * said)) < _UNEXPLAINED_TURN + np.linalg.norm(felt) / 2
    return footing.up_in_imu * scale if is_explained else None


def _turns(t: Array, rates: Array, grid: Array) -> Array:
    angles = np.r_[0, np.cumsum((rates[1:] + rates[:-1]) / 2 * np.diff(t))]
    return np.diff(np.interp(grid, t, angles))
