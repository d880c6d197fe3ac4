"""The update from a pose of the visual tracker."""

import math

from imu_velocity_ros.fusion import kalman, noise
from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import is_excited, longest_interval
from imu_velocity_ros.fusion.algebra import (
    IDENTITY,
    ZERO,
    Mat,
    Vec,
    cross,
    diagonal,
    dot,
    exp,
    from_quaternion,
    horizontal,
    level_diagonal,
    log,
    mahalanobis,
    mat,
    norm,
    outer,
    skew,
    store,
    store_mat,
    vec,
    vec_at,
)
from imu_velocity_ros.fusion.kalman import add_block, add_column, block
from imu_velocity_ros.fusion.noise import ROTATION, TRANSLATION
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import FilterState
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.samples import Array

# A pose, as an array: position, quaternion, the clock offset that placed it in time, and further variances.
POSE_QUATERNION, POSE_OFFSET, POSE_EXTRA_VARIANCES, POSE_SIZE = 3, 7, 8, 14
UNKNOWN_ROTATION = 1e4  # rad²

_LEAST_JUMP, _LEAST_TURN = 0.08, math.radians(6)  # m, rad
_SLOWEST_INTERVAL, _INTERVAL_BLEND = 2.0, 0.4  # s, 1
_SETTLING_TIME, _PUSH_TIME = 0.5, 2.0  # s
_LARGEST_BLEND, _FASTEST_NEW_SLIP = 0.3, 3.0  # 1, m/s


@jitable
def position_model(s: FilterState, pose: Array) -> tuple[Array, Vec]:
    """H and the residual, in the world's axes. τ is the error of the clock offset that placed the pose in time.

    z = s R_mwᵀ (p_map − t_mw),   h = p + R l + (v + R (ω × l)) τ
    """
    r, lever = mat(s.world_from_imu), vec(s.body_in_imu)
    arm, velocity = r @ lever, vec(s.velocity) + r @ cross(vec(s.rate_in_imu), lever)
    expected = vec(s.position) + arm + velocity * (pose[POSE_OFFSET] - s.clock_offset)
    seen = mat(s.map_from_world).T @ (vec(pose) - vec(s.world_in_map)) * s.metres_per_unit
    # H δx = δp − [R l]× (δθ + δm) − R l δλ + R δl − v δt
    h = kalman.zeros(3)
    add_block(h, 0, at.POSITION, IDENTITY)
    add_block(h, 0, at.ATTITUDE, skew(arm).T)
    add_block(h, 0, at.LEVER_ARM, mat(s.linearised_attitude))
    add_column(h, 0, at.CLOCK_OFFSET, velocity * -1.0)
    add_column(h, 0, at.MAP_SCALE, arm * -1.0)
    for i in range(2):
        add_column(h, 0, at.MAP_TILT + i, skew(arm)[i])
    return h, seen - expected


@jitable
def rotation_model(s: FilterState, pose: Array) -> tuple[Array, Vec]:
    """r = Log(R_mwᵀ R_map (R Exp(ω τ) R_ib)ᵀ)"""
    r, rate = mat(s.world_from_imu), vec(s.rate_in_imu)
    expected = r @ exp(rate * (pose[POSE_OFFSET] - s.clock_offset)) @ mat(s.imu_from_body)
    seen = mat(s.map_from_world).T @ from_quaternion(vec_at(pose, POSE_QUATERNION), pose[POSE_QUATERNION + 3])
    # H δx = δθ + δm + R δφ − R ω δt
    h = kalman.zeros(3)
    add_block(h, 0, at.ATTITUDE, IDENTITY)
    add_block(h, 0, at.EXTRINSIC_ROTATION, mat(s.linearised_attitude))
    add_column(h, 0, at.CLOCK_OFFSET, r @ rate * -1.0)
    h[0, at.MAP_TILT] = h[1, at.MAP_TILT + 1] = 1.0
    return h, log(seen @ expected.T)


@jitable
def update_pose(s: FilterState, k: Parameters, pose: Array, hard_gate: float, is_new_map: bool) -> bool:
    p = s.covariance
    position_noise, rotation_noise = pose_noise(s, k, pose, TRANSLATION), pose_noise(s, k, pose, ROTATION)
    (position_h, shift), (rotation_h, turn) = position_model(s, pose), rotation_model(s, pose)
    shift_nis, turn_nis = (
        kalman.nis(s, position_h, shift, position_noise),
        kalman.nis(s, rotation_h, turn, rotation_noise),
    )
    if (norm(shift) > _LEAST_JUMP and shift_nis > hard_gate) or (norm(turn) > _LEAST_TURN and turn_nis > hard_gate):
        return False

    dt = s.time - s.pose_time
    is_return = dt > longest_interval(s)
    _note_time(s, dt, is_return or is_new_map)
    if is_return or is_new_map:
        noise.restart_differences(s)
    else:
        _watch_bias(s, k, shift, shift_nis, dt)
        _watch_steps(s, k, pose, shift, turn, shift_nis + turn_nis, dt)
        position_noise, rotation_noise = pose_noise(s, k, pose, TRANSLATION), pose_noise(s, k, pose, ROTATION)
        # A step of the map is put down to the map, and moves the velocity no more than an ordinary pose may.
        add_block(p, at.POSITION, at.POSITION, outer(shift) * _step_share(k, shift_nis))
        add_block(p, at.MAP_TILT, at.MAP_TILT, outer(horizontal(turn)) * _step_share(k, turn_nis))
        p[at.YAW, at.YAW] += turn.z**2 * _step_share(k, turn_nis)

    corrected = vec(s.velocity_corrections)
    velocity_before, attitude_before = block(p, at.VELOCITY, at.VELOCITY), block(p, at.ATTITUDE, at.ATTITUDE)
    first, _ = kalman.update(s, rotation_h, turn, rotation_noise, math.inf)
    position_h, shift_left = position_model(s, pose)
    second, _ = kalman.update(s, position_h, shift_left, position_noise, math.inf)
    push = vec_at(first, at.VELOCITY) + vec_at(second, at.VELOCITY)
    is_settled = s.time - s.tracked_since > _SETTLING_TIME
    store(s.velocity_push, vec(s.velocity_push) * math.exp(-dt / _PUSH_TIME) + push if is_settled else ZERO)

    if is_settled:
        noise.learn_usual_pull(s, k, dt)
        s.noise_evidence += dt
        increment = shift - vec(s.pose_residuals[TRANSLATION]) + corrected * dt
        noise.learn_tracker_noise(s, k, TRANSLATION, _measured(pose, TRANSLATION, increment), dt)
        noise.learn_tracker_noise(s, k, ROTATION, _measured(pose, ROTATION, turn - vec(s.pose_residuals[ROTATION])), dt)
        s.last_increment_time = dt
        twist = vec_at(first, at.ATTITUDE) + vec_at(second, at.ATTITUDE)
        gained = attitude_before - block(p, at.ATTITUDE, at.ATTITUDE)
        _watch_gyro_bias(s, k, twist, gained, dt)
        if k.adapt_imu and is_excited(s):  # How an IMU behaves at rest says little about it in motion.
            s.imu_noise_evidence += dt
            noise.learn_imu_noise(s, k, TRANSLATION, push, velocity_before - block(p, at.VELOCITY, at.VELOCITY), dt)
            noise.learn_imu_noise(s, k, ROTATION, twist, gained, dt)
    store(s.velocity_corrections, vec(s.velocity_corrections) * math.exp(-dt / _PUSH_TIME))
    store(s.pose_residuals[TRANSLATION], position_model(s, pose)[1])
    store(s.pose_residuals[ROTATION], rotation_model(s, pose)[1])
    return True


@jitable
def _note_time(s: FilterState, dt: float, is_return: bool) -> None:
    if is_return:
        s.tracked_since = s.time
        store(s.innovation_mean, ZERO)
        store(s.slip, ZERO)
        store(s.turn_slip, ZERO)
    # One long interval is a dropout. Two in a row are a slow tracker.
    s.pose_interval += _INTERVAL_BLEND * (min(dt, s.last_pose_interval, _SLOWEST_INTERVAL) - s.pose_interval)
    s.last_pose_interval, s.pose_time, s.fused_time = dt, s.time, s.time
    s.yaw_drift = s.unmodelled_drift = 0.0


@jitable
def _watch_bias(s: FilterState, k: Parameters, shift: Vec, shift_nis: float, dt: float) -> None:
    """Steps that keep coming from one side are no steps: the two sensors disagree about the velocity.

    Each innovation counts only up to the gate, so that one step, however large, is no such evidence.
    """
    blend = min(dt / k.bias_time, _LARGEST_BLEND)
    size = math.sqrt(min(shift_nis, k.step_gate))
    mean = vec(s.innovation_mean) * (1 - blend) + shift * (blend * size / (norm(shift) + 1e-12))
    store(s.innovation_mean, mean)
    increment = shift - vec(s.pose_residuals[TRANSLATION])
    most = (_FASTEST_NEW_SLIP + 2 * norm(vec(s.slip))) * dt
    store(
        s.slip,
        vec(s.slip) * (1 - blend) + increment * (min(1.0, most / (norm(increment) + 1e-12)) * blend / (dt + 1e-9)),
    )
    if dot(mean, mean) * (2 - blend) / blend > k.bias_gate:
        s.disagreement_time = s.time
        add_block(s.covariance, at.VELOCITY, at.VELOCITY, outer(vec(s.slip)) * (k.catch_up * dt))


@jitable
def _watch_steps(s: FilterState, k: Parameters, pose: Array, shift: Vec, turn: Vec, nis: float, dt: float) -> None:
    blend = min(dt / k.bias_time, _LARGEST_BLEND)
    turned = _measured(pose, ROTATION, turn - vec(s.pose_residuals[ROTATION]))
    noise.watch_scatter(s, k, TRANSLATION, _measured(pose, TRANSLATION, shift - vec(s.pose_residuals[TRANSLATION])), dt)
    noise.watch_scatter(s, k, ROTATION, turned, dt)
    store(s.turn_slip, vec(s.turn_slip) * (1 - blend) + turned * (blend / (dt + 1e-9)))
    s.pose_nis += blend * (nis - s.pose_nis)
    s.travelled += norm(vec(s.velocity)) * dt


@jitable
def _watch_gyro_bias(s: FilterState, k: Parameters, correction: Vec, gained: Mat, dt: float) -> None:
    """Corrections that keep turning the attitude one way show a gyro bias that is wrong, however sure the filter is.

    A tracker that slews while it starts leaves such a one behind.
    """
    r, kept = mat(s.world_from_imu), math.exp(-dt / k.turn_time)
    push = vec(s.turn_push) * kept + r.T @ correction
    expected = mat(s.expected_turn_push) * (kept * kept) + r.T @ gained @ r
    if mahalanobis(push, expected + IDENTITY * k.turn_floor**2) > k.turn_gate:
        add_block(s.covariance, at.GYRO_BIAS, at.GYRO_BIAS, outer(push * (1 / k.turn_time)))
        push = ZERO
    store(s.turn_push, push)
    store_mat(s.expected_turn_push, expected)


@jitable
def _step_share(k: Parameters, nis: float) -> float:
    """λ for which S + λ r rᵀ lowers the gain by √(gate / NIS), as Huber's weight does."""
    return (math.sqrt(nis / k.step_gate) - 1) / nis if nis > k.step_gate else 0.0


@jitable
def pose_noise(s: FilterState, k: Parameters, pose: Array, part: int) -> Mat:
    extra, sudden = vec_at(pose, POSE_EXTRA_VARIANCES + 3 * part), noise.sudden_jitter(s, part)
    jitter = level_diagonal(s.jitter[part, 0] + sudden, s.jitter[part, 1] + sudden)
    return jitter * (k.position_inflation, k.rotation_inflation)[part] + diagonal(extra.x, extra.y, extra.z)


@jitable
def _measured(pose: Array, part: int, v: Vec) -> Vec:
    """Axes that the tracker does not measure say nothing about its noise."""
    extra = vec_at(pose, POSE_EXTRA_VARIANCES + 3 * part)
    return Vec(v.x * (extra.x == 0), v.y * (extra.y == 0), v.z * (extra.z == 0))
