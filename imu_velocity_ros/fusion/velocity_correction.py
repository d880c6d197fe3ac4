"""Learns from the tracked velocity how the learned one is wrong: a correction, and the size of what is left.

It needs nothing from inside a network, so it serves every velocity method. Vectors are in the world's axes.
"""

import math

from imu_velocity_ros.fusion import kalman
from imu_velocity_ros.fusion.algebra import (
    UP,
    ZERO,
    Vec,
    cross,
    dot,
    horizontal,
    jitable,
    mat,
    mean_squares,
    norm,
    store,
    vec,
)
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import REGRESSORS, FilterState
from imu_velocity_ros.samples import Array

Pair = tuple[float, float]

GAIT_SCALE, GAIT_TURN, _SWAY, _SWAY_TURN, _VERTICAL, _AXES, _CONSTANT = 0, 1, 2, 3, 4, 5, 8  # among the weights

_ERROR_RATIOS, _SLOW_ERROR_RATIOS = (0.02, 40.0), (0.002, 10.0)  # least and most
_LARGEST_RISE, _EXCESS_FROM = 10.0, 6.0  # multiples of the usual squared error
_FIRST_MEMORY, _SPEED_TIME, _RECENT_TIME, _EXCESS_RISE_TIME = 2.0, 5.0, 2.0, 0.5  # s
_RELEARNING_SHARE, _RELEARNING_SPEED = 0.3, 0.3  # 1, m/s
_MOST_FADING = 1e3  # on the variance

_RECENT_UP_TIME, _USUAL_UP_TIME = 1.5, 15.0  # s
_STEADY_UP_LENGTH, _SAME_CARRYING = 0.7, math.cos(math.radians(45))  # 1
_WEIGHTS_KEPT, _EVIDENCE_KEPT = 0.2, 2.0  # 1, s


@jitable
def regressors(s: FilterState, learned: Vec) -> Array:
    """The columns X of the correction X w: the gait's velocity and the sway about it, each as it is and turned a
    quarter; the vertical; and the IMU's axes, which say more than a network can where the IMU is fixed."""
    gait = horizontal(vec(s.gait_velocity))
    sway, axes, columns = horizontal(learned) - gait, mat(s.world_from_imu).T, kalman.zeros(3)
    for i, column in enumerate((gait, cross(UP, gait), sway, cross(UP, sway), UP * learned.z)):
        kalman.add_column(columns, 0, i, column)
    for i in range(3):
        kalman.add_column(columns, 0, _AXES + i, horizontal(axes[i]) * norm(gait))
        kalman.add_column(columns, 0, _CONSTANT + i, horizontal(axes[i]))
    return columns


@jitable
def correction(s: FilterState, columns: Array) -> Vec:
    total = ZERO
    for i in range(REGRESSORS):
        total = total + Vec(columns[0, i], columns[1, i], columns[2, i]) * s.weights[i]
    return total


@jitable
def decay_weights(s: FilterState, k: Parameters, kept: float) -> None:
    """Towards the prior: no correction, with its σ."""
    for i in range(REGRESSORS):
        s.weights[i] *= kept
        for j in range(REGRESSORS):
            s.weight_covariance[i, j] *= kept * kept
        prior = k.weight_constant if i >= _CONSTANT else k.weight_axes if i >= _AXES else k.weight_sway
        prior = k.weight_gait_scale if i == GAIT_SCALE else k.weight_gait_turn if i == GAIT_TURN else prior
        s.weight_covariance[i, i] += (1 - kept * kept) * prior * prior


@jitable
def learn_weights(s: FilterState, columns: Array, residual: Vec, variances: Pair) -> None:
    """Recursive least squares, an axis at a time: g = C x,  w ← w + g e / S,  C ← C − g gᵀ / S,  S = xᵀ g + σ²"""
    gain, before = kalman.zeros(1)[0], correction(s, columns)
    for axis in range(3):
        error, variance = (residual + before - correction(s, columns))[axis], variances[axis // 2]
        for i in range(REGRESSORS):
            gain[i] = 0.0
            for j in range(REGRESSORS):
                gain[i] += s.weight_covariance[i, j] * columns[axis, j]
            variance += gain[i] * columns[axis, i]
        for i in range(REGRESSORS):
            s.weights[i] += gain[i] * error / variance
            for j in range(REGRESSORS):
                s.weight_covariance[i, j] -= gain[i] * gain[j] / variance


@jitable
def learn_trust(s: FilterState, k: Parameters, residual: Vec, stated: Pair, dt: float) -> None:
    """The usual error is a multiple of the stated one. Error far beyond that, as on an escalator, is kept apart:
    it counts at once, and is forgotten soon after it ends."""
    smooth = vec(s.smooth_residual)
    smooth = smooth + (residual - smooth) * min(1.0, dt / k.residual_time)
    store(s.smooth_residual, smooth)
    s.velocity_evidence += dt
    squares, slow_squares = mean_squares(residual), mean_squares(smooth)
    blend = min(1.0, dt / min(k.trust_memory, _FIRST_MEMORY + s.velocity_evidence / 2))
    s.residual_power += blend * (dot(residual, residual) - s.residual_power)
    speed_square = mean_squares(vec(s.velocity))[0]
    s.mean_speed_square += min(1.0, dt / _SPEED_TIME) * (speed_square - s.mean_speed_square)
    unexplained = min(slow_squares[0] / (s.mean_speed_square + k.slowest_motion**2), 1.0)
    s.recent_unexplained_share += min(1.0, dt / _RECENT_TIME) * (unexplained - s.recent_unexplained_share)
    if s.recent_unexplained_share < _RELEARNING_SHARE * s.unexplained_share and speed_square > _RELEARNING_SPEED**2:
        blend = min(1.0, blend * k.relearning)  # Off the escalator and walking again.
    if not k.adapt_trust:
        return
    s.unexplained_share += blend * (unexplained - s.unexplained_share)
    for i in range(2):
        excess = max(slow_squares[i] - _EXCESS_FROM * s.slow_error_ratio[i] * stated[i], 0.0)
        time = _EXCESS_RISE_TIME if excess > s.excess_variance[i] else k.excess_time
        s.excess_variance[i] += min(1.0, dt / time) * (excess - s.excess_variance[i])
        s.error_ratio[i] = _blended(s.error_ratio[i], squares[i] / stated[i], blend, _ERROR_RATIOS)
        s.slow_error_ratio[i] = _blended(s.slow_error_ratio[i], slow_squares[i] / stated[i], blend, _SLOW_ERROR_RATIOS)


@jitable
def _blended(ratio: float, seen: float, blend: float, limits: Pair) -> float:
    return min(max(ratio + blend * (min(seen, _LARGEST_RISE * ratio) - ratio), limits[0]), limits[1])


@jitable
def fading(s: FilterState, k: Parameters) -> float:
    """1 for a method that knows this kind of motion. One that explains little of it, and states too small an error, is
    wrong for long and in ways that the recent past has not shown."""
    unexplained = s.unexplained_share / k.fading_share * (1 + s.slow_error_ratio[0] / k.fading_ratio)
    return 1 + min(unexplained * unexplained, _MOST_FADING)


@jitable
def relearn(s: FilterState, k: Parameters) -> None:
    """The learned velocity now errs in another way. Most of its correction goes, and its trust is quick to change."""
    decay_weights(s, k, _WEIGHTS_KEPT)
    s.velocity_evidence = min(s.velocity_evidence, _EVIDENCE_KEPT)


@jitable
def forget_if_carried_anew(s: FilterState, k: Parameters, dt: float) -> None:
    """A phone that goes from the hand to a pocket has gravity along other axes from then on."""
    up, recent, usual = mat(s.world_from_imu).z, vec(s.recent_up_in_imu), vec(s.usual_up_in_imu)
    recent = recent + (up - recent) * min(1.0, dt / _RECENT_UP_TIME)
    usual = usual + (up - usual) * min(1.0, dt / _USUAL_UP_TIME)
    # A device that is forever being turned about has a short mean, and no one way of being carried.
    lengths = norm(recent) * norm(usual)
    if lengths > _STEADY_UP_LENGTH and dot(recent, usual) < _SAME_CARRYING * lengths:
        usual = recent
        relearn(s, k)
        for i in range(2):
            s.error_ratio[i] = max(s.error_ratio[i], k.first_error_ratio)
            s.slow_error_ratio[i] = max(s.slow_error_ratio[i], k.first_slow_ratio)
    store(s.recent_up_in_imu, recent)
    store(s.usual_up_in_imu, usual)
