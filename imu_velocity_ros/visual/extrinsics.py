"""Finds how the tracker's body is turned against the IMU, and whether the tracker counts in metres."""

from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.rotations import angle_of, nearest_rotation
from imu_velocity_ros.samples import Array
from imu_velocity_ros.visual.window import Window

_RATE_NOISE, _ACCEL_NOISE = 0.03, 0.08
_CLEAR_EVIDENCE = 60.0
FILTER_CAN_REFINE = np.radians(10)


@dataclass
class ExtrinsicsFit:
    imu_from_body: Array
    is_clearly_better: bool
    """Than the rotation in use."""
    is_determined: bool
    """The motion fixed all three angles."""
    metres_per_unit: tuple[float, float] | None
    """At least and at most."""


def fit_extrinsics(window: Window, offset: float, current: Array) -> ExtrinsicsFit:
    """The rotation that best maps the tracker's turn rates and accelerations onto the IMU's (Wahba's problem)."""
    seen, felt, exists = window.turn_rates(np.array([offset]))
    seen_accel, felt_accel, up = window.accelerations(offset)
    pairs = [(_centred(seen[exists[0]]), _centred(felt[0, exists[0]])), (seen_accel, felt_accel)]
    floors = np.array([_RATE_NOISE, _ACCEL_NOISE]) ** 2
    # Where the motion leaves an angle open: a map with z up is likeliest, and then the rotation in use.
    map_z_in_body, up_in_imu = window.up_axes(offset)
    guess = 0.4 * up_in_imu.T @ map_z_in_body + current

    variances = floors + 0.1 * _mean_squares(pairs, np.zeros((3, 3)))
    for _ in range(2):
        evidence = sum(felt.T @ seen / variance for (seen, felt), variance in zip(pairs, variances, strict=True))
        best = nearest_rotation(evidence + guess)
        variances = floors + _mean_squares(pairs, best)

    before = floors + _mean_squares(pairs, current)
    gain = 2 * np.sum((best - current) * evidence)
    is_better = gain > _CLEAR_EVIDENCE and (variances < 0.6 * before).any()
    weakest = np.linalg.eigvalsh((best.T @ evidence + np.transpose(evidence) @ best) / 2)[:2].sum()
    seen_in_imu = seen_accel @ best.T
    return ExtrinsicsFit(
        best,
        bool(is_better and angle_of(best @ current.T) > FILTER_CAN_REFINE),
        bool(weakest > _CLEAR_EVIDENCE),
        # The vertical, where it moves, is free of the levelling's errors.
        _scale(np.sum(seen_in_imu * up, axis=1), np.sum(felt_accel * up, axis=1)) or _scale(seen_in_imu, felt_accel),
    )


def _centred(rates: Array) -> Array:
    """So that a gyro bias does not count."""
    return rates - rates.sum(axis=0) / max(len(rates), 1)


def _mean_squares(pairs: list[tuple[Array, Array]], imu_from_body: Array) -> Array:
    return np.array([np.sum((felt - seen @ imu_from_body.T) ** 2) / max(felt.size, 1) for seen, felt in pairs])


def _scale(seen: Array, felt: Array) -> tuple[float, float] | None:
    """Either acceleration may be the noisy one, so the truth lies between the two regressions."""
    both, seen_energy, felt_energy = np.sum(seen * felt), np.sum(seen * seen), np.sum(felt * felt)
    lively = np.count_nonzero(np.abs(felt) > 0.2) * len(felt) / max(felt.size, 1)
    if lively < 45 or both <= 0.6 * np.sqrt(seen_energy * felt_energy):
        return None
    return float(both / seen_energy), float(felt_energy / both)
