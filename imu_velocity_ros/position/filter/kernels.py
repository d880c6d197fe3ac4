"""What Python calls. `tuning` is `Tuning.packed()`."""

from typing import Any

from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter.adaptation import fade_weights
from imu_velocity_ros.position.filter.compiled import entry
from imu_velocity_ros.position.filter.layout import TIME
from imu_velocity_ros.position.filter.output import write_row
from imu_velocity_ros.position.filter.pose_update import update_pose
from imu_velocity_ros.position.filter.propagation import integrate
from imu_velocity_ros.position.filter.stillness_update import update_stillness
from imu_velocity_ros.position.filter.velocity_update import update_velocity
from imu_velocity_ros.samples import Array


@entry
def propagate(x: Array, p: Array, tuning: Any, samples: Array, until: float, published: Array, rows: Array) -> None:
    """Goes on to `until`. The last `len(rows)` samples up to then each get a row."""
    last = len(samples) - 1
    while last > 0 and samples[last, 0] > until:
        last -= 1
    first = last
    while first > 0 and samples[first, 0] > x[TIME]:
        first -= 1
    first_written = last + 1 - len(rows)
    for k in range(min(first, first_written), min(last + 2, len(samples))):
        if k > first:
            integrate(x, p, tuning[0], samples[k - 1], samples[k], min(until, samples[k, 0]))
        if first_written <= k <= last:
            write_row(x, p, tuning[0], published, rows[k - first_written])


@entry
def take_pose(x: Array, p: Array, tuning: Any, pose: Array, is_gated: bool) -> bool:
    return update_pose(x, p, tuning[0], pose, is_gated)


@entry
def take_velocity(x: Array, p: Array, tuning: Any, estimate: Array) -> None:
    update_velocity(x, p, tuning[0], estimate)


@entry
def take_stillness(x: Array, p: Array, tuning: Any, probability: float, at_rest: bool) -> None:
    update_stillness(x, p, tuning[0], probability, at_rest)


@entry
def take_linear(x: Array, p: Array, jacobian: Array, residual: Array, variances: Array) -> None:
    noise = (variances[0], 0.0, 0.0), (0.0, variances[1], 0.0), (0.0, 0.0, variances[2])
    kalman.update(x, p, jacobian, a.vector(residual, 0), noise, 16.0)


@entry
def forget_weights(x: Array, tuning: Any) -> None:
    fade_weights(x, tuning[0], 0.0)
