"""Finds a large gyro bias from the visual tracker's turning: ω_imu = R ω_body + b."""

import math
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.rotations import nearest_rotation
from imu_velocity_ros.samples import LARGE_GYRO_BIAS, LARGEST_GYRO_BIAS, Array
from imu_velocity_ros.visual.alignment.window import Window

_FEWEST_RATES, _PARTS = 18, 3
_RATE_NOISE = 0.03  # rad/s
_SIGMAS = 3.0
_SCALE_ERROR, _LEAST_AXIS_ERROR = 0.35, 0.05  # of the mean rate. Wheel odometry can be that wrong about a turn.
_LARGEST_SPREAD = 0.3  # of the bias, between the parts of the window
_PRECISE = math.radians(0.75)  # rad/s


@dataclass
class BiasFit:
    bias: Array
    is_clearly_other: bool
    """Than the one that the levelling takes off."""
    is_confirmed: bool


def fit_gyro_bias(window: Window, offset: float, imu_from_body: Array) -> BiasFit | None:
    """R comes from how the rates vary, which no bias changes, and b from their means."""
    seen, felt, exists = window.turn_rates(np.array([offset]))
    seen, felt = seen[exists[0]], (felt[0] + window.coning_rates(offset))[exists[0]]
    if len(seen) < _FEWEST_RATES:
        return None
    mean = seen.mean(axis=0)
    rotation = nearest_rotation(
        (felt - felt.mean(axis=0)).T @ (seen - mean) / _RATE_NOISE**2 + len(seen) * imu_from_body
    )
    left = felt - seen @ rotation.T
    excess, variance = left.mean(axis=0), left.var(axis=0).mean()
    spread = max(np.linalg.norm(part.mean(axis=0) - excess) for part in np.array_split(left, _PARTS))

    # A mean turn is taken for a bias as far as R turns its axis wrongly, or the tracker gets its size wrong.
    turn = float(np.linalg.norm(mean)) + 1e-12
    varied = max(np.sum(((seen - mean) @ mean / turn) ** 2) - _SIGMAS * len(seen) * variance, 1e-12)
    axis_error = min(_LEAST_AXIS_ERROR + _SIGMAS * math.sqrt(variance / varied), 2.0)
    along = abs(excess @ rotation @ mean) / turn
    size = float(np.linalg.norm(excess))
    across = math.sqrt(max(size**2 - along**2, 0.0))
    certain = max(along - (_SCALE_ERROR + axis_error**2 / 2) * turn, across - axis_error * turn) - spread
    bias = excess + window.gyro_bias
    is_other = certain > LARGE_GYRO_BIAS and spread < _LARGEST_SPREAD * size and abs(bias).max() < LARGEST_GYRO_BIAS
    return BiasFit(bias, bool(is_other), bool(size < _PRECISE and spread < 2 * _PRECISE))
