"""Writes a state's row: its mode, its twist, and its pose and covariance in `odom` and in `map`."""

import math

from imu_velocity_ros import state as row_at
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.algebra import (
    UP,
    ZERO,
    Mat,
    Vec,
    cross,
    diagonal,
    dot,
    horizontal,
    level_diagonal,
    mat,
    outer,
    quaternion,
    store_at,
    vec,
)
from imu_velocity_ros.fusion.failsafe import mode_of
from imu_velocity_ros.fusion.kalman import block
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.planar_output import flatten_pose, flatten_twist, nearest_axis
from imu_velocity_ros.fusion.published import Published
from imu_velocity_ros.fusion.smooth_output import follow_in_map, follow_in_odom
from imu_velocity_ros.fusion.state import NEVER, FilterState
from imu_velocity_ros.fusion.velocity_update import unchecked_covariance
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.samples import Array

_LONGEST_DROPOUT = 45.0  # s
_LEAST_VARIANCE = 1e-6  # m², rad²
_GYRO_BANDWIDTH = 100.0  # Hz
_HELD_SPEED, _HELD_RATE = 1.0, 0.5  # σ: m/s, rad/s


@jitable
def write_row(s: FilterState, k: Parameters, out: Published, force: Vec, row: Array) -> None:
    p, r = s.covariance, mat(s.world_from_imu)
    lever, imu_from_body = vec(s.body_in_imu), mat(s.imu_from_body)
    if out.has_base:
        lever, imu_from_body = vec(out.base_in_imu), mat(out.imu_from_base)
    position, world_from_body = vec(s.position) + r @ lever, r @ imu_from_body
    covariance, attitude_covariance = body_covariances(s, k, r)
    row[row_at.STAMP], row[row_at.MODE] = s.time, mode_of(s, out, _margin(s, k))

    odom_from_world, velocity_in_imu, rate_in_imu = follow_in_odom(s, out, position, lever, imu_from_body, force)
    store_at(row, row_at.VELOCITY, imu_from_body.T @ velocity_in_imu)
    store_at(row, row_at.RATE, imu_from_body.T @ rate_in_imu)
    velocity_covariance = block(p, at.VELOCITY, at.VELOCITY) + outer(vec(out.velocity_offset)) + unchecked_covariance(s)
    _write_matrix(row, row_at.VELOCITY_COVARIANCE, _turned(world_from_body.T, velocity_covariance))
    gyro_variance = _GYRO_BANDWIDTH * k.gyro_noise**2 * s.gyro_noise_factor[0]
    row[row_at.RATE_VARIANCE] = p[at.GYRO_BIAS, at.GYRO_BIAS] + gyro_variance

    in_odom = vec(out.body_in_odom)
    _write_pose(row, row_at.ODOM, in_odom, mat(out.odom_from_imu) @ mat(out.imu_from_reported))
    kept = swung(mat(out.odom_covariance), out.odom_yaw_variance, UP, in_odom - vec(out.odom_point))
    _write_covariances(row, row_at.ODOM, odom_from_world, 1.0, (covariance, attitude_covariance), kept)

    unit = s.metres_per_unit / out.join_scale
    row[row_at.LOG_MAP_SCALE], join = math.log(unit), mat(out.join_rotation)
    map_from_world = join @ mat(s.map_from_world)
    in_map = vec(out.join_shift) + join @ vec(s.world_in_map) * out.join_scale + map_from_world @ position * (1 / unit)
    in_map = in_map + vec(out.join_velocity) * (s.time - out.join_time)
    velocity = map_from_world @ (vec(s.velocity) + r @ cross(vec(s.rate_in_imu), lever)) * (1 / unit)
    attitude, rate = map_from_world @ world_from_body, imu_from_body.T @ vec(s.rate_in_imu)
    shown, shown_attitude = follow_in_map(s, out, in_map, attitude, velocity + vec(out.join_velocity), rate, unit)
    _write_pose(row, row_at.MAP, shown, shown_attitude)
    up, stated = map_from_world.T.z, out.stated_variances
    shift, turn = swung(mat(out.join_covariance), out.join_yaw_variance, up, in_map - vec(out.join_point))
    shift = shift + outer(shown - in_map)
    if stated[0] + stated[1] + stated[2] + stated[3] + stated[4] + stated[5] > 0:
        shift = shift + _turned(join * out.join_scale, diagonal(stated[0], stated[1], stated[2]))
        turn = turn + _turned(join, diagonal(stated[3], stated[4], stated[5]))
    _write_covariances(row, row_at.MAP, map_from_world, unit, (covariance, attitude_covariance), (shift, turn))

    out.time = s.time
    if out.is_planar:
        _flatten(s, out, row, lever, imu_from_body, up)
    _hold(s, out, row)


@jitable
def swung(covariance: Mat, yaw_variance: float, up: Vec, arm: Vec) -> tuple[Mat, Mat]:
    """The covariances of a position and an attitude, from errors that arose `arm` away."""
    return covariance + outer(cross(up, arm)) * yaw_variance, outer(up) * yaw_variance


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
    return (
        position * _margin(s, k) + level_diagonal(_LEAST_VARIANCE + drift, _LEAST_VARIANCE + drift / 4),
        attitude + tilt + tilt.T + level_diagonal(_LEAST_VARIANCE, _LEAST_VARIANCE + s.yaw_drift**2),
    )


@jitable
def _margin(s: FilterState, k: Parameters) -> float:
    """The models' errors last longer than the filter takes them to."""
    dropout = 0.0 if s.pose_time == NEVER else min(s.time - s.pose_time, _LONGEST_DROPOUT)
    return k.position_margin * (1 + (dropout / k.margin_time) ** 2)


@jitable
def _covariance_of_sum(p: Array, first: int, second: int, r: Mat) -> Mat:
    """Of first + R second."""
    shared = r @ block(p, second, first)
    return block(p, first, first) + _turned(r, block(p, second, second)) + shared + shared.T


@jitable
def _turned(turn: Mat, covariance: Mat) -> Mat:
    """R C Rᵀ, which is symmetric."""
    half = turn @ covariance
    xy, xz, yz = dot(half.x, turn.y), dot(half.x, turn.z), dot(half.y, turn.z)
    return Mat(Vec(dot(half.x, turn.x), xy, xz), Vec(xy, dot(half.y, turn.y), yz), Vec(xz, yz, dot(half.z, turn.z)))


@jitable
def _write_covariances(
    row: Array, start: int, turn: Mat, unit: float, own: tuple[Mat, Mat], more: tuple[Mat, Mat]
) -> None:
    _write_matrix(row, start + row_at.POSITION_COVARIANCE, _turned(turn, own[0]) * unit**-2 + more[0])
    _write_matrix(row, start + row_at.ORIENTATION_COVARIANCE, _turned(turn, own[1]) + more[1])


@jitable
def _write_matrix(row: Array, start: int, matrix: Mat) -> None:
    for i, values in enumerate(matrix):
        store_at(row, start + 3 * i, values)


@jitable
def _write_pose(row: Array, start: int, position: Vec, frame_from_body: Mat) -> None:
    xyz, w = quaternion(frame_from_body)
    store_at(row, start + row_at.POSITION, position)
    store_at(row, start + row_at.ORIENTATION, xyz)
    row[start + row_at.ORIENTATION + 3] = w
