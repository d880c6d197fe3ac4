"""The frames around Pluto's filter, which itself knows no rotation: the poses going in and coming out."""

import math
from typing import Any, NamedTuple

import numpy as np

from imu_velocity_ros import state
from imu_velocity_ros.rotations import (
    composed,
    inverted,
    matrix_from_quaternion,
    quaternion_from_matrix,
    quaternion_product,
    quaternions_from_matrices,
    rotate,
)
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import States

NO_TRANSFORM = np.array([0.0, 0, 0, 0, 0, 0, 1])

# The attitude has no covariance of its own, so these are the usual errors of the levelling filter and a gyro.
_ATTITUDE_VARIANCE, _RATE_VARIANCE = np.radians(2) ** 2, 0.01**2
_LEAST_POSITION_VARIANCE = 0.005**2


class Snapshot(NamedTuple):
    """The filter after one sample. Vectors are of the IMU, along `odom`'s axes."""

    mode: int
    odom_from_imu: Array
    anchor: Array
    """The IMU's position in `map` when the filter's was last zero, and `map_from_odom`: x y z qx qy qz qw."""
    imu_from_body: Array
    axes: list[tuple[float, ...]]


def transform(position: Any, orientation: Any) -> Array:
    return np.concatenate([position, np.divide(orientation, math.hypot(*orientation))])


def imu_in_map(map_from_body: Array, imu_from_body: Array, odom_from_imu: Array) -> tuple[Array, Array]:
    """The IMU's position, and `map_from_odom`."""
    map_from_imu = composed(map_from_body, inverted(imu_from_body))
    return map_from_imu[:3], quaternion_product(map_from_imu[3:], quaternion_from_matrix(odom_from_imu.T))


def states_of(snapshots: list[Snapshot], stamps: Array, gyro: Array) -> States:
    mode, odom_from_imu, anchor, imu_from_body, axes = map(np.array, zip(*snapshots, strict=True))
    position, position_variance, velocity, velocity_variance, in_odom, odom_variance = axes.transpose(2, 0, 1)
    states = States(np.zeros((len(stamps), state.ROW_WIDTH)))
    states.rows[:, state.STAMP], states.rows[:, state.MODE] = stamps, mode
    states.rows[:, state.RATE_VARIANCE] = _RATE_VARIANCE

    odom_from_body = quaternion_product(quaternions_from_matrices(odom_from_imu), imu_from_body[:, 3:])
    body_from_odom = matrix_from_quaternion(odom_from_body).swapaxes(1, 2)
    map_from_odom = matrix_from_quaternion(anchor[:, 3:])
    lever, rate = rotate(odom_from_imu, imu_from_body[:, :3]), rotate(odom_from_imu, gyro)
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
