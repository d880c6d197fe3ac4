"""Carries the state and its covariance forward with the IMU."""

import math
from typing import Any

from imu_velocity_ros.native.marks import inner
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.algebra import Matrix, Vector
from imu_velocity_ros.position.filter.pose_update import is_blind
from imu_velocity_ros.samples import GRAVITY, Array

SAMPLE_WIDTH, _ACCEL, _GYRO = 7, 1, 4
_LONGEST_USUAL_INTERVAL = 0.06
_COVARIANCE_INTERVAL = 0.0349
_LOWEST_CLIPPING = 1.85 * GRAVITY


@inner
def integrate(x: Array, p: Array, tuning: Any, before: Array, after: Array, until: float) -> None:
    """Goes on to `until`, which lies between two samples. A sample is its time, acceleration and rate."""
    dt, interval = until - x[at.TIME], after[0] - before[0]
    if dt <= 0:
        return
    middle, end = (until - before[0] - dt / 2) / interval, (until - before[0]) / interval
    accel, gyro = _between(before, after, _ACCEL, middle), _between(before, after, _GYRO, middle)
    world_from_imu = a.matrix(x, at.WORLD_FROM_IMU)
    motion = advance(x, p, accel, gyro, dt)
    x[at.TIME] = until
    a.store(x, at.RATE, _corrected_rate(x, _between(before, after, _GYRO, end)))
    x[at.PENDING_TIME] += dt
    if x[at.PENDING_TIME] > _COVARIANCE_INTERVAL:
        carry_covariance(x, p)
    _add_noise(x, p, tuning, motion, dt, interval)
    _allow_for_clipping(x, p, tuning, a.vector(after, _ACCEL), world_from_imu, dt)


@inner
def pending_change(p: Array) -> Array:
    return kalman.rows_of(p, at.PENDING_CHANGE, at.MOVING)


@inner
def carry_covariance(x: Array, p: Array) -> None:
    """This is most of the work, so it is done only before a measurement and a few dozen times a second."""
    if x[at.PENDING_TIME] == 0:
        return
    left, both = kalman.multiply(pending_change(p), p)
    for i in range(at.MOVING):
        for j in range(kalman.N):
            p[i, j] += left[i, j]
        for j in range(at.MOVING):
            p[i, j] += left[j, i] + both[i, j]
    for i in range(at.MOVING):
        for j in range(i + 1, kalman.N):
            p[j, i] = p[i, j]
    x[at.PENDING_TIME] = 0.0
    kalman.zeroed(p, at.PENDING_CHANGE, at.MOVING)


@inner
def advance(x: Array, p: Array, accel: Vector, gyro: Vector, dt: float) -> Vector:
    """Moves the state, adds to the pending change, and returns the acceleration."""
    half_turn = a.rotation(a.times(_corrected_rate(x, gyro), dt / 2))
    world_from_imu = a.product(a.matrix(x, at.WORLD_FROM_IMU), half_turn)
    scaling = (accel[0] * x[at.ACCEL_SCALE], accel[1] * x[at.ACCEL_SCALE + 1], accel[2] * x[at.ACCEL_SCALE + 2])
    force = a.add(a.add(accel, scaling, -1.0), a.vector(x, at.ACCEL_BIAS), -1.0)
    motion = a.add(a.apply(world_from_imu, force), a.UP, -GRAVITY)
    velocity = a.add(a.vector(x, at.VELOCITY), motion, dt / 2)
    a.store(x, at.POSITION, a.add(a.vector(x, at.POSITION), velocity, dt))
    a.store(x, at.VELOCITY, a.add(velocity, motion, dt / 2))
    a.store_matrix(x, at.WORLD_FROM_IMU, a.orthonormal(a.product(world_from_imu, half_turn)))

    change, swing = pending_change(p), a.skew(velocity)
    swing_from_imu, axes = a.product(swing, world_from_imu), a.transposed(world_from_imu)
    kalman.place(change, at.POSITION, at.VELOCITY, a.IDENTITY, dt)
    kalman.place(change, at.POSITION, at.ATTITUDE, swing, -dt)
    kalman.place(change, at.VELOCITY, at.ATTITUDE, a.skew(a.UP), -GRAVITY * dt)
    kalman.place(change, at.VELOCITY, at.ACCEL_BIAS, world_from_imu, -dt)
    kalman.place(change, at.VELOCITY, at.GYRO_BIAS, swing_from_imu, -dt)
    kalman.place(change, at.ATTITUDE, at.GYRO_BIAS, world_from_imu, -dt)
    for i in range(3):
        if i < 2:
            kalman.place_column(change, at.POSITION, at.MAP_TILT + i, swing[i], dt)
        kalman.place_column(change, at.VELOCITY, at.ACCEL_SCALE + i, axes[i], -dt * accel[i])
        for j in range(3):
            column = at.GYRO_SCALE + 3 * i + j
            kalman.place_column(change, at.VELOCITY, column, a.cross(velocity, axes[i]), -dt * gyro[j])
            kalman.place_column(change, at.ATTITUDE, column, axes[i], -dt * gyro[j])
    return motion


@inner
def _between(before: Array, after: Array, column: int, share: float) -> Vector:
    return a.add(a.times(a.vector(before, column), 1 - share), a.vector(after, column), share)


@inner
def _corrected_rate(x: Array, gyro: Vector) -> Vector:
    return a.add(a.add(gyro, a.apply(a.matrix(x, at.GYRO_SCALE), gyro), -1.0), a.vector(x, at.GYRO_BIAS), -1.0)


@inner
def _add_noise(x: Array, p: Array, tuning: Any, motion: Vector, dt: float, interval: float) -> None:
    rate, blend = a.vector(x, at.RATE), min(1.0, dt / 0.5)
    x[at.ACCEL_ACTIVITY] += blend * (a.dot(motion, motion) - x[at.ACCEL_ACTIVITY])
    x[at.GYRO_ACTIVITY] += blend * (a.dot(rate, rate) - x[at.GYRO_ACTIVITY])
    accel = tuning.accel_noise**2 + tuning.accel_noise_per_accel**2 * x[at.ACCEL_ACTIVITY]
    if is_blind(x) and x[at.TIME] - x[at.VELOCITY_TIME] < 3:
        accel *= tuning.blind_accel_noise
    gyro = tuning.gyro_noise**2 + tuning.gyro_noise_per_rate**2 * x[at.GYRO_ACTIVITY]
    accel_noise = a.diagonal(accel * x[at.IMU_NOISE], accel * x[at.IMU_NOISE + 1])
    gyro_noise = a.diagonal(gyro * x[at.IMU_NOISE + 2], gyro * x[at.IMU_NOISE + 3])
    if interval > _LONGEST_USUAL_INTERVAL:  # Samples are missing, and the line between the two ends is a guess.
        unseen = interval * min(1.0, interval / 0.3) ** 2
        accel_noise = a.add_matrix(accel_noise, a.IDENTITY, 0.5 * unseen * x[at.ACCEL_ACTIVITY])
        gyro_noise = a.add_matrix(gyro_noise, a.IDENTITY, 0.3 * unseen * x[at.GYRO_ACTIVITY])

    velocity = a.vector(x, at.VELOCITY)
    if x[at.TIME] - x[at.STILL_TIME] > 0.25:
        x[at.UNMODELLED_DRIFT] += dt * (
            tuning.drift_speed + tuning.drift_per_metre * math.sqrt(a.dot(velocity, velocity))
        )
    swing = a.skew(velocity)
    shared = a.product(swing, gyro_noise)
    kalman.place(p, at.VELOCITY, at.VELOCITY, a.add_matrix(accel_noise, a.product(shared, swing), -1.0), dt)
    kalman.place(p, at.VELOCITY, at.ATTITUDE, shared, dt)
    kalman.place(p, at.ATTITUDE, at.VELOCITY, a.transposed(shared), dt)
    kalman.place(p, at.ATTITUDE, at.ATTITUDE, gyro_noise, dt)
    kalman.place(p, at.ACCEL_BIAS, at.ACCEL_BIAS, a.IDENTITY, tuning.accel_bias_walk**2 * dt)
    kalman.place(p, at.GYRO_BIAS, at.GYRO_BIAS, a.IDENTITY, tuning.gyro_bias_walk**2 * dt)
    kalman.place(p, at.MAP_TILT, at.MAP_TILT, a.diagonal(tuning.map_tilt_walk**2, tuning.clock_walk**2), dt)


@inner
def _allow_for_clipping(x: Array, p: Array, tuning: Any, accel: Vector, world_from_imu: Matrix, dt: float) -> None:
    """A reading that keeps coming back to the largest ever seen is the end of the sensor's range."""
    for i in range(3):
        size, peak = math.fabs(accel[i]), x[at.ACCEL_PEAK + i]
        if size > _LOWEST_CLIPPING and 0.95 * peak < size < 1.02 * peak:
            axis = a.transposed(world_from_imu)[i]
            kalman.place(p, at.VELOCITY, at.VELOCITY, a.outer(axis), tuning.clipping_noise**2 * dt)
        x[at.ACCEL_PEAK + i] = max(peak, size)
