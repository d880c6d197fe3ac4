"""The frames around Pluto's filter, which itself knows no rotation: the attitude going in, the poses coming out."""

import math
from typing import Any, NamedTuple

import numpy as np

from imu_velocity_ros import state
from imu_velocity_ros.rotations import (
    composed,
    conjugate,
    inverted,
    matrix_from_quaternion,
    quaternion_from_matrix,
    quaternion_from_rotvec,
    quaternion_product,
    rotate,
    turn_about_z,
)
from imu_velocity_ros.samples import STEP_ENDS, Array, CleanImu
from imu_velocity_ros.state import States

NO_TRANSFORM = np.array([0.0, 0, 0, 0, 0, 0, 1])

# The attitude has no covariance of its own, so these are the usual errors of the levelling filter and a gyro.
_ATTITUDE_VARIANCE, _RATE_VARIANCE = np.radians(2) ** 2, 0.01**2
_LEAST_POSITION_VARIANCE = 0.005**2


class Attitude:
    """The levelling filter's, carried by the gyro from one step's end to the next. The tracker has no part in it."""

    def __init__(self) -> None:
        self._t: float | None = None
        self._odom_from_level = np.eye(3)
        self._at_step, self._turned = np.full(4, np.nan), np.zeros(3)
        self._has_new_yaw = False

    def update(self, imu: CleanImu) -> tuple[Array, Array]:
        """For each sample, the time since the one before, and `odom_from_imu`: NaN before the first step."""
        self._has_new_yaw |= imu.restarted and bool(np.isfinite(self._at_step[0]))
        dt = np.diff(imu.t, prepend=imu.t[0] if self._t is None or imu.restarted else self._t)
        turned = self._turned + np.cumsum(imu.gyro * dt[:, None], axis=0)
        ends, bases = np.empty(0, int), [self._at_step]
        if imu.levelled is not None:
            ends = np.searchsorted(imu.t[:-1], imu.levelled.t[STEP_ENDS])
            attitudes = imu.levelled.level_from_imu[STEP_ENDS]
            if self._has_new_yaw:
                self._odom_from_level = turn_about_z(matrix_from_quaternion(self._at_step) @ attitudes[0].T)
                self._has_new_yaw = False
            bases += map(quaternion_from_matrix, self._odom_from_level @ attitudes)
        step = np.searchsorted(ends, np.arange(len(dt)), side="right")
        turned -= np.vstack([np.zeros(3), turned[ends]])[step]
        self._t, self._at_step, self._turned = imu.t[-1], bases[-1], turned[-1]
        return dt, quaternion_product(np.array(bases)[step], quaternion_from_rotvec(turned))


class Snapshot(NamedTuple):
    """The filter after one sample. Vectors are of the IMU, along `odom`'s axes."""

    mode: int
    anchor: Array
    """The IMU's position in `map` when the filter's was last zero, and `map_from_odom`: x y z qx qy qz qw."""
    imu_from_body: Array
    axes: list[tuple[float, ...]]


def transform(position: Any, orientation: Any) -> Array:
    return np.concatenate([position, np.divide(orientation, math.hypot(*orientation))])


def imu_in_map(map_from_body: Array, imu_from_body: Array, odom_from_imu: Array) -> tuple[Array, Array]:
    """The IMU's position, and `map_from_odom`."""
    map_from_imu = composed(map_from_body, inverted(imu_from_body))
    return map_from_imu[:3], quaternion_product(map_from_imu[3:], conjugate(odom_from_imu))


def states_of(snapshots: list[Snapshot], stamps: Array, odom_from_imu: Array, gyro: Array) -> States:
    mode, anchor, imu_from_body, axes = map(np.array, zip(*snapshots, strict=True))
    position, position_variance, velocity, velocity_variance, in_odom, odom_variance = axes.transpose(2, 0, 1)
    states = States(np.zeros((len(stamps), state.ROW_WIDTH)))
    states.rows[:, state.STAMP], states.rows[:, state.MODE] = stamps, mode
    states.rows[:, state.RATE_VARIANCE] = _RATE_VARIANCE

    odom_from_body = quaternion_product(odom_from_imu, imu_from_body[:, 3:])
    body_from_odom = matrix_from_quaternion(odom_from_body).swapaxes(1, 2)
    imu_axes, map_from_odom = matrix_from_quaternion(odom_from_imu), matrix_from_quaternion(anchor[:, 3:])
    lever, rate = rotate(imu_axes, imu_from_body[:, :3]), rotate(imu_axes, gyro)
    states.velocity_in_body[:] = rotate(body_from_odom, velocity + np.cross(rate, lever))
    states.velocity_covariance_in_body[:] = _turned_variances(body_from_odom, velocity_variance)
    states.rate_in_body[:] = rotate(body_from_odom, rate)

    states.position("odom")[:], states.orientation("odom")[:] = in_odom + lever, odom_from_body
    states.position_covariance("odom")[:] = np.eye(3) * (odom_variance[:, None] + _LEAST_POSITION_VARIANCE)
    states.position("map")[:] = anchor[:, :3] + rotate(map_from_odom, position + lever)
    states.orientation("map")[:] = quaternion_product(anchor[:, 3:], odom_from_body)
    states.position_covariance("map")[:] = _turned_variances(
        map_from_odom, position_variance + _LEAST_POSITION_VARIANCE
    )
    states.orientation_covariance("odom")[:] = states.orientation_covariance("map")[:] = np.eye(3) * _ATTITUDE_VARIANCE
    return states


def _turned_variances(turns: Array, variances: Array) -> Array:
    return (turns * variances[:, None]) @ turns.swapaxes(1, 2)
