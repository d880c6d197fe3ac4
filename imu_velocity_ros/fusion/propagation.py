"""Carries the state and its covariance forward with the IMU."""

import math

from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import (
    has_learned_velocity,
    is_excited,
    is_held_still,
    is_quiet,
    is_untaught,
    is_untracked,
)
from imu_velocity_ros.fusion.algebra import (
    IDENTITY,
    UP,
    ZERO,
    Mat,
    Vec,
    cross,
    dot,
    exp,
    level_diagonal,
    log,
    mat,
    norm,
    orthonormal,
    outer,
    skew,
    store,
    store_mat,
    vec,
    vec_at,
)
from imu_velocity_ros.fusion.kalman import add_block, add_column, products, times_transition
from imu_velocity_ros.fusion.noise import usual_accel_noise, usual_gyro_noise
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import ERROR_SIZE, MOTION_SIZE, FilterState
from imu_velocity_ros.fusion.vehicle_model import smooth_inputs
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.samples import GRAVITY, Array

SAMPLE_WIDTH, ACCEL, GYRO = 7, 1, 4  # A sample is its time, specific force and turn rate.
_COVARIANCE_INTERVAL = 0.0349  # s
_LEAST_EXCITATION_RATE, _LEAST_EXCITATION_SPEED = 0.02, 0.05  # rad/s, m/s
_LARGEST_LINEARISATION_ERROR = math.radians(1.0)  # rad
_POWER_TIME, _VIBRATION_TIME = 0.5, 0.05  # s
_LONGEST_USUAL_INTERVAL, _UNPREDICTABLE_AFTER = 0.06, 0.3  # s
_UNSEEN_ACCEL_SHARE, _UNSEEN_RATE_SHARE = 0.5, 0.3  # of the recent power
_LINE_SHARE, _LONGEST_LINE, _ROUGHNESS_TIME, _ACCEL_PER_RATE = 1e-3, 2.0, 1.0, 10.0  # 1, s, s, (m/s²)/(rad/s)
_LOWEST_CLIPPING = 1.85 * GRAVITY  # m/s²
_NEAR_THE_PEAK = (0.95, 1.02)  # shares of it


@jitable
def integrate(s: FilterState, k: Parameters, before: Array, after: Array, until: float) -> None:
    """Goes on to `until`, which lies between two samples."""
    dt, interval = until - s.time, after[0] - before[0]
    if dt <= 0:
        return
    middle, end = (until - before[0] - dt / 2) / interval, (until - before[0]) / interval
    world_from_imu = mat(s.world_from_imu)
    force = _between(before, after, ACCEL, middle)
    gyro = _between(before, after, GYRO, middle)
    accel = advance(s, force, gyro, dt)
    store(s.gyro_integral, vec(s.gyro_integral) + gyro * dt)
    s.added_yaw += dot(world_from_imu.z, _corrected_rate(s, gyro) - gyro + vec(s.standstill_bias)) * dt
    s.time = until
    store(s.rate_in_imu, _corrected_rate(s, _between(before, after, GYRO, end)))
    smooth_inputs(s, k, force, world_from_imu.T @ accel, world_from_imu.T @ vec(s.velocity), dt)
    s.pending_time += dt
    if s.pending_time > _COVARIANCE_INTERVAL:
        carry_covariance(s)
    if norm(vec(s.smooth_rate)) > _LEAST_EXCITATION_RATE or norm(vec(s.velocity_lag)) > _LEAST_EXCITATION_SPEED:
        s.excited_time = until
    if until == after[0]:
        _watch_for_lines(s, before, after)
    _add_imu_noise(s, k, accel, dt, max(interval, s.line_time))
    _add_random_walks(s, k, dt)
    _allow_for_clipping(s, k, vec_at(after, ACCEL), world_from_imu, dt)


@jitable
def advance(s: FilterState, accel: Vec, gyro: Vec, dt: float) -> Vec:
    """Moves the state by the midpoint rule, adds F dt to the pending transition, and returns the acceleration."""
    # ω = (I − S_g) ω_m − b_g,   a = R ((I − S_a) f_m − b_a) − g e_z
    half_turn = exp(_corrected_rate(s, gyro) * (dt / 2))
    r = mat(s.world_from_imu) @ half_turn
    scaling = Vec(accel.x * s.accel_scale[0], accel.y * s.accel_scale[1], accel.z * s.accel_scale[2])
    a = r @ (accel - scaling - vec(s.accel_bias)) - UP * GRAVITY
    v = vec(s.velocity) + a * (dt / 2)
    store(s.position, vec(s.position) + v * dt)
    store(s.velocity, v + a * (dt / 2))
    store_mat(s.world_from_imu, orthonormal(r @ half_turn))

    # δṗ = δv − [v]× (δθ + δm) − v δλ
    # δv̇ = −g [e_z]× δθ − R (δb_a + diag(f_m) δs_a) − [v]× R (δb_g + δS_g ω_m)
    # δθ̇ = −R (δb_g + δS_g ω_m)
    r, force = _linearisation_point(s, r, accel)
    v = ZERO if is_quiet(s) else v
    f, axes = s.pending_transition, r.T
    add_block(f, at.POSITION, at.VELOCITY, IDENTITY * dt)
    add_block(f, at.POSITION, at.ATTITUDE, skew(v) * -dt)
    add_block(f, at.VELOCITY, at.ATTITUDE, skew(UP) * (-GRAVITY * dt))
    add_block(f, at.VELOCITY, at.ACCEL_BIAS, r * -dt)
    add_block(f, at.VELOCITY, at.GYRO_BIAS, skew(v) @ r * -dt)
    add_block(f, at.ATTITUDE, at.GYRO_BIAS, r * -dt)
    add_column(f, at.POSITION, at.MAP_SCALE, v * -dt)
    for i in range(2):
        add_column(f, at.POSITION, at.MAP_TILT + i, skew(v)[i] * dt)
    for i in range(3):
        add_column(f, at.VELOCITY, at.ACCEL_SCALE + i, axes[i] * (-dt * force[i]))
        axis, swept = axes[i] * -dt, cross(v, axes[i]) * -dt
        add_block(f, at.VELOCITY, at.GYRO_SCALE + 3 * i, Mat(gyro * swept.x, gyro * swept.y, gyro * swept.z))
        add_block(f, at.ATTITUDE, at.GYRO_SCALE + 3 * i, Mat(gyro * axis.x, gyro * axis.y, gyro * axis.z))
    return a


@jitable
def _linearisation_point(s: FilterState, r: Mat, force: Vec) -> tuple[Mat, Vec]:
    """At rest and in a straight line, a tilt cannot be told from a bias, nor a bias from a scale error.

    Jacobians that followed the noise of R and f would seem to tell them apart, so they keep their first estimates.
    """
    if is_excited(s) or norm(log(r @ mat(s.linearised_attitude).T)) > _LARGEST_LINEARISATION_ERROR:
        store_mat(s.linearised_attitude, r)
    return mat(s.linearised_attitude), force if is_excited(s) else vec(s.smooth_force)


@jitable
def carry_covariance(s: FilterState) -> None:
    """P ← (I + D) P (I + D)ᵀ for the pending D. It is costly, so it waits for a measurement or a few samples."""
    if s.pending_time == 0:
        return
    p, d = s.covariance, s.pending_transition
    if s.is_smoothed:  # T ← (I + D) T
        moved = times_transition(s, d)
        for i in range(MOTION_SIZE):
            for j in range(at.SMOOTHED_SIZE):
                s.error_transition[i, j] += moved[i, j]
    dp, dpd = products(d, p)
    for i in range(MOTION_SIZE):
        for j in range(ERROR_SIZE):
            p[i, j] += dp[i, j]
            d[i, j] = 0.0
        for j in range(MOTION_SIZE):
            p[i, j] += dp[j, i] + dpd[i, j]
    for i in range(MOTION_SIZE):
        for j in range(i + 1, ERROR_SIZE):
            p[j, i] = p[i, j]
    s.pending_time = 0.0


@jitable
def _between(before: Array, after: Array, column: int, share: float) -> Vec:
    return vec_at(before, column) * (1 - share) + vec_at(after, column) * share


@jitable
def _corrected_rate(s: FilterState, gyro: Vec) -> Vec:
    return gyro - mat(s.gyro_scale) @ gyro - vec(s.gyro_bias)


@jitable
def _watch_for_lines(s: FilterState, before: Array, after: Array) -> None:
    """Some drivers and data sets fill a gap with a line, or hold the last sample. No real sensor is that smooth."""
    interval = after[0] - before[0]
    accel, gyro = vec_at(after, ACCEL) - vec_at(before, ACCEL), vec_at(after, GYRO) - vec_at(before, GYRO)
    of_accel = norm(accel - vec(s.last_change[0])) ** 2
    roughness = of_accel + (_ACCEL_PER_RATE * norm(gyro - vec(s.last_change[1]))) ** 2
    # White noise of σ on each of three axes has second differences of 18 σ², and the density σ² dt.
    s.aliasing += min(1.0, interval / _POWER_TIME) * (of_accel / 18 * interval - s.aliasing)
    store(s.last_change[0], accel)
    store(s.last_change[1], gyro)
    s.line_time = min(s.line_time + interval, _LONGEST_LINE) if roughness < _LINE_SHARE * s.roughness else 0.0
    s.roughness += min(1.0, interval / _ROUGHNESS_TIME) * (roughness - s.roughness)
    if s.line_time > _UNPREDICTABLE_AFTER:
        s.gap_time = s.time


@jitable
def _add_imu_noise(s: FilterState, k: Parameters, accel: Vec, dt: float, interval: float) -> None:
    rate, blend = vec(s.rate_in_imu), min(1.0, dt / _POWER_TIME)
    s.accel_power += blend * (dot(accel, accel) - s.accel_power)
    smooth = vec(s.smooth_accel) + (accel - vec(s.smooth_accel)) * (dt / (dt + _VIBRATION_TIME))
    store(s.smooth_accel, smooth)
    s.motion_power += blend * (dot(smooth, smooth) - s.motion_power)
    s.rate_power += blend * (dot(rate, rate) - s.rate_power)
    accel_density = usual_accel_noise(k, s.accel_power)
    if is_untracked(s) and has_learned_velocity(s):
        accel_density *= k.untracked_accel_noise_factor
    if is_untracked(s) and not is_untaught(s):  # A slow IMU aliases vibration, and must not outweigh the wheels.
        accel_density = max(accel_density, s.aliasing)
    gyro_density = usual_gyro_noise(k, s.rate_power)
    q_a = level_diagonal(s.accel_noise_factor[0], s.accel_noise_factor[1]) * accel_density
    q_g = level_diagonal(s.gyro_noise_factor[0], s.gyro_noise_factor[1]) * gyro_density
    if interval > _LONGEST_USUAL_INTERVAL:  # Samples are missing, and the line between the two ends is a guess.
        unseen = interval * min(1.0, interval / _UNPREDICTABLE_AFTER) ** 2
        q_a = q_a + IDENTITY * (_UNSEEN_ACCEL_SHARE * unseen * s.accel_power)
        q_g = q_g + IDENTITY * (_UNSEEN_RATE_SHARE * unseen * s.rate_power)

    # The gyro's noise enters δv through [v]×, as its bias does.
    p, v_cross = s.covariance, skew(vec(s.velocity))
    add_block(p, at.VELOCITY, at.VELOCITY, (q_a + v_cross @ q_g @ v_cross.T) * dt)
    add_block(p, at.VELOCITY, at.ATTITUDE, v_cross @ q_g * dt)
    add_block(p, at.ATTITUDE, at.VELOCITY, q_g @ v_cross.T * dt)
    add_block(p, at.ATTITUDE, at.ATTITUDE, q_g * dt)


@jitable
def _add_random_walks(s: FilterState, k: Parameters, dt: float) -> None:
    p = s.covariance
    # A sensor that has proved quieter than usual has steadier biases too.
    accel_share = min(1.0, s.accel_noise_factor[0] / k.steady_noise_factor)
    gyro_share = min(1.0, s.gyro_noise_factor[0] / k.steady_noise_factor)
    add_block(p, at.ACCEL_BIAS, at.ACCEL_BIAS, IDENTITY * (accel_share * k.accel_bias_walk**2 * dt))
    add_block(p, at.GYRO_BIAS, at.GYRO_BIAS, IDENTITY * (gyro_share * k.gyro_bias_walk**2 * dt))
    for i in range(at.MAP_TILT, at.MAP_TILT + 2):
        p[i, i] += k.map_tilt_walk**2 * dt
    p[at.MAP_SCALE, at.MAP_SCALE] += s.is_monocular * k.monocular_scale_walk**2 * dt
    p[at.CLOCK_OFFSET, at.CLOCK_OFFSET] += k.clock_walk**2 * dt
    if not is_untracked(s):  # The map's drift. To the filter, its yaw is the world's.
        add_block(p, at.POSITION, at.POSITION, level_diagonal(s.drift[0, 0], s.drift[0, 1]) * dt)
        add_block(p, at.MAP_TILT, at.MAP_TILT, level_diagonal(s.drift[1, 0], 0.0) * dt)
        p[at.YAW, at.YAW] += s.drift[1, 1] * dt
    if not is_held_still(s):
        s.unmodelled_drift += dt * (k.unmodelled_speed + k.unmodelled_share * norm(vec(s.velocity)))


@jitable
def _allow_for_clipping(s: FilterState, k: Parameters, accel: Vec, world_from_imu: Mat, dt: float) -> None:
    """A reading that keeps coming back to the largest ever seen is the end of the sensor's range."""
    for i in range(3):
        size, peak = math.fabs(accel[i]), s.accel_peak[i]
        if size > _LOWEST_CLIPPING and _NEAR_THE_PEAK[0] * peak < size < _NEAR_THE_PEAK[1] * peak:
            add_block(s.covariance, at.VELOCITY, at.VELOCITY, outer(world_from_imu.T[i]) * (k.clipping_noise**2 * dt))
        s.accel_peak[i] = max(peak, size)
