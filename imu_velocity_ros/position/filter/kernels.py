"""What Python calls. `tuning` is `Tuning.packed()`."""

from typing import Any

from numba import boolean, float64

from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter.adaptation import fade_weights
from imu_velocity_ros.position.filter.compiled import entry, inner
from imu_velocity_ros.position.filter.layout import TIME
from imu_velocity_ros.position.filter.output import write_row
from imu_velocity_ros.position.filter.pose_update import update_pose
from imu_velocity_ros.position.filter.propagation import carry_covariance, integrate
from imu_velocity_ros.position.filter.stillness_update import update_stillness
from imu_velocity_ros.position.filter.tuning import TUNING_RECORD
from imu_velocity_ros.position.filter.velocity_update import update_velocity
from imu_velocity_ros.position.filter.yaw_update import update_yaw
from imu_velocity_ros.samples import Array

VECTOR, MATRIX = float64[::1], float64[:, ::1]


@inner
def _named(tuning: Array) -> Any:
    return tuning.view(TUNING_RECORD)[0]


@entry(VECTOR, MATRIX, VECTOR, MATRIX, float64, VECTOR, MATRIX)
def propagate(x: Array, p: Array, tuning: Array, samples: Array, until: float, published: Array, rows: Array) -> None:
    """Goes on to `until`. The last `len(rows)` samples up to then each get a row; with none, a measurement is next."""
    last = len(samples) - 1
    while last > 0 and samples[last, 0] > until:
        last -= 1
    first = last
    while first > 0 and samples[first, 0] > x[TIME]:
        first -= 1
    first_written = last + 1 - len(rows)
    for k in range(min(first, first_written), min(last + 2, len(samples))):
        if k > first:
            integrate(x, p, _named(tuning), samples[k - 1], samples[k], min(until, samples[k, 0]))
        if first_written <= k <= last:
            write_row(x, p, _named(tuning), published, rows[k - first_written])
    if len(rows) == 0:
        carry_covariance(x, p)


@entry(VECTOR, MATRIX, VECTOR, VECTOR, float64)
def take_pose(x: Array, p: Array, tuning: Array, pose: Array, hard_gate: float) -> bool:
    return update_pose(x, p, _named(tuning), pose, hard_gate)


@entry(VECTOR, MATRIX, VECTOR, VECTOR)
def take_velocity(x: Array, p: Array, tuning: Array, estimate: Array) -> None:
    update_velocity(x, p, _named(tuning), estimate)


@entry(VECTOR, MATRIX, VECTOR, float64, boolean)
def take_stillness(x: Array, p: Array, tuning: Array, probability: float, at_rest: bool) -> None:
    update_stillness(x, p, _named(tuning), probability, at_rest)


@entry(VECTOR, MATRIX, VECTOR, MATRIX, boolean)
def take_yaw(x: Array, p: Array, tuning: Array, level_from_imu: Array, is_magnetic: bool) -> None:
    update_yaw(x, p, _named(tuning), level_from_imu, is_magnetic)


@entry(VECTOR, MATRIX, MATRIX, VECTOR, VECTOR)
def take_linear(x: Array, p: Array, jacobian: Array, residual: Array, variances: Array) -> None:
    noise = (variances[0], 0.0, 0.0), (0.0, variances[1], 0.0), (0.0, 0.0, variances[2])
    kalman.update(x, p, jacobian, a.vector(residual, 0), noise, 16.0)


@entry(VECTOR, VECTOR)
def forget_weights(x: Array, tuning: Array) -> None:
    fade_weights(x, _named(tuning), 0.0)
