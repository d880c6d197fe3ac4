"""What Python calls. Each takes the addresses of `x`, of `p` with the rows below it, and of `Tuning.packed()`."""

from typing import Any

import numpy as np

from imu_velocity_ros.native.marks import Address, array_at, inner
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.adaptation import fade_weights
from imu_velocity_ros.position.filter.output import PUBLISHED_SIZE, write_row
from imu_velocity_ros.position.filter.pose_update import POSE_SIZE, update_pose
from imu_velocity_ros.position.filter.propagation import SAMPLE_WIDTH, carry_covariance, integrate
from imu_velocity_ros.position.filter.stillness_update import update_stillness
from imu_velocity_ros.position.filter.tuning import TUNING_RECORD
from imu_velocity_ros.position.filter.velocity_update import ESTIMATE_SIZE, update_velocity
from imu_velocity_ros.position.filter.yaw_update import update_yaw
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import ROW_WIDTH


@inner
def _vector(address: Address, size: int) -> Array:
    return array_at(address, (size,), np.float64)


@inner
def _matrix(address: Address, rows: int, columns: int) -> Array:
    return array_at(address, (rows, columns), np.float64)


@inner
def _filter(x_at: Address, p_at: Address) -> tuple[Array, Array]:
    return _vector(x_at, at.SIZE), _matrix(p_at, at.ROWS, at.ERROR_SIZE)


@inner
def _tuning(address: Address) -> Any:
    return array_at(address, (1,), TUNING_RECORD)[0]


def propagate(
    x_at: Address,
    p_at: Address,
    tuning_at: Address,
    published_at: Address,
    samples_at: Address,
    sample_count: int,
    until: float,
    rows_at: Address,
    row_count: int,
) -> None:
    """Goes on to `until`. The last `row_count` samples up to then each get a row; with none, a measurement is next."""
    (x, p), tuning = _filter(x_at, p_at), _tuning(tuning_at)
    samples, rows = _matrix(samples_at, sample_count, SAMPLE_WIDTH), _matrix(rows_at, row_count, ROW_WIDTH)
    last = sample_count - 1
    while last > 0 and samples[last, 0] > until:
        last -= 1
    first = last
    while first > 0 and samples[first, 0] > x[at.TIME]:
        first -= 1
    first_written = last + 1 - row_count
    for k in range(min(first, first_written), min(last + 2, sample_count)):
        if k > first:
            integrate(x, p, tuning, samples[k - 1], samples[k], min(until, samples[k, 0]))
        if first_written <= k <= last:
            write_row(x, p, tuning, _vector(published_at, PUBLISHED_SIZE), rows[k - first_written])
    if row_count == 0:
        carry_covariance(x, p)


def take_pose(x_at: Address, p_at: Address, tuning_at: Address, pose_at: Address, hard_gate: float) -> int:
    (x, p), tuning = _filter(x_at, p_at), _tuning(tuning_at)
    return update_pose(x, p, tuning, _vector(pose_at, POSE_SIZE), hard_gate)


def take_velocity(x_at: Address, p_at: Address, tuning_at: Address, estimate_at: Address) -> None:
    (x, p), tuning = _filter(x_at, p_at), _tuning(tuning_at)
    update_velocity(x, p, tuning, _vector(estimate_at, ESTIMATE_SIZE))


def take_stillness(x_at: Address, p_at: Address, tuning_at: Address, probability: float, at_rest: int) -> None:
    (x, p), tuning = _filter(x_at, p_at), _tuning(tuning_at)
    update_stillness(x, p, tuning, probability, at_rest != 0)


def take_yaw(x_at: Address, p_at: Address, tuning_at: Address, level_from_imu_at: Address, is_magnetic: int) -> None:
    (x, p), tuning = _filter(x_at, p_at), _tuning(tuning_at)
    update_yaw(x, p, tuning, a.matrix(_vector(level_from_imu_at, 9), 0), is_magnetic != 0)


def take_linear(x_at: Address, p_at: Address, tuning_at: Address, measurement_at: Address) -> None:
    """The measurement is three residuals and their variances. Its Jacobian is in its rows below `p`."""
    x, p = _filter(x_at, p_at)
    measurement = _vector(measurement_at, 6)
    noise = (measurement[3], 0.0, 0.0), (0.0, measurement[4], 0.0), (0.0, 0.0, measurement[5])
    kalman.update(x, p, kalman.rows_of(p, at.JACOBIAN, 3), a.vector(measurement, 0), noise, 16.0)


def forget_weights(x_at: Address, p_at: Address, tuning_at: Address) -> None:
    fade_weights(_vector(x_at, at.SIZE), _tuning(tuning_at), 0.0)
