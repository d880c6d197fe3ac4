"""Finds how the tracker's body is turned against the IMU."""

from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.rotations import angle_of, nearest_rotation
from imu_velocity_ros.samples import Array
from imu_velocity_ros.visual.alignment.window import Window

FILTER_CAN_REFINE = np.radians(10)  # rad

_RATE_NOISE, _ACCEL_NOISE = 0.03, 0.08  # rad/s, m/s²
_CLEAR_EVIDENCE, _LEVEL_MAP_EVIDENCE = 60.0, 0.4  # χ², the second for each pose
_FIRST_MISFIT, _CLEARLY_BETTER = 0.1, 0.6  # shares of a mean square


@dataclass
class ExtrinsicsFit:
    imu_from_body: Array
    is_clearly_better: bool
    """Than the rotation in use."""
    is_better_by_rates: bool
    """The turn rates alone show that."""
    is_determined: bool
    """The motion fixed all three angles."""


def fit_extrinsics(window: Window, offset: float, current: Array, metres_per_unit: float) -> ExtrinsicsFit:
    """The rotation that best maps the tracker's turn rates and accelerations onto the IMU's (Wahba's problem)."""
    seen, felt, exists = window.turn_rates(np.array([offset]))
    seen_accel, felt_accel = window.accelerations(offset)
    pairs = [(_centred(seen[exists[0]]), _centred(felt[0, exists[0]])), (seen_accel * metres_per_unit, felt_accel)]
    floors = np.array([_RATE_NOISE, _ACCEL_NOISE]) ** 2
    # Where the motion leaves an angle open: a map with z up is likeliest, and then the rotation in use.
    map_z_in_body, up_in_imu = window.up_axes(offset)
    guess = _LEVEL_MAP_EVIDENCE * up_in_imu.T @ map_z_in_body + current

    variances = floors + _FIRST_MISFIT * _mean_squares(pairs, np.zeros((3, 3)))
    for _ in range(2):
        evidence = sum(felt.T @ seen / variance for (seen, felt), variance in zip(pairs, variances, strict=True))
        best = nearest_rotation(evidence + guess)
        variances = floors + _mean_squares(pairs, best)

    before = floors + _mean_squares(pairs, current)
    gain = 2 * np.sum((best - current) * evidence)
    is_better = gain > _CLEAR_EVIDENCE and (variances < _CLEARLY_BETTER * before).any()
    weakest = np.linalg.eigvalsh((best.T @ evidence + np.transpose(evidence) @ best) / 2)[:2].sum()
    return ExtrinsicsFit(
        best,
        bool(is_better and angle_of(best @ current.T) > FILTER_CAN_REFINE),
        bool(variances[0] < _CLEARLY_BETTER * before[0]),
        bool(weakest > _CLEAR_EVIDENCE),
    )


def _centred(rates: Array) -> Array:
    """So that a gyro bias does not count."""
    return rates - rates.sum(axis=0) / max(len(rates), 1)


def _mean_squares(pairs: list[tuple[Array, Array]], imu_from_body: Array) -> Array:
    return np.array([np.sum((felt - seen @ imu_from_body.T) ** 2) / max(felt.size, 1) for seen, felt in pairs])
