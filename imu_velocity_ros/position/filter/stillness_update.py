"""Pseudo-updates for a device that stays in place, or lies quite still."""

from typing import Any

from imu_velocity_ros.native.marks import inner
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.algebra import Vector
from imu_velocity_ros.position.filter.pose_update import is_tracked
from imu_velocity_ros.samples import Array

_SURELY_STILL = 0.9
_REST_VARIANCE, _REST_RATE_VARIANCE = 0.003**2, 0.003**2
_GATE = 11.3
_CREEPING = 0.05


@inner
def update_stillness(x: Array, p: Array, tuning: Any, probability: float, at_rest: bool) -> None:
    if probability < _SURELY_STILL and not at_rest:
        return
    dt, is_continued = min(x[at.TIME] - x[at.MOTION_TIME], 0.1), x[at.TIME] - x[at.MOTION_TIME] < 1.0
    x[at.MOTION_TIME] = x[at.TIME]
    velocity = a.vector(x, at.VELOCITY)
    if is_tracked(x) and tuning.adapt_trust:
        _learn_what_still_means(x, velocity, at_rest, dt, is_continued)
    # A slow robot seems still all the time that it drives. Only rest counts then, and only if we are nearer to it.
    creep = x[at.CREEP + 1] if at_rest else x[at.CREEP]
    is_creeping = creep > _CREEPING**2 and (not at_rest or a.dot(velocity, velocity) > min(creep / 4, 0.1**2))

    # Gliding at a constant speed feels like rest. Only the filter can tell them apart.
    jacobian, residual = kalman.zeroed(p, at.JACOBIAN, 3), a.times(velocity, -1.0)
    kalman.place(jacobian, 0, at.VELOCITY, a.IDENTITY, 1.0)
    usual = 0.02**2 if at_rest else min(x[at.STILL_VARIANCE] + 0.02**2, 0.06**2)
    is_moving = is_creeping or kalman.surprise(p, jacobian, residual, a.diagonal(usual, usual)) > _GATE
    if is_tracked(x):
        x[at.GLIDE_TIME] = x[at.TIME] if is_moving and at_rest else at.NEVER
    elif at_rest and x[at.TIME] - x[at.GLIDE_TIME] < 0.25 and a.dot(velocity, velocity) > 0.05**2:
        # Doubt about the velocity grows with time, but a glide cannot end without the IMU feeling it.
        x[at.GLIDE_TIME], is_moving = x[at.TIME], True
    if is_moving:
        return
    if x[at.TIME] - x[at.STILL_TIME] > 0.25:
        _settle_here(x, p, tuning)
    x[at.STILL_TIME] = x[at.TIME]
    if at_rest:
        rate_jacobian = kalman.zeroed(p, at.OTHER_JACOBIAN, 3)
        kalman.place(rate_jacobian, 0, at.GYRO_BIAS, a.IDENTITY, 1.0)
        variance = _REST_RATE_VARIANCE + x[at.GYRO_ACTIVITY]
        kalman.update(x, p, rate_jacobian, a.vector(x, at.RATE), a.diagonal(variance, variance), _GATE)
    if x[at.TIME] - x[at.FUSED_TIME] > 0.02 + 1.5 * x[at.POSE_INTERVAL]:
        variance = _REST_VARIANCE if at_rest else tuning.still_inflation * (x[at.STILL_VARIANCE] + 0.02**2)
        residual = a.times(a.vector(x, at.VELOCITY), -1.0)
        kalman.update(x, p, jacobian, residual, a.diagonal(variance, variance), _GATE)
        _stay_near_home(x, p, tuning)


@inner
def _learn_what_still_means(x: Array, velocity: Vector, at_rest: bool, dt: float, is_continued: bool) -> None:
    x[at.STILL_VARIANCE] += dt / 5 * (a.dot(velocity, velocity) / 3 - x[at.STILL_VARIANCE])
    drift = a.times(a.vector(x, at.STILL_DRIFT), 1.0 if is_continued else 0.0)
    drift = a.add(drift, a.add(velocity, drift, -1.0), dt / 1.5)
    a.store(x, at.STILL_DRIFT, drift)
    index, seen = at.CREEP + int(at_rest), min(a.dot(drift, drift), 0.3**2)
    x[index] += dt / (3.0 if seen > x[index] else 30.0) * (seen - x[index])


@inner
def _settle_here(x: Array, p: Array, tuning: Any) -> None:
    """Home is somewhere near the present position, and shares its error."""
    for i in range(3):
        x[at.HOME + i] = x[at.POSITION + i]
        for j in range(kalman.N):
            p[at.HOME + i, j] = p[at.POSITION + i, j]
        for j in range(kalman.N):
            p[j, at.HOME + i] = p[j, at.POSITION + i]
        p[at.HOME + i, at.HOME + i] += tuning.home_radius**2


@inner
def _stay_near_home(x: Array, p: Array, tuning: Any) -> None:
    """Zero velocities alone would still let the position wander. A head that only turns stays over its neck."""
    away = a.add(a.vector(x, at.POSITION), a.vector(x, at.HOME), -1.0)
    if a.dot(away, away) > (4 * tuning.home_radius) ** 2:
        _settle_here(x, p, tuning)
        return
    jacobian = kalman.zeroed(p, at.JACOBIAN, 3)
    kalman.place(jacobian, 0, at.POSITION, a.IDENTITY, 1.0)
    kalman.place(jacobian, 0, at.HOME, a.IDENTITY, -1.0)
    variance = 40 * tuning.home_radius**2
    kalman.update(x, p, jacobian, a.times(away, -1.0), a.diagonal(variance, variance), _GATE)
