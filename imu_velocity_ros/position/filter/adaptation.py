"""Learns from the tracked velocity how the learned one is wrong: a correction, and the size of what is left.

It needs nothing from inside a network, so it serves every velocity method. Vectors are in the world's axes.
"""

import math
from typing import Any

from imu_velocity_ros.native.marks import inner
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.algebra import Vector
from imu_velocity_ros.samples import Array

Pair = tuple[float, float]

_K = at.REGRESSORS
_CARRYING_CHANGES_AT = math.cos(math.radians(45))
_LARGEST_RATIO = 40.0


@inner
def regressors(x: Array, p: Array, learned: Vector) -> Array:
    """Columns that a correction is made of: the gait's velocity and the sway about it, each as it is and turned a
    quarter; the vertical; and the IMU's axes, which say more than a network can where the mounting is fixed."""
    gait = (x[at.SMOOTH_VELOCITY], x[at.SMOOTH_VELOCITY + 1], 0.0)
    sway = (learned[0] - gait[0], learned[1] - gait[1], 0.0)
    axes, columns = a.transposed(a.matrix(x, at.WORLD_FROM_IMU)), kalman.zeroed(p, at.OTHER_JACOBIAN, 3)
    for i, column in enumerate((gait, a.cross(a.UP, gait), sway, a.cross(a.UP, sway), a.times(a.UP, learned[2]))):
        kalman.place_column(columns, 0, i, column, 1.0)
    for i in range(3):
        level = (axes[i][0], axes[i][1], 0.0)
        kalman.place_column(columns, 0, 5 + i, level, math.sqrt(a.dot(gait, gait)))
        kalman.place_column(columns, 0, 8 + i, level, 1.0)
    return columns


@inner
def correction(x: Array, columns: Array) -> Vector:
    total = a.ZERO
    for k in range(_K):
        total = a.add(total, (columns[0, k], columns[1, k], columns[2, k]), x[at.WEIGHTS + k])
    return total


@inner
def fade_weights(x: Array, tuning: Any, kept: float) -> None:
    """Towards no correction, and the prior's doubt about it."""
    for i in range(_K):
        x[at.WEIGHTS + i] *= kept
        for j in range(_K):
            x[at.WEIGHT_COVARIANCE + i * _K + j] *= kept * kept
        prior = tuning.weight_constant if i >= 8 else tuning.weight_axes if i >= 5 else tuning.weight_sway
        prior = tuning.weight_gait_scale if i == 0 else tuning.weight_gait_turn if i == 1 else prior
        x[at.WEIGHT_COVARIANCE + i * _K + i] += (1 - kept * kept) * prior * prior


@inner
def learn_weights(x: Array, p: Array, columns: Array, residual: Vector, variances: Pair) -> None:
    """Recursive least squares, one axis at a time."""
    gain, before = p[at.CORRECTION], correction(x, columns)
    for axis in range(3):
        error, spread = residual[axis] + before[axis] - correction(x, columns)[axis], variances[axis // 2]
        for i in range(_K):
            gain[i] = 0.0
            for j in range(_K):
                gain[i] += x[at.WEIGHT_COVARIANCE + i * _K + j] * columns[axis, j]
            spread += gain[i] * columns[axis, i]
        for i in range(_K):
            x[at.WEIGHTS + i] += gain[i] * error / spread
            for j in range(_K):
                x[at.WEIGHT_COVARIANCE + i * _K + j] -= gain[i] * gain[j] / spread


@inner
def learn_trust(x: Array, tuning: Any, residual: Vector, stated: Pair, dt: float) -> None:
    """The usual error is a multiple of the stated one. Error far beyond that, as on an escalator, is kept apart:
    it counts at once, and is forgotten soon after it ends."""
    smooth = a.vector(x, at.SMOOTH_RESIDUAL)
    smooth = a.add(smooth, a.add(residual, smooth, -1.0), min(1.0, dt / tuning.residual_time))
    a.store(x, at.SMOOTH_RESIDUAL, smooth)
    x[at.VELOCITY_EVIDENCE] += dt
    squares, slow_squares = _squares(residual), _squares(smooth)
    blend = min(1.0, dt / min(tuning.trust_memory, 2 + x[at.VELOCITY_EVIDENCE] / 2))
    speed_square = _squares(a.vector(x, at.VELOCITY))[0]
    x[at.MEAN_SPEED_SQUARE] += min(1.0, dt / 5) * (speed_square - x[at.MEAN_SPEED_SQUARE])
    unexplained = min(slow_squares[0] / (x[at.MEAN_SPEED_SQUARE] + tuning.slowest_motion**2), 1.0)
    x[at.RECENTLY_UNEXPLAINED] += min(1.0, dt / 2) * (unexplained - x[at.RECENTLY_UNEXPLAINED])
    if x[at.RECENTLY_UNEXPLAINED] < 0.3 * x[at.UNEXPLAINED] and speed_square > 0.3**2:
        blend = min(1.0, blend * tuning.relearning)  # Off the escalator and walking again.
    x[at.UNEXPLAINED] += tuning.adapt_trust * blend * (unexplained - x[at.UNEXPLAINED])
    x[at.DISAGREEMENT] = 0.0
    for i in range(2):
        ratio, slow_ratio = x[at.ERROR_RATIO + i], x[at.SLOW_ERROR_RATIO + i]
        x[at.DISAGREEMENT] += squares[i] / (ratio * stated[i])
        if tuning.adapt_trust:
            seen = min(squares[i] / stated[i], 10 * ratio)
            x[at.ERROR_RATIO + i] = min(max(ratio + blend * (seen - ratio), 0.02), _LARGEST_RATIO)
            seen = min(slow_squares[i] / stated[i], 10 * slow_ratio)
            x[at.SLOW_ERROR_RATIO + i] = min(max(slow_ratio + blend * (seen - slow_ratio), 0.002), _LARGEST_RATIO / 4)
            excess = max(slow_squares[i] - 6 * slow_ratio * stated[i], 0.0)
            time = 0.5 if excess > x[at.EXCESS_VARIANCE + i] else tuning.excess_time
            x[at.EXCESS_VARIANCE + i] += min(1.0, dt / time) * (excess - x[at.EXCESS_VARIANCE + i])


@inner
def fading(x: Array, tuning: Any) -> float:
    """1 for a method that knows this kind of motion. One that explains little of it, and is surprised to be wrong, is
    wrong for long and in ways that the recent past has not shown."""
    unexplained = x[at.UNEXPLAINED] / tuning.fading_share
    return 1 + min(unexplained * unexplained * (1 + x[at.SLOW_ERROR_RATIO] / tuning.fading_ratio) ** 2, 1e3)


@inner
def forget_if_carried_anew(x: Array, tuning: Any, dt: float) -> None:
    """A phone that goes from the hand to a pocket has gravity along other axes from then on."""
    up, recent, usual = a.matrix(x, at.WORLD_FROM_IMU)[2], a.vector(x, at.RECENT_UP), a.vector(x, at.USUAL_UP)
    recent = a.add(recent, a.add(up, recent, -1.0), min(1.0, dt / 1.5))
    usual = a.add(usual, a.add(up, usual, -1.0), min(1.0, dt / 15.0))
    # A device that is forever being turned about has a short mean, and no one way of being carried.
    sizes = math.sqrt(a.dot(recent, recent) * a.dot(usual, usual))
    if sizes > 0.7 and a.dot(recent, usual) < _CARRYING_CHANGES_AT * sizes:
        usual = recent
        fade_weights(x, tuning, 0.2)
        x[at.VELOCITY_EVIDENCE] = min(x[at.VELOCITY_EVIDENCE], 2.0)
        for i in range(2):
            x[at.ERROR_RATIO + i] = max(x[at.ERROR_RATIO + i], tuning.first_error_ratio)
            x[at.SLOW_ERROR_RATIO + i] = max(x[at.SLOW_ERROR_RATIO + i], tuning.first_slow_ratio)
    a.store(x, at.RECENT_UP, recent)
    a.store(x, at.USUAL_UP, usual)


@inner
def _squares(v: Vector) -> Pair:
    return (v[0] ** 2 + v[1] ** 2) / 2, v[2] ** 2
