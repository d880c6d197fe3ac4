"""Updates from the tracker's poses, and what they show about the noise of both sensors."""

import math
from typing import Any

from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.algebra import Matrix, Vector
from imu_velocity_ros.position.filter.compiled import inner
from imu_velocity_ros.samples import Array

# A pose, as an array: position, quaternion, the clock offset that placed it in time, and further variances.
POSE_POSITION, POSE_QUATERNION, POSE_OFFSET, POSE_EXTRA_VARIANCES, POSE_WIDTH = 0, 3, 7, 8, 14

_SOFT_GATE, _HARD_GATE = 16.0, 60.0
_LEAST_JUMP, _LEAST_TURN = 0.08, math.radians(6)
_SMALLEST_VARIANCES = (0.0007**2, math.radians(0.03) ** 2)
_PUSH_TIME = 2.0


@inner
def is_tracked(x: Array) -> bool:
    """A pose was used just now, and the filter has had time to settle on the tracker."""
    fresh = x[at.TIME] - x[at.POSE_TIME] < 0.02 + 1.5 * x[at.POSE_INTERVAL]
    return fresh and x[at.TIME] - x[at.TRACKED_SINCE] > 0.3


@inner
def position_model(x: Array, pose: Array) -> tuple[Array, Vector]:
    """The Jacobian and the residual, in the world's axes."""
    world_from_imu, lever = a.matrix(x, at.WORLD_FROM_IMU), a.vector(x, at.LEVER)
    arm = a.apply(world_from_imu, lever)
    velocity = a.add(a.vector(x, at.VELOCITY), a.apply(world_from_imu, a.cross(a.vector(x, at.RATE), lever)), 1.0)
    expected = a.add(a.add(a.vector(x, at.POSITION), arm, 1.0), velocity, pose[POSE_OFFSET] - x[at.CLOCK_OFFSET])
    seen = a.add(a.vector(pose, POSE_POSITION), a.vector(x, at.WORLD_IN_MAP), -1.0)
    jacobian = kalman.new_rows(3)
    kalman.place(jacobian, 0, at.POSITION, a.IDENTITY, 1.0)
    kalman.place(jacobian, 0, at.ATTITUDE, a.skew(arm), -1.0)
    kalman.place(jacobian, 0, at.LEVER, world_from_imu, 1.0)
    kalman.place_column(jacobian, 0, at.CLOCK_OFFSET, velocity, -1.0)
    for i in range(2):
        kalman.place_column(jacobian, 0, at.MAP_TILT + i, a.skew(arm)[i], 1.0)
    return jacobian, a.add(a.unapply(a.matrix(x, at.MAP_FROM_WORLD), seen), expected, -1.0)


@inner
def rotation_model(x: Array, pose: Array) -> tuple[Array, Vector]:
    world_from_imu, rate = a.matrix(x, at.WORLD_FROM_IMU), a.vector(x, at.RATE)
    meanwhile = a.rotation(a.times(rate, pose[POSE_OFFSET] - x[at.CLOCK_OFFSET]))
    expected = a.product(a.product(world_from_imu, meanwhile), a.matrix(x, at.IMU_FROM_BODY))
    half = a.skew(a.vector(pose, POSE_QUATERNION))
    seen = a.add_matrix(a.add_matrix(a.IDENTITY, half, 2 * pose[POSE_QUATERNION + 3]), a.product(half, half), 2.0)
    seen = a.product(a.transposed(a.matrix(x, at.MAP_FROM_WORLD)), seen)
    jacobian = kalman.new_rows(3)
    kalman.place(jacobian, 0, at.ATTITUDE, a.IDENTITY, 1.0)
    kalman.place(jacobian, 0, at.MOUNTING, world_from_imu, 1.0)
    kalman.place_column(jacobian, 0, at.CLOCK_OFFSET, a.apply(world_from_imu, rate), -1.0)
    jacobian[0, at.MAP_TILT] = jacobian[1, at.MAP_TILT + 1] = 1.0
    return jacobian, a.rotation_vector(a.product(seen, a.transposed(expected)))


@inner
def update_pose(x: Array, p: Array, tuning: Any, pose: Array, is_gated: bool) -> bool:
    """Returns False, having changed nothing, for a pose that cannot be where we are."""
    position_noise = _noise(pose, 0, x[at.POSE_VARIANCES] * tuning.position_inflation)
    rotation_noise = _noise(pose, 3, x[at.POSE_VARIANCES + 1] * tuning.rotation_inflation)
    position_jacobian, shift = position_model(x, pose)
    rotation_jacobian, turn = rotation_model(x, pose)
    if is_gated:
        if (
            a.dot(shift, shift) > _LEAST_JUMP**2
            and kalman.surprise(p, position_jacobian, shift, position_noise) > _HARD_GATE
        ):
            return False
        if (
            a.dot(turn, turn) > _LEAST_TURN**2
            and kalman.surprise(p, rotation_jacobian, turn, rotation_noise) > _HARD_GATE
        ):
            return False

    interval = x[at.TIME] - x[at.POSE_TIME]
    is_return = interval > 0.2 + 3 * x[at.POSE_INTERVAL]
    if is_return:
        x[at.TRACKED_SINCE] = x[at.CALM_TIME] = x[at.TIME]
    x[at.POSE_INTERVAL] += 0.1 * (min(interval, 2 * x[at.POSE_INTERVAL], 1.0) - x[at.POSE_INTERVAL])
    x[at.POSE_TIME] = x[at.TIME]
    gate = math.inf if is_return else _SOFT_GATE
    velocity_before, attitude_before = (
        kalman.block(p, at.VELOCITY, at.VELOCITY),
        kalman.block(p, at.ATTITUDE, at.ATTITUDE),
    )
    first, _ = kalman.update(x, p, rotation_jacobian, turn, rotation_noise, gate)
    position_jacobian, shift_left = position_model(x, pose)
    second, _ = kalman.update(x, p, position_jacobian, shift_left, position_noise, gate)

    if x[at.TIME] - x[at.TRACKED_SINCE] > 0.5:
        push = a.add(a.vector(first, at.VELOCITY), a.vector(second, at.VELOCITY), 1.0)
        twist = a.add(a.vector(first, at.ATTITUDE), a.vector(second, at.ATTITUDE), 1.0)
        x[at.NOISE_EVIDENCE] += interval
        step = min(0.2, interval * max(1 / tuning.noise_memory, 2 / (1 + x[at.NOISE_EVIDENCE])))
        _learn_pose_noise(x, 0, shift, step)
        _learn_pose_noise(x, 1, turn, step)
        _watch_push(x, push, interval)
        if tuning.adapt_imu:
            kept = math.exp(-interval / tuning.correction_time)
            gained = a.add_matrix(velocity_before, kalman.block(p, at.VELOCITY, at.VELOCITY), -1.0)
            _learn_imu_noise(x, 0, push, gained, kept, step, tuning.accel_noise_margin)
            gained = a.add_matrix(attitude_before, kalman.block(p, at.ATTITUDE, at.ATTITUDE), -1.0)
            _learn_imu_noise(x, 1, twist, gained, kept, step, tuning.gyro_noise_margin)
    return True


@inner
def _noise(pose: Array, first_axis: int, variance: float) -> Matrix:
    extra = a.vector(pose, POSE_EXTRA_VARIANCES + first_axis)
    return (variance + extra[0], 0.0, 0.0), (0.0, variance + extra[1], 0.0), (0.0, 0.0, variance + extra[2])


@inner
def _learn_pose_noise(x: Array, part: int, residual: Vector, step: float) -> None:
    """The tracker's jitter is what changes from one residual to the next. The IMU's errors are smooth."""
    change = a.add(residual, a.vector(x, at.POSE_RESIDUALS + 3 * part), -1.0)
    a.store(x, at.POSE_RESIDUALS + 3 * part, residual)
    variance = x[at.POSE_VARIANCES + part]
    variance *= math.exp(step * (min(a.dot(change, change) / (6 * variance), 10.0) - 1))
    x[at.POSE_VARIANCES + part] = min(max(variance, _SMALLEST_VARIANCES[part]), 1.0)


@inner
def _learn_imu_noise(x: Array, part: int, fix: Vector, gained: Matrix, kept: float, step: float, margin: float) -> None:
    """Over a second the corrections add up to the IMU's real error. Its noise is scaled until they are as expected."""
    total = a.add(fix, a.vector(x, at.CORRECTIONS + 3 * part), kept)
    a.store(x, at.CORRECTIONS + 3 * part, total)
    seen, expected = (total[0] ** 2 + total[1] ** 2, total[2] ** 2), (gained[0][0] + gained[1][1], gained[2][2])
    for i in range(2):
        k = 2 * part + i
        x[at.EXPECTED_CORRECTIONS + k] = expected[i] + kept * kept * x[at.EXPECTED_CORRECTIONS + k]
        ratio = margin * seen[i] / (x[at.EXPECTED_CORRECTIONS + k] + 1e-18)
        x[at.IMU_NOISE + k] = min(max(x[at.IMU_NOISE + k] * math.exp(step * (min(ratio, 6.0) - 1)), 1e-3), 1e3)


@inner
def _watch_push(x: Array, push: Vector, interval: float) -> None:
    """A tracker that runs away keeps pushing the velocity one way, against the IMU."""
    total = a.add(push, a.vector(x, at.PUSH), math.exp(-interval / _PUSH_TIME))
    a.store(x, at.PUSH, total)
    size, usual = a.dot(total, total), x[at.USUAL_PUSH]
    x[at.USUAL_PUSH] += min(1.0, interval / min(20.0, 1 + x[at.NOISE_EVIDENCE] / 3)) * (
        min(size, 6 * usual + 1e-3) - usual
    )
    if size < 2 * usual + 1e-3:
        x[at.CALM_TIME] = x[at.TIME]
