"""The update from a learned velocity, whose error lasts a while and so has states of its own."""

import math
from typing import Any

from imu_velocity_ros.native.marks import inner
from imu_velocity_ros.position.filter import adaptation, habits, kalman
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.algebra import Vector
from imu_velocity_ros.position.filter.pose_update import is_blind, is_tracked
from imu_velocity_ros.samples import Array

# An estimate, as an array, is the velocity and then its covariance, in the IMU's axes.
_COVARIANCE, ESTIMATE_SIZE = 3, 12
_SMALLEST_VARIANCE = 0.004**2
_BLIND_GAIT_ERROR, _BLIND_ERROR_TIME = 0.06, 5.0


@inner
def update_velocity(x: Array, p: Array, tuning: Any, estimate: Array) -> None:
    dt = min(x[at.TIME] - x[at.VELOCITY_TIME], 1.0)
    x[at.VELOCITY_TIME] = x[at.TIME]
    world_from_imu = a.matrix(x, at.WORLD_FROM_IMU)
    learned = a.apply(world_from_imu, a.vector(estimate, 0))
    covariance = a.sandwich(world_from_imu, a.matrix(estimate, _COVARIANCE))
    stated = (
        _pooled(x, tuning, 0, (covariance[0][0] + covariance[1][1]) / 2, dt),
        _pooled(x, tuning, 1, covariance[2][2], dt),
    )
    learned = _adapted(x, p, tuning, learned, stated, dt)

    whole = (stated[0] * x[at.ERROR_RATIO], stated[1] * x[at.ERROR_RATIO + 1])
    fading = adaptation.fading(x, tuning)
    slow = (
        fading * (tuning.slow_share * stated[0] * x[at.SLOW_ERROR_RATIO] + x[at.EXCESS_VARIANCE]),
        fading * (tuning.slow_share * stated[1] * x[at.SLOW_ERROR_RATIO + 1] + x[at.EXCESS_VARIANCE + 1]),
    )
    x[at.VELOCITY_SIGMA] = math.sqrt(whole[0] + x[at.EXCESS_VARIANCE])
    kalman.fade(x, p, at.QUICK_ERROR, 3, math.exp(-dt / tuning.quick_time), 1.0)
    kalman.fade(x, p, at.SLOW_ERROR, 3, math.exp(-dt / tuning.slow_time), 1.0)
    kalman.fade(x, p, at.GAIT_ERROR, 2, math.exp(-dt / tuning.gait_error_time), 1.0)

    jacobian, gait = kalman.zeroed(p, at.JACOBIAN, 3), (x[at.SMOOTH_VELOCITY], x[at.SMOOTH_VELOCITY + 1], 0.0)
    if is_blind(x):
        # The lasting errors hardly steer the estimate now, but the position still drifts by them.
        astray = a.dot(gait, gait) * (_BLIND_GAIT_ERROR**2 + x[at.YAW_DRIFT] ** 2)
        drift = a.diagonal(slow[0] + astray, slow[1])
        if x[at.TIME] - x[at.STILL_TIME] > 0.25:
            kalman.place(p, at.POSITION, at.POSITION, drift, 2 * _BLIND_ERROR_TIME * dt)
        slow, gait = (slow[0] * tuning.blind_slow_share, slow[1] * tuning.blind_slow_share), a.ZERO
    kalman.place(jacobian, 0, at.VELOCITY, a.IDENTITY, 1.0)
    kalman.place(
        jacobian, 0, at.QUICK_ERROR, a.diagonal(math.sqrt(whole[0]), math.sqrt(whole[1])), math.sqrt(tuning.quick_share)
    )
    kalman.place(jacobian, 0, at.SLOW_ERROR, a.diagonal(math.sqrt(slow[0]), math.sqrt(slow[1])), 1.0)
    kalman.place_column(jacobian, 0, at.GAIT_ERROR, gait, tuning.gait_scale_error)
    kalman.place_column(jacobian, 0, at.GAIT_ERROR + 1, a.cross(a.UP, gait), tuning.gait_turn_error)
    residual = learned
    for i in range(kalman.N):
        residual = a.add(residual, (jacobian[0, i], jacobian[1, i], jacobian[2, i]), -x[i])
    white = a.diagonal(tuning.white_share * whole[0], tuning.white_share * whole[1])
    _, chi2 = kalman.update(x, p, jacobian, residual, white, tuning.velocity_gate)
    if chi2 > tuning.velocity_gate and not is_tracked(x):
        # It may be the filter that is wrong, and it must not stay deaf for ever.
        kalman.place(p, at.VELOCITY, at.VELOCITY, a.outer(residual), tuning.recovery_rate * dt / fading)
    if tuning.adapt_velocity:
        habits.keep_habits(x, p, tuning, dt)


@inner
def _pooled(x: Array, tuning: Any, part: int, variance: float, dt: float) -> float:
    """A method that is sure of itself only now and then is seldom right to be."""
    x[at.MEAN_VARIANCE + part] += dt / tuning.trust_memory * (variance - x[at.MEAN_VARIANCE + part])
    return max(variance + tuning.variance_pooling * x[at.MEAN_VARIANCE + part], _SMALLEST_VARIANCE)


@inner
def _adapted(x: Array, p: Array, tuning: Any, learned: Vector, stated: adaptation.Pair, dt: float) -> Vector:
    smooth = a.vector(x, at.SMOOTH_VELOCITY)
    a.store(
        x, at.SMOOTH_VELOCITY, a.add(smooth, a.add(learned, smooth, -1.0), min(1.0, dt / tuning.gait_smoothing_time))
    )
    adaptation.forget_if_carried_anew(x, tuning, dt)
    columns = adaptation.regressors(x, p, learned)
    if is_tracked(x):
        adaptation.fade_weights(x, tuning, math.exp(-dt / tuning.weight_memory))
        residual = a.add(a.add(a.vector(x, at.VELOCITY), learned, -1.0), adaptation.correction(x, columns), -1.0)
        adaptation.learn_trust(x, tuning, residual, stated, dt)
        if tuning.adapt_velocity:
            noise = (
                tuning.residual_correlation * (stated[0] * x[at.ERROR_RATIO] + x[at.EXCESS_VARIANCE]),
                tuning.residual_correlation * (stated[1] * x[at.ERROR_RATIO + 1] + x[at.EXCESS_VARIANCE + 1]),
            )
            adaptation.learn_weights(x, p, columns, residual, noise)
    return a.add(learned, adaptation.correction(x, columns), 1.0)
