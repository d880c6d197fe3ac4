"""Writes a state's row: in `map` as the filter has it, and in `odom` with every jump taken out."""

import math

import numpy as np

from imu_velocity_ros import state as row_at
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import is_quiet
from imu_velocity_ros.fusion.algebra import (
    UP,
    ZERO,
    Mat,
    Vec,
    cross,
    dot,
    exp,
    horizontal,
    level_diagonal,
    log,
    mat,
    norm,
    orthonormal,
    outer,
    quaternion,
    store,
    store_at,
    store_mat,
    vec,
    yaw_of,
)
from imu_velocity_ros.fusion.kalman import block
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.planar_output import flatten_pose, flatten_twist, nearest_axis
from imu_velocity_ros.fusion.state import NEVER, FilterState
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import Struct, array, scalar
from imu_velocity_ros.samples import Array

_LARGEST_STEP, _FASTEST_SLIDE = 0.003, 0.4  # m, m/s
_FASTEST_SLEW, _SLEW_PER_ANGLE = 0.5, 5.0  # rad/s, 1/s
_REST_DEADBAND = math.radians(1.5)  # rad
_STILL_FOR, _LONGEST_DROPOUT = 0.15, 45.0  # s
_LEAST_VARIANCE = 1e-6  # m², rad²
_GYRO_BANDWIDTH = 100.0  # Hz
_HELD_SPEED, _HELD_RATE = 1.0, 0.5  # σ: m/s, rad/s


class Published(Struct):
    """What has been published is never wound back, so it is kept apart from the filter's state."""

    time: float = scalar("s")
    rate_in_imu: Array = array(3, "rad/s")
    body_in_odom: Array = array(3, "m")
    odom_from_imu: Array = array((3, 3), "rotation")
    imu_from_reported: Array = array((3, 3), "rotation", np.eye(3))
    world_yaw_in_odom: float = scalar("rad")
    world_in_odom: Array = array(3, "m")
    rebase_until: float = scalar("s")  # up to then, corrections move the world under `odom` and not the body
    tracked_until: float = scalar("s", NEVER)
    lost_from: float = scalar("s", -NEVER)
    # From the visual tracker's frame to `map`, and the errors of that: a shift, and a yaw about `join_point`.
    join_rotation: Array = array((3, 3), "rotation", np.eye(3))
    join_shift: Array = array(3, "the map's unit")
    join_scale: float = scalar("1", 1.0)
    join_covariance: Array = array((3, 3), "the map's unit²")
    join_yaw_variance: float = scalar("rad²")
    join_point: Array = array(3, "the map's unit")
    join_velocity: Array = array(3, "the map's unit / s")  # while it follows poses that the filter does not
    join_time: float = scalar("s")
    is_held: float = scalar("switch")
    tracked_time: float = scalar("s", NEVER)  # of the last row that was tracked
    tracked_pose: Array = array(7, "the map's unit, 1")
    is_planar: float = scalar("switch")
    has_plane: float = scalar("switch")  # the tracker is planar itself
    plane_height: float = scalar("m")  # of its body in its map
    has_base: float = scalar("switch")
    base_in_imu: Array = array(3, "m")
    imu_from_base: Array = array((3, 3), "rotation", np.eye(3))


@jitable
def write_row(s: FilterState, k: Parameters, out: Published, row: Array) -> None:
    p, r, rate = s.covariance, mat(s.world_from_imu), vec(s.rate_in_imu)
    lever, imu_from_body = vec(s.body_in_imu), mat(s.imu_from_body)
    if out.has_base:
        lever, imu_from_body = vec(out.base_in_imu), mat(out.imu_from_base)
    position, world_from_body = vec(s.position) + r @ lever, r @ imu_from_body
    velocity_in_imu = r.T @ vec(s.velocity) + cross(rate, lever)

    metres_per_unit = s.metres_per_unit / out.join_scale
    row[row_at.STAMP], row[row_at.LOG_MAP_SCALE] = s.time, math.log(metres_per_unit)
    row[row_at.MODE] = row_at.STILL if s.time - s.still_time < _STILL_FOR else row_at.INERTIAL
    if s.time < out.tracked_until:
        row[row_at.MODE] = row_at.TRACKED
    elif s.time > out.lost_from:
        row[row_at.MODE] = row_at.LOST
    store_at(row, row_at.VELOCITY, imu_from_body.T @ velocity_in_imu)
    store_at(row, row_at.RATE, imu_from_body.T @ rate)
    _write_turned(row, row_at.VELOCITY_COVARIANCE, world_from_body.T, block(p, at.VELOCITY, at.VELOCITY))
    gyro_variance = _GYRO_BANDWIDTH * k.gyro_noise**2 * s.gyro_noise_factor[0]
    row[row_at.RATE_VARIANCE] = p[at.GYRO_BIAS, at.GYRO_BIAS] + gyro_variance

    map_from_world = mat(out.join_rotation) @ mat(s.map_from_world)
    to_map = map_from_world * (1 / metres_per_unit)
    in_map = vec(out.join_shift) + mat(out.join_rotation) @ vec(s.world_in_map) * out.join_scale + to_map @ position
    in_map = in_map + vec(out.join_velocity) * (s.time - out.join_time)
    _write_pose(row, row_at.MAP, in_map, map_from_world @ world_from_body)
    if not is_quiet(s) or norm(log(imu_from_body @ mat(out.imu_from_reported).T)) > _REST_DEADBAND:
        store_mat(out.imu_from_reported, imu_from_body)
    odom_from_world = _follow_smoothly(s, out, position, velocity_in_imu)
    _write_pose(row, row_at.ODOM, vec(out.body_in_odom), mat(out.odom_from_imu) @ mat(out.imu_from_reported))
    position_covariance, attitude_covariance = body_covariances(s, k, r)
    for start, turn, linear in ((row_at.MAP, map_from_world, to_map), (row_at.ODOM, odom_from_world, odom_from_world)):
        _write_turned(row, start + row_at.POSITION_COVARIANCE, linear, position_covariance)
        _write_turned(row, start + row_at.ORIENTATION_COVARIANCE, turn, attitude_covariance)
    _add_error_of_join(out, row, in_map, map_from_world.T.z)
    if out.is_planar:
        _flatten(s, out, row, lever, imu_from_body, map_from_world.T.z)
    _hold(s, out, row)


@jitable
def _add_error_of_join(out: Published, row: Array, position: Vec, up: Vec) -> None:
    swing = outer(cross(up, position - vec(out.join_point))) * out.join_yaw_variance + mat(out.join_covariance)
    turn = outer(up) * out.join_yaw_variance
    for i in range(9):
        row[row_at.MAP + row_at.POSITION_COVARIANCE + i] += swing[i // 3][i % 3]
        row[row_at.MAP + row_at.ORIENTATION_COVARIANCE + i] += turn[i // 3][i % 3]


@jitable
def _hold(s: FilterState, out: Published, row: Array) -> None:
    """Integrating a misread sensor ends further off than the tracker's last pose."""
    if row[row_at.MODE] == row_at.TRACKED:
        out.tracked_time = s.time
        for i in range(7):
            out.tracked_pose[i] = row[row_at.MAP + i]
    elif out.is_held and out.tracked_time > NEVER:
        row[row_at.MODE], seconds = row_at.LOST, s.time - out.tracked_time
        for i in range(7):
            row[row_at.MAP + i] = out.tracked_pose[i]
        for i in range(3):
            row[row_at.MAP + row_at.POSITION_COVARIANCE + 4 * i] += (_HELD_SPEED * seconds / s.metres_per_unit) ** 2
            row[row_at.MAP + row_at.ORIENTATION_COVARIANCE + 4 * i] += min(_HELD_RATE * seconds, math.pi) ** 2


@jitable
def _flatten(s: FilterState, out: Published, row: Array, lever: Vec, imu_from_reported: Mat, map_up: Vec) -> None:
    """A planar tracker says where the plane is. Otherwise it goes through zero, across the axes nearest to up."""
    if not out.has_plane:
        up_in_map, height = nearest_axis(map_up), 0.0
        up = nearest_axis((mat(s.world_from_imu) @ imu_from_reported).z)
    else:
        up_in_map, up_in_imu = UP, mat(s.imu_from_body).T.z
        up, above = imu_from_reported.T @ up_in_imu, dot(up_in_imu, lever - vec(s.body_in_imu))
        height = out.plane_height + above / s.metres_per_unit
    flatten_pose(row, row_at.MAP, up_in_map, up, height)
    flatten_pose(row, row_at.ODOM, UP, up, out.body_in_odom[2])
    flatten_twist(row, up)


@jitable
def body_covariances(s: FilterState, k: Parameters, r: Mat) -> tuple[Mat, Mat]:
    """Of δp + R δl and of δθ + R δφ + δm: the body is known well even while its place on the IMU is not."""
    p = s.covariance
    position = _covariance_of_sum(p, at.POSITION, at.LEVER_ARM, r)
    attitude = _covariance_of_sum(p, at.ATTITUDE, at.EXTRINSIC_ROTATION, r)
    shared = block(p, at.MAP_TILT, at.ATTITUDE) + block(p, at.MAP_TILT, at.EXTRINSIC_ROTATION) @ r.T
    own = block(p, at.MAP_TILT, at.MAP_TILT)
    tilt = Mat(shared.x + horizontal(own.x) * 0.5, shared.y + horizontal(own.y) * 0.5, ZERO)
    drift = s.unmodelled_drift**2
    # The models' errors last longer than the filter takes them to.
    dropout = 0.0 if s.pose_time == NEVER else min(s.time - s.pose_time, _LONGEST_DROPOUT)
    margin = k.position_margin * (1 + (dropout / k.margin_time) ** 2)
    return (
        position * margin + level_diagonal(_LEAST_VARIANCE + drift, _LEAST_VARIANCE + drift / 4),
        attitude + tilt + tilt.T + level_diagonal(_LEAST_VARIANCE, _LEAST_VARIANCE + s.yaw_drift**2),
    )


@jitable
def _covariance_of_sum(p: Array, first: int, second: int, r: Mat) -> Mat:
    """Of first + R second."""
    shared = r @ block(p, second, first)
    return block(p, first, first) + r @ block(p, second, second) @ r.T + shared + shared.T


@jitable
def _follow_smoothly(s: FilterState, out: Published, position: Vec, velocity_in_imu: Vec) -> Mat:
    """`odom` moves at the published velocity and rate, and takes the filter's corrections in only slowly."""
    dt, rate, world_from_imu = s.time - out.time, vec(s.rate_in_imu), mat(s.world_from_imu)
    odom_from_imu, is_resting = mat(out.odom_from_imu), is_quiet(s)
    if not is_resting:
        odom_from_imu = odom_from_imu @ exp((rate + vec(out.rate_in_imu)) * (dt / 2))
    is_rebased = out.time <= out.rebase_until
    if is_rebased:
        out.world_yaw_in_odom = yaw_of(odom_from_imu @ world_from_imu.T)
    odom_from_world = exp(UP * out.world_yaw_in_odom)
    behind = log(odom_from_world @ world_from_imu @ odom_from_imu.T)
    if is_resting:  # What the filter learns of the attitude now is no motion, and waits for one.
        behind = behind - _at_most(behind, _REST_DEADBAND)
    # A tilt that is far out is the levelling's start, and is better put right soon.
    slew = (_FASTEST_SLEW + _SLEW_PER_ANGLE * norm(behind)) * dt
    odom_from_imu = orthonormal(exp(_at_most(behind, slew)) @ odom_from_imu)

    moved, target = vec(out.body_in_odom) + odom_from_imu @ velocity_in_imu * dt, odom_from_world @ position
    if is_rebased:
        store(out.world_in_odom, moved - target)
    if out.is_planar:  # The height slides to zero, and the world's goes with it.
        moved, out.world_in_odom[2] = Vec(moved.x, moved.y, out.body_in_odom[2]), -target.z
    behind = target + vec(out.world_in_odom) - moved
    store(out.body_in_odom, moved + _at_most(behind, min(_LARGEST_STEP, _FASTEST_SLIDE * dt)))
    store_mat(out.odom_from_imu, odom_from_imu)
    store(out.rate_in_imu, rate)
    out.time = s.time
    return odom_from_world


@jitable
def _at_most(v: Vec, length: float) -> Vec:
    return v * min(1.0, length / (norm(v) + 1e-12))


@jitable
def _write_turned(row: Array, start: int, turn: Mat, covariance: Mat) -> None:
    for i, values in enumerate(turn @ covariance @ turn.T):
        store_at(row, start + 3 * i, values)


@jitable
def _write_pose(row: Array, start: int, position: Vec, frame_from_body: Mat) -> None:
    xyz, w = quaternion(frame_from_body)
    store_at(row, start + row_at.POSITION, position)
    store_at(row, start + row_at.ORIENTATION, xyz)
    row[start + row_at.ORIENTATION + 3] = w
