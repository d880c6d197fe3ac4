"""Learns from the tracked velocity how to correct the learned one, by a regression. Vectors are in the world's axes.

Only its last columns come from inside a network, so it serves every velocity method. The weights are mostly forgotten
when gravity moves to other axes, as when a phone goes into a pocket.
"""

import math

import numpy as np

from imu_velocity_ros.estimates import FEATURES
from imu_velocity_ros.fusion import kalman
from imu_velocity_ros.fusion.algebra import (
    UP,
    ZERO,
    Vec,
    cross,
    dot,
    horizontal,
    mat,
    norm,
    store,
    vec,
    vec_at,
)
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.state import GAIT_REGRESSORS, NETWORK, REGRESSORS, FilterState
from imu_velocity_ros.jit import jitable, jitable_sums
from imu_velocity_ros.samples import Array

Pair = tuple[float, float]

_GAIT_SCALE, _GAIT_TURN, _AXES, _CONSTANT = 0, 1, 5, 8  # among the weights

_RECENT_UP_TIME, _USUAL_UP_TIME = 1.5, 15.0  # s
_STEADY_UP_LENGTH, _SAME_CARRYING = 0.7, math.cos(math.radians(45))  # 1
_NOTED_TIME, _NOTED_SPEED = 1.0, 0.4  # s, m/s
_WEIGHTS_KEPT, _EVIDENCE_KEPT = 0.2, 2.0  # 1, s


@jitable
def regressors(s: FilterState, learned: Vec, features_in_imu: Array) -> Array:
    """The columns X of the correction X w: the gait's velocity and the sway about it, each as it is and turned a
    quarter; the vertical; the IMU's axes, which say more than a network can where the IMU is fixed; and the
    network's features, each also turned a quarter, which carry the rhythm of a gait that it has never seen."""
    gait = horizontal(vec(s.gait_velocity))
    sway, axes, columns = horizontal(learned) - gait, mat(s.world_from_imu).T, kalman.zeros(3)
    for i, column in enumerate((gait, cross(UP, gait), sway, cross(UP, sway), UP * learned.z)):
        kalman.add_column(columns, 0, i, column)
    for i in range(3):
        kalman.add_column(columns, 0, _AXES + i, horizontal(axes[i]) * norm(gait))
        kalman.add_column(columns, 0, _CONSTANT + i, horizontal(axes[i]))
    for i in range(FEATURES):
        feature = horizontal(axes.T @ vec_at(features_in_imu, 3 * i))
        kalman.add_column(columns, 0, GAIT_REGRESSORS + 2 * i, feature)
        kalman.add_column(columns, 0, GAIT_REGRESSORS + 2 * i + 1, cross(UP, feature))
    return columns


@jitable
def correction(s: FilterState, columns: Array) -> Vec:
    total = ZERO
    for i in range(REGRESSORS):
        total = total + Vec(columns[0, i], columns[1, i], columns[2, i]) * s.weights[i]
    return total


@jitable
def note_correction(s: FilterState, added: Vec, dt: float) -> None:
    """For the diagnostics: many columns together scale and turn the gait's velocity."""
    gait = horizontal(vec(s.gait_velocity))
    square = dot(gait, gait)
    blend = min(1.0, dt / _NOTED_TIME) / (square + _NOTED_SPEED**2)
    for i, direction in enumerate((gait, cross(UP, gait))):
        s.gait_correction[i] += blend * (dot(added, direction) - square * s.gait_correction[i])


@jitable
def decay_weights(s: FilterState, k: Parameters, gait_kept: float, feature_kept: float) -> None:
    """Towards the prior: no correction, with its σ."""
    for i in range(REGRESSORS):
        kept = gait_kept if i < GAIT_REGRESSORS else feature_kept
        s.weights[i] *= kept
        for j in range(REGRESSORS):
            s.weight_covariance[i, j] *= kept * (gait_kept if j < GAIT_REGRESSORS else feature_kept)
        prior = k.weight_constant if i >= _CONSTANT else k.weight_axes if i >= _AXES else k.weight_sway
        prior = k.weight_gait_scale if i == _GAIT_SCALE else k.weight_gait_turn if i == _GAIT_TURN else prior
        prior = k.weight_feature if i >= GAIT_REGRESSORS else prior
        s.weight_covariance[i, i] += (1 - kept * kept) * prior * prior


@jitable_sums
def learn_weights(s: FilterState, columns: Array, residual: Vec, variances: Pair) -> None:
    """Recursive least squares, an axis at a time: g = C x,  w ← w + g e / S,  C ← C − g gᵀ / S,  S = xᵀ g + σ²"""
    gain, before, c = np.empty(REGRESSORS), correction(s, columns), s.weight_covariance
    for axis in range(3):
        error, variance = (residual + before - correction(s, columns))[axis], variances[axis // 2]
        for i in range(REGRESSORS):
            total = 0.0
            for j in range(REGRESSORS):
                total += c[i, j] * columns[axis, j]
            gain[i] = total
            variance += total * columns[axis, i]
        per_sigma = 1 / math.sqrt(variance)
        for i in range(REGRESSORS):
            gain[i] *= per_sigma
        for i in range(REGRESSORS):
            factor = gain[i]
            s.weights[i] += factor * error * per_sigma
            for j in range(REGRESSORS):
                c[i, j] -= factor * gain[j]


@jitable
def relearn(s: FilterState, k: Parameters) -> None:
    """The learned velocity now errs in another way. Most of its correction goes, and its trust is quick to change."""
    decay_weights(s, k, _WEIGHTS_KEPT, _WEIGHTS_KEPT)
    s.model_evidence[NETWORK] = min(s.model_evidence[NETWORK], _EVIDENCE_KEPT)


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
        for i in range(3):
            s.model_error[NETWORK, i, i] = max(s.model_error[NETWORK, i, i], k.first_error_ratio)
            s.model_slow_error[NETWORK, i, i] = max(s.model_slow_error[NETWORK, i, i], k.first_slow_ratio)
    store(s.recent_up_in_imu, recent)
    store(s.usual_up_in_imu, usual)
