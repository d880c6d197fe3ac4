"""Updates from the tracker's poses."""

import math
from typing import Any

from imu_velocity_ros.native.marks import inner
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman, noise
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.algebra import Matrix, Vector
from imu_velocity_ros.samples import Array

# A pose, as an array: position, quaternion, the clock offset that placed it in time, and further variances.
POSE_POSITION, POSE_QUATERNION, POSE_OFFSET, POSE_EXTRA_VARIANCES, POSE_SIZE = 0, 3, 7, 8, 14

_SOFT_GATE = 16.0
_SLOWEST_INTERVAL = 2.0
_LEAST_JUMP, _LEAST_TURN = 0.08, math.radians(6)


@inner
def is_tracked(x: Array) -> bool:
    """A pose was used just now, and the filter has had time to settle on the tracker."""
    fresh = x[at.TIME] - x[at.POSE_TIME] < 0.02 + 1.5 * x[at.POSE_INTERVAL]
    return fresh and x[at.TIME] - x[at.TRACKED_SINCE] > 0.3


@inner
def is_blind(x: Array) -> bool:
    """No tracker has taught the filter anything yet."""
    return x[at.NOISE_EVIDENCE] == 0 and x[at.TIME] - x[at.FUSED_TIME] > 0.5 + x[at.POSE_INTERVAL]


@inner
def position_model(x: Array, p: Array, pose: Array) -> tuple[Array, Vector]:
    """The Jacobian and the residual, in the world's axes."""
    world_from_imu, lever = a.matrix(x, at.WORLD_FROM_IMU), a.vector(x, at.LEVER)
    arm = a.apply(world_from_imu, lever)
    velocity = a.add(a.vector(x, at.VELOCITY), a.apply(world_from_imu, a.cross(a.vector(x, at.RATE), lever)), 1.0)
    expected = a.add(a.add(a.vector(x, at.POSITION), arm, 1.0), velocity, pose[POSE_OFFSET] - x[at.CLOCK_OFFSET])
    seen = a.add(a.vector(pose, POSE_POSITION), a.vector(x, at.WORLD_IN_MAP), -1.0)
    jacobian = kalman.zeroed(p, at.JACOBIAN, 3)
    kalman.place(jacobian, 0, at.POSITION, a.IDENTITY, 1.0)
    kalman.place(jacobian, 0, at.ATTITUDE, a.skew(arm), -1.0)
    kalman.place(jacobian, 0, at.LEVER, world_from_imu, 1.0)
    kalman.place_column(jacobian, 0, at.CLOCK_OFFSET, velocity, -1.0)
    for i in range(2):
        kalman.place_column(jacobian, 0, at.MAP_TILT + i, a.skew(arm)[i], 1.0)
    return jacobian, a.add(a.unapply(a.matrix(x, at.MAP_FROM_WORLD), seen), expected, -1.0)


@inner
def rotation_model(x: Array, p: Array, pose: Array) -> tuple[Array, Vector]:
    world_from_imu, rate = a.matrix(x, at.WORLD_FROM_IMU), a.vector(x, at.RATE)
    meanwhile = a.rotation(a.times(rate, pose[POSE_OFFSET] - x[at.CLOCK_OFFSET]))
    expected = a.product(a.product(world_from_imu, meanwhile), a.matrix(x, at.IMU_FROM_BODY))
    half = a.skew(a.vector(pose, POSE_QUATERNION))
    seen = a.add_matrix(a.add_matrix(a.IDENTITY, half, 2 * pose[POSE_QUATERNION + 3]), a.product(half, half), 2.0)
    seen = a.product(a.transposed(a.matrix(x, at.MAP_FROM_WORLD)), seen)
    jacobian = kalman.zeroed(p, at.OTHER_JACOBIAN, 3)
    kalman.place(jacobian, 0, at.ATTITUDE, a.IDENTITY, 1.0)
    kalman.place(jacobian, 0, at.MOUNTING, world_from_imu, 1.0)
    kalman.place_column(jacobian, 0, at.CLOCK_OFFSET, a.apply(world_from_imu, rate), -1.0)
    jacobian[0, at.MAP_TILT] = jacobian[1, at.MAP_TILT + 1] = 1.0
    return jacobian, a.rotation_vector(a.product(seen, a.transposed(expected)))


@inner
def update_pose(x: Array, p: Array, tuning: Any, pose: Array, hard_gate: float) -> bool:
    """Returns False, having changed nothing, for a pose that is both far off and beyond the gate on χ²."""
    position_noise = _noise(pose, 0, x[at.POSE_VARIANCES] * tuning.position_inflation)
    rotation_noise = _noise(pose, 3, x[at.POSE_VARIANCES + 1] * tuning.rotation_inflation)
    position_jacobian, shift = position_model(x, p, pose)
    rotation_jacobian, turn = rotation_model(x, p, pose)
    if (
        a.dot(shift, shift) > _LEAST_JUMP**2
        and kalman.surprise(p, position_jacobian, shift, position_noise) > hard_gate
    ):
        return False
    if a.dot(turn, turn) > _LEAST_TURN**2 and kalman.surprise(p, rotation_jacobian, turn, rotation_noise) > hard_gate:
        return False

    interval = x[at.TIME] - x[at.POSE_TIME]
    is_return = interval > 0.2 + 3 * x[at.POSE_INTERVAL]
    if is_return:
        x[at.TRACKED_SINCE] = x[at.CALM_TIME] = x[at.TIME]
    # One long interval is a dropout. Two in a row are a slow tracker.
    x[at.POSE_INTERVAL] += 0.4 * (min(interval, x[at.LAST_POSE_INTERVAL], _SLOWEST_INTERVAL) - x[at.POSE_INTERVAL])
    x[at.LAST_POSE_INTERVAL], x[at.FUSED_TIME] = interval, x[at.TIME]
    x[at.POSE_TIME], x[at.YAW_DRIFT], x[at.UNMODELLED_DRIFT] = x[at.TIME], 0.0, 0.0
    gate = math.inf if is_return else _SOFT_GATE
    velocity_before, attitude_before = (
        kalman.block(p, at.VELOCITY, at.VELOCITY),
        kalman.block(p, at.ATTITUDE, at.ATTITUDE),
    )
    first, _ = kalman.update(x, p, rotation_jacobian, turn, rotation_noise, gate)
    push, twist = a.vector(first, at.VELOCITY), a.vector(first, at.ATTITUDE)
    position_jacobian, shift_left = position_model(x, p, pose)
    second, _ = kalman.update(x, p, position_jacobian, shift_left, position_noise, gate)

    if x[at.TIME] - x[at.TRACKED_SINCE] > 0.5:
        push = a.add(push, a.vector(second, at.VELOCITY), 1.0)
        twist = a.add(twist, a.vector(second, at.ATTITUDE), 1.0)
        x[at.NOISE_EVIDENCE] += interval
        step = min(0.2, interval * max(1 / tuning.noise_memory, 2 / (1 + x[at.NOISE_EVIDENCE])))
        noise.learn_pose_noise(x, 0, shift, step)
        noise.learn_pose_noise(x, 1, turn, step)
        noise.watch_push(x, push, interval)
        if tuning.adapt_imu:
            kept = math.exp(-interval / tuning.correction_time)
            gained = a.add_matrix(velocity_before, kalman.block(p, at.VELOCITY, at.VELOCITY), -1.0)
            noise.learn_imu_noise(x, 0, push, gained, kept, step, tuning.accel_noise_margin)
            gained = a.add_matrix(attitude_before, kalman.block(p, at.ATTITUDE, at.ATTITUDE), -1.0)
            noise.learn_imu_noise(x, 1, twist, gained, kept, step, tuning.gyro_noise_margin)
            noise.forget_calibration_that_misfits(x, p, tuning, interval)
    return True


@inner
def _noise(pose: Array, first_axis: int, variance: float) -> Matrix:
    extra = a.vector(pose, POSE_EXTRA_VARIANCES + first_axis)
    return (variance + extra[0], 0.0, 0.0), (0.0, variance + extra[1], 0.0), (0.0, 0.0, variance + extra[2])
