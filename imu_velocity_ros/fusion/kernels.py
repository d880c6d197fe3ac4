"""The filter's compiled steps. Each takes the state and the parameters as arrays of one record."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from imu_velocity_ros.estimates import FEATURES
from imu_velocity_ros.fusion import kalman
from imu_velocity_ros.fusion.algebra import diagonal, mat_at, vec, vec_at
from imu_velocity_ros.fusion.output import write_row
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.pose_update import POSE_SIZE, update_pose
from imu_velocity_ros.fusion.propagation import ACCEL, carry_covariance, integrate
from imu_velocity_ros.fusion.published import Published
from imu_velocity_ros.fusion.state import FilterState
from imu_velocity_ros.fusion.twist_update import update_twist
from imu_velocity_ros.fusion.velocity_update import update_velocity
from imu_velocity_ros.fusion.yaw_update import update_yaw
from imu_velocity_ros.fusion.zero_velocity_update import update_zero_velocity
from imu_velocity_ros.jit.compilation import compiled
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import ROW_WIDTH

# The kinds of measurement, each with its values.
POSE = 1  # as pose_update.py lays it out, then the gate on its NIS, and whether it begins a map
VELOCITY = 2  # in the IMU's axes: the vector, its covariance, and the network's features
TWIST = 3  # the velocity in its own axes
ZERO_VELOCITY = 4  # its probability, and whether the IMU is at rest
YAW = 5  # `level_from_imu`, and whether a magnetometer holds it
POSE_GATE, VELOCITY_COVARIANCE, VELOCITY_FEATURES = POSE_SIZE, 3, 12
MOST_VALUES = VELOCITY_FEATURES + 3 * FEATURES

NO_ROWS = np.empty((0, ROW_WIDTH))


def propagate(
    state: Any, parameters: Any, published: Any, samples: Array, count: int, until: float, rows: Array
) -> None:
    """By the first `count` samples. The last ones up to `until` each get a row; with no rows, a measurement is next."""
    s, k = state[0], parameters[0]
    last = count - 1
    while last > 0 and samples[last, 0] > until:
        last -= 1
    first = last
    while first > 0 and samples[first, 0] > s.time:
        first -= 1
    first_written = last + 1 - len(rows)
    for i in range(min(first, first_written), min(last + 2, count)):
        if i > first:
            integrate(s, k, samples[i - 1], samples[i], min(until, samples[i, 0]))
        if first_written <= i <= last:
            force = (vec_at(samples[max(i - 1, 0)], ACCEL) + vec_at(samples[i], ACCEL)) * 0.5
            write_row(s, k, published[0], force, rows[i - first_written])
    if len(rows) == 0:
        carry_covariance(s)


def apply(state: Any, parameters: Any, kind: int, values: Array) -> bool:
    """Returns False, having changed nothing, for a pose that is both far off and beyond its gate."""
    s, k = state[0], parameters[0]
    if kind == POSE:
        return update_pose(s, k, values, values[POSE_GATE], values[POSE_GATE + 1] != 0)
    if kind == VELOCITY:
        update_velocity(s, k, vec(values), mat_at(values, VELOCITY_COVARIANCE), values[VELOCITY_FEATURES:])
    elif kind == TWIST:
        update_twist(s, k, vec(values))
    elif kind == ZERO_VELOCITY:
        update_zero_velocity(s, k, values[0], values[1] != 0)
    elif kind == YAW:
        update_yaw(s, k, mat_at(values, 0), values[9] != 0)
    return True


def linear(state: Any, h: Array, residual: Array, variances: Array, gate: float) -> None:
    kalman.update(state[0], h, vec(residual), diagonal(variances[0], variances[1], variances[2]), gate)


class Kernels(NamedTuple):
    propagate: Callable[..., Any] = propagate
    apply: Callable[..., Any] = apply
    linear: Callable[..., Any] = linear


@cache
def load_kernels() -> Kernels:
    state, parameters, published = (np.empty(1, each.dtype) for each in (FilterState, Parameters, Published))
    vector, matrix = np.empty(2), np.empty((2, 2))
    examples: dict[Callable[..., Any], Any] = {
        propagate: (state, parameters, published, matrix, 0, 0.0, matrix),
        apply: (state, parameters, 0, vector),
        linear: (state, matrix, vector, vector, 0.0),
    }
    return Kernels(*compiled(examples, allocates=True))
