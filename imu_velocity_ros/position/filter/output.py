"""Writes a state's row: in `map` as the filter has it, and in `odom` with every jump taken out."""

import math
from typing import Any

from imu_velocity_ros import state as row_at
from imu_velocity_ros.native.marks import inner
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.algebra import Matrix, Vector
from imu_velocity_ros.samples import Array

# What has been published is never wound back, so it has an array of its own.
_slots = at.Slots()
LAST_TIME = _slots.take(1)
LAST_RATE = _slots.take(3)
ODOM_POSITION = _slots.take(3)
ODOM_FROM_IMU = _slots.take(9)
ODOM_YAW = _slots.take(1)
WORLD_IN_ODOM = _slots.take(3)
REBASE_UNTIL = _slots.take(1)  # up to this time, corrections move the world under `odom` and not the body
HAS_BASE = _slots.take(1)
BASE_IN_IMU = _slots.take(3)
IMU_FROM_BASE = _slots.take(9)
PUBLISHED_SIZE = _slots.taken

_LARGEST_STEP, _FASTEST_SLIDE, _FASTEST_SLEW = 0.003, 0.4, 0.5
_TRACKED_FOR = 0.45


@inner
def write_row(x: Array, p: Array, tuning: Any, published: Array, row: Array) -> None:
    world_from_imu, rate = a.matrix(x, at.WORLD_FROM_IMU), a.vector(x, at.RATE)
    lever, imu_from_body = a.vector(x, at.LEVER), a.matrix(x, at.IMU_FROM_BODY)
    if published[HAS_BASE]:
        lever, imu_from_body = a.vector(published, BASE_IN_IMU), a.matrix(published, IMU_FROM_BASE)
    position = a.add(a.vector(x, at.POSITION), a.apply(world_from_imu, lever), 1.0)
    velocity_in_imu = a.add(a.unapply(world_from_imu, a.vector(x, at.VELOCITY)), a.cross(rate, lever), 1.0)
    world_from_body = a.product(world_from_imu, imu_from_body)

    row[row_at.STAMP], row[row_at.MODE] = x[at.TIME], mode(x)
    a.store(row, row_at.VELOCITY, a.unapply(imu_from_body, velocity_in_imu))
    a.store(row, row_at.RATE, a.unapply(imu_from_body, rate))
    velocity_covariance = a.sandwich(a.transposed(world_from_body), kalman.block(p, at.VELOCITY, at.VELOCITY))
    a.store_matrix(row, row_at.VELOCITY_COVARIANCE, velocity_covariance)
    row[row_at.RATE_VARIANCE] = p[at.GYRO_BIAS, at.GYRO_BIAS] + 100 * tuning.gyro_noise**2 * x[at.IMU_NOISE + 2]

    position_covariance, attitude_covariance = _body_covariances(x, p, tuning, world_from_imu)
    map_from_world = a.matrix(x, at.MAP_FROM_WORLD)
    in_map = a.add(a.vector(x, at.WORLD_IN_MAP), a.apply(map_from_world, position), 1.0)
    _write_pose(row, row_at.MAP, in_map, a.product(map_from_world, world_from_body))
    odom_from_world = _follow_smoothly(x, published, position, velocity_in_imu)
    odom_from_body = a.product(a.matrix(published, ODOM_FROM_IMU), imu_from_body)
    _write_pose(row, row_at.ODOM, a.vector(published, ODOM_POSITION), odom_from_body)
    for start, turn in ((row_at.MAP, map_from_world), (row_at.ODOM, odom_from_world)):
        a.store_matrix(row, start + row_at.POSITION_COVARIANCE, a.sandwich(turn, position_covariance))
        a.store_matrix(row, start + row_at.ORIENTATION_COVARIANCE, a.sandwich(turn, attitude_covariance))


@inner
def mode(x: Array) -> int:
    if x[at.TIME] - x[at.POSE_TIME] < _TRACKED_FOR + x[at.POSE_INTERVAL]:
        return row_at.TRACKED
    return row_at.STILL if x[at.TIME] - x[at.STILL_TIME] < 0.15 else row_at.INERTIAL


@inner
def _body_covariances(x: Array, p: Array, tuning: Any, world_from_imu: Matrix) -> tuple[Matrix, Matrix]:
    """Of the tracker's body, which is known well even while its place on the IMU is not."""
    position = _covariance_of_sum(p, at.POSITION, at.LEVER, world_from_imu)
    attitude = _covariance_of_sum(p, at.ATTITUDE, at.MOUNTING, world_from_imu)
    # The map's tilt adds to the attitude's error about x and y.
    tilt = a.add_matrix(
        kalman.block(p, at.MAP_TILT, at.ATTITUDE),
        a.product(kalman.block(p, at.MAP_TILT, at.MOUNTING), a.transposed(world_from_imu)),
        1.0,
    )
    own = kalman.block(p, at.MAP_TILT, at.MAP_TILT)
    half = (
        a.add(tilt[0], (own[0][0], own[0][1], 0.0), 0.5),
        a.add(tilt[1], (own[1][0], own[1][1], 0.0), 0.5),
        a.ZERO,
    )
    attitude = a.add_matrix(attitude, _plus_transposed(half), 1.0)
    drift = x[at.UNMODELLED_DRIFT] ** 2
    return (
        a.add_matrix(a.diagonal(1e-6 + drift, 1e-6 + drift / 4), position, tuning.position_margin),
        a.add_matrix(attitude, a.diagonal(1e-6, 1e-6 + x[at.YAW_DRIFT] ** 2), 1.0),
    )


@inner
def _covariance_of_sum(p: Array, first: int, second: int, turn: Matrix) -> Matrix:
    """Of first + turn·second."""
    shared = _plus_transposed(a.product(turn, kalman.block(p, second, first)))
    own = a.add_matrix(kalman.block(p, first, first), a.sandwich(turn, kalman.block(p, second, second)), 1.0)
    return a.add_matrix(own, shared, 1.0)


@inner
def _plus_transposed(m: Matrix) -> Matrix:
    return a.add_matrix(m, a.transposed(m), 1.0)


@inner
def _write_pose(row: Array, start: int, position: Vector, frame_from_body: Matrix) -> None:
    xyz, w = a.quaternion(frame_from_body)
    a.store(row, start + row_at.POSITION, position)
    a.store(row, start + row_at.ORIENTATION, xyz)
    row[start + row_at.ORIENTATION + 3] = w


@inner
def _follow_smoothly(x: Array, published: Array, position: Vector, velocity_in_imu: Vector) -> Matrix:
    """`odom` moves at the published velocity and rate, and takes the filter's corrections in only slowly."""
    dt, rate = x[at.TIME] - published[LAST_TIME], a.vector(x, at.RATE)
    world_from_imu = a.matrix(x, at.WORLD_FROM_IMU)
    turned = a.rotation(a.times(a.add(rate, a.vector(published, LAST_RATE), 1.0), dt / 2))
    odom_from_imu = a.product(a.matrix(published, ODOM_FROM_IMU), turned)
    is_rebased = published[LAST_TIME] <= published[REBASE_UNTIL]
    if is_rebased:
        published[ODOM_YAW] = a.yaw_of(a.product(odom_from_imu, a.transposed(world_from_imu)))
    odom_from_world = a.rotation((0.0, 0.0, published[ODOM_YAW]))
    behind = a.rotation_vector(a.product(a.product(odom_from_world, world_from_imu), a.transposed(odom_from_imu)))
    # A tilt that is far out is the levelling's start, and is better put right soon.
    slew = (_FASTEST_SLEW + 5 * math.sqrt(a.dot(behind, behind))) * dt
    odom_from_imu = a.orthonormal(a.product(a.rotation(_at_most(behind, slew)), odom_from_imu))

    moved = a.add(a.vector(published, ODOM_POSITION), a.apply(odom_from_imu, velocity_in_imu), dt)
    target = a.apply(odom_from_world, position)
    if is_rebased:
        a.store(published, WORLD_IN_ODOM, a.add(moved, target, -1.0))
    behind = a.add(a.add(target, a.vector(published, WORLD_IN_ODOM), 1.0), moved, -1.0)
    a.store(published, ODOM_POSITION, a.add(moved, _at_most(behind, min(_LARGEST_STEP, _FASTEST_SLIDE * dt)), 1.0))
    a.store_matrix(published, ODOM_FROM_IMU, odom_from_imu)
    a.store(published, LAST_RATE, rate)
    published[LAST_TIME] = x[at.TIME]
    return odom_from_world


@inner
def _at_most(v: Vector, length: float) -> Vector:
    return a.times(v, min(1.0, length / (math.sqrt(a.dot(v, v)) + 1e-12)))
