"""The compiled steps that Python calls. Each takes the state and the parameters as arrays of one record."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numba

from imu_velocity_ros.fusion import kalman
from imu_velocity_ros.fusion.algebra import diagonal, mat, vec
from imu_velocity_ros.fusion.compilation import compiled
from imu_velocity_ros.fusion.output import Published, write_row
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.pose_update import update_pose
from imu_velocity_ros.fusion.propagation import carry_covariance, integrate
from imu_velocity_ros.fusion.state import FilterState
from imu_velocity_ros.fusion.twist_update import update_twist
from imu_velocity_ros.fusion.velocity_update import update_velocity
from imu_velocity_ros.fusion.yaw_update import update_yaw
from imu_velocity_ros.fusion.zero_velocity_update import update_zero_velocity
from imu_velocity_ros.samples import Array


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
            write_row(s, k, published[0], rows[i - first_written])
    if len(rows) == 0:
        carry_covariance(s)


def pose(state: Any, parameters: Any, pose: Array, gate: float, is_new_map: bool) -> bool:
    return update_pose(state[0], parameters[0], pose, gate, is_new_map)


def velocity(state: Any, parameters: Any, velocity_in_imu: Array, covariance_in_imu: Array, features: Array) -> None:
    update_velocity(state[0], parameters[0], vec(velocity_in_imu), mat(covariance_in_imu), features)


def twist(state: Any, parameters: Any, velocity_in_twist: Array) -> None:
    update_twist(state[0], parameters[0], vec(velocity_in_twist))


def zero_velocity(state: Any, parameters: Any, probability: float, at_rest: bool) -> None:
    update_zero_velocity(state[0], parameters[0], probability, at_rest)


def yaw(state: Any, parameters: Any, level_from_imu: Array, is_magnetic: bool) -> None:
    update_yaw(state[0], parameters[0], mat(level_from_imu), is_magnetic)


def linear(state: Any, h: Array, residual: Array, variances: Array, gate: float) -> None:
    kalman.update(state[0], h, vec(residual), diagonal(variances[0], variances[1], variances[2]), gate)


class Kernels(NamedTuple):
    propagate: Callable[..., Any] = propagate
    pose: Callable[..., Any] = pose
    velocity: Callable[..., Any] = velocity
    twist: Callable[..., Any] = twist
    zero_velocity: Callable[..., Any] = zero_velocity
    yaw: Callable[..., Any] = yaw
    linear: Callable[..., Any] = linear


@cache
def load_kernels() -> Kernels:
    state, parameters, published = (numba.from_dtype(each.dtype)[::1] for each in (FilterState, Parameters, Published))
    number, vector, matrix = numba.float64, numba.float64[::1], numba.float64[:, ::1]
    signatures: dict[Callable[..., Any], Any] = {
        propagate: (state, parameters, published, matrix, numba.intp, number, matrix),
        pose: (state, parameters, vector, number, numba.boolean),
        velocity: (state, parameters, vector, matrix, matrix),
        twist: (state, parameters, vector),
        zero_velocity: (state, parameters, number, numba.boolean),
        yaw: (state, parameters, matrix, numba.boolean),
        linear: (state, matrix, vector, vector, number),
    }
    here = Path(__file__).parent
    shared = [here.parent / f"{name}.py" for name in ("state", "samples", "estimates")]
    return Kernels(*compiled(signatures, [*sorted(here.glob("*.py")), *shared]))
