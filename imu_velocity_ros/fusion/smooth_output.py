"""Takes the filter's corrections into the output without a step, and holds the output still at rest.

`odom` moves as the twist says. A correction of the velocity enters the twist at a gentle acceleration. One of the pose
slides in, too slowly for a controller to mind. What is too large for that, as when poses are undone, is driven: it is
in the twist too.
"""

import math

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
    log,
    mat,
    norm,
    orthonormal,
    store,
    store_mat,
    vec,
    yaw_of,
)
from imu_velocity_ros.fusion.published import Published
from imu_velocity_ros.fusion.state import NEVER, FilterState
from imu_velocity_ros.fusion.twist_update import steadied_velocity
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.samples import GRAVITY

_LARGEST_STEP, _FASTEST_SLIDE, _FARTHEST_SLIDE = 0.003, 0.08, 0.1  # m, m/s, m
_FASTEST_SLEW, _FARTHEST_SLEW = math.radians(2.0), math.radians(2.0)  # rad/s, rad
_DRIVE_RATE, _FASTEST_DRIVE, _TURN_RATE = 2.0, 0.5, 5.0  # 1/s, m/s, 1/s
_GENTLE_ACCEL, _LARGEST_OFFSET = 1.0, 1.5  # m/s², m/s
_EXTRINSICS_SLEW, _NEW_EXTRINSICS = math.radians(0.7), math.radians(10)  # rad/s, rad
_RESTING_SPEED, _RESTING_RATE = 0.03, 0.02  # m/s, rad/s
_REST_DISTANCE, _REST_ANGLE, _REST_ANGLE_IN_MAP = 0.008, math.radians(1.5), math.radians(0.3)  # m, rad, rad
_BLEND_TIME_CONSTANTS = 3.0  # leave 5 %


@jitable
def follow_in_odom(
    s: FilterState, out: Published, position: Vec, lever: Vec, imu_from_body: Mat, force: Vec
) -> tuple[Mat, Vec, Vec]:
    """Returns `odom_from_world`, and the twist in the IMU's axes. `force` is the reading since the last row."""
    dt, r, is_rebased = s.time - out.time, mat(s.world_from_imu), out.time <= out.rebase_until
    odom_from_world, rate = _turn(s, out, imu_from_body, dt, is_rebased)
    target, last = odom_from_world @ position, vec(out.body_in_odom)
    behind = target + vec(out.world_in_odom) - last - vec(out.velocity_in_odom) * dt
    behind = ZERO if is_rebased else horizontal(behind) if out.is_planar else behind

    # d ← d − (Δv − a Δt) keeps a correction out of the twist v + d. Then d goes towards the drive.
    ours, felt_share = steadied_velocity(s)
    felt = (r @ (force - vec(s.accel_bias)) - UP * GRAVITY) * (dt * felt_share)
    offset = _at_most(vec(out.velocity_offset) - (ours - vec(out.filter_velocity) - felt), _LARGEST_OFFSET)
    offset = ZERO if is_rebased and dt == 0 else offset
    drive = odom_from_world.T @ _at_most(_beyond(behind, _FARTHEST_SLIDE) * _DRIVE_RATE, _FASTEST_DRIVE)
    offset = offset + _at_most(drive - offset, (_GENTLE_ACCEL + _DRIVE_RATE * norm(offset)) * dt)
    velocity_in_imu = r.T @ (ours + offset) + cross(vec(s.rate_in_imu), lever)

    velocity = mat(out.odom_from_imu) @ mat(out.imu_from_reported) @ imu_from_body.T @ velocity_in_imu
    is_resting = _is_resting(s)
    moved = last if is_resting else last + (velocity + vec(out.velocity_in_odom)) * (dt / 2)
    if is_rebased:
        store(out.world_in_odom, moved - target)
    if out.is_planar:  # The height slides to zero, and the world's goes with it.
        moved, out.world_in_odom[2] = Vec(moved.x, moved.y, last.z), -target.z
    behind = _beyond(target + vec(out.world_in_odom) - moved, _REST_DISTANCE if is_resting else 0.0)
    by_twist = last + (horizontal(velocity) if out.is_planar else velocity) * dt
    store(
        out.body_in_odom, by_twist + _at_most(moved + _at_most(behind, _FASTEST_SLIDE * dt) - by_twist, _LARGEST_STEP)
    )
    store(out.velocity_in_odom, velocity)
    store(out.filter_velocity, ours)
    store(out.velocity_offset, offset)
    return odom_from_world, velocity_in_imu, rate


@jitable
def _turn(s: FilterState, out: Published, imu_from_body: Mat, dt: float, is_rebased: bool) -> tuple[Mat, Vec]:
    """What the filter learns of the attitude at rest is no motion, and waits for one."""
    odom_from_imu, world_from_imu, rate = mat(out.odom_from_imu), mat(s.world_from_imu), vec(s.rate_in_imu)
    deadband = _REST_ANGLE if is_quiet(s) else 0.0
    turned = odom_from_imu if deadband else odom_from_imu @ exp((rate + vec(out.rate_in_imu)) * (dt / 2))
    if is_rebased:
        out.world_yaw_in_odom = yaw_of(turned @ world_from_imu.T)
    odom_from_world = exp(UP * out.world_yaw_in_odom)
    behind = log(turned.T @ odom_from_world @ world_from_imu)
    drive = _beyond(behind, _FARTHEST_SLEW) * min(_TURN_RATE, 1 / (dt + 1e-9))
    slew = _at_most(_beyond(behind, deadband), _FASTEST_SLEW * dt)
    store_mat(out.odom_from_imu, orthonormal(turned @ exp(drive * (dt if deadband else dt / 2) + slew)))
    store(out.rate_in_imu, rate + drive)

    change = log(mat(out.imu_from_reported).T @ imu_from_body)
    if norm(change) < (deadband if is_rebased else _NEW_EXTRINSICS):
        imu_from_body = mat(out.imu_from_reported) @ exp(_at_most(_beyond(change, deadband), _EXTRINSICS_SLEW * dt))
    store_mat(out.imu_from_reported, orthonormal(imu_from_body))
    return odom_from_world, rate + drive


@jitable
def follow_in_map(
    s: FilterState, out: Published, position: Vec, attitude: Mat, velocity: Vec, rate_in_body: Vec, unit: float
) -> tuple[Vec, Mat]:
    """The shown pose moves with the body, and only its error e lags:  ė = −3 e / blend_time."""
    dt, is_resting = s.time - out.time, _is_resting(s)
    if (out.blend_time or is_resting) and out.tracked_time > NEVER:
        shown, shown_attitude = vec(out.body_in_map), mat(out.map_from_body)
        if not is_resting:
            shown, shown_attitude = shown + velocity * dt, shown_attitude @ exp(rate_in_body * dt)
        share = 1 - math.exp(-_BLEND_TIME_CONSTANTS * dt / out.blend_time) if out.blend_time else 1.0
        shift, turn = position - shown, log(attitude @ shown_attitude.T)
        if is_resting:
            shift, turn = _without_jitter(shift, _REST_DISTANCE / unit), _without_jitter(turn, _REST_ANGLE_IN_MAP)
        position, attitude = shown + shift * share, orthonormal(exp(turn * share) @ shown_attitude)
    store(out.body_in_map, position)
    store_mat(out.map_from_body, attitude)
    return position, attitude


@jitable
def _without_jitter(change: Vec, deadband: float) -> Vec:
    """A creep drags the deadband along, and a jump is taken whole."""
    return _beyond(change, deadband) if norm(change) < 2 * deadband else change


@jitable
def _is_resting(s: FilterState) -> bool:
    """It ends with the first sample that shows a motion."""
    return is_quiet(s) and norm(vec(s.velocity)) < _RESTING_SPEED and norm(vec(s.rate_in_imu)) < _RESTING_RATE


@jitable
def _at_most(v: Vec, length: float) -> Vec:
    return v if dot(v, v) <= length * length else v * (length / norm(v))


@jitable
def _beyond(v: Vec, length: float) -> Vec:
    return v - _at_most(v, length)
