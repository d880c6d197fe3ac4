"""The accelerometer's bias and scale: at rest it must read gravity, whichever way it lies."""

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.calibration.file import AccelCalibration
from imu_velocity_ros.calibration.rest import seconds_at_rest
from imu_velocity_ros.calibration.survey import Cells
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.samples import GRAVITY, Array

FEWEST_POSES = 6
_SHORTEST_POSE = 5.0  # s
_SAME_POSE = np.cos(np.radians(10))
# Six poses, one on each side, give 1.4. Below this, noise in one pose is magnified more than fourfold.
_LEAST_COVERAGE = 0.25
_LARGEST_RESIDUAL, _LARGEST_BIAS, _LARGEST_SCALE_ERROR = 0.1, 3.0, 0.25
_SIDES = {f"{sign}{name}": np.eye(3)[axis] * int(f"{sign}1") for axis, name in enumerate("xyz") for sign in "+-"}


def resting_poses(cells: Cells, rest: NDArray[np.bool_]) -> Array:
    """The mean reading in each attitude that was held for long enough."""
    readings, indices, poses = cells.mean[rest, :3], np.flatnonzero(rest), []
    while len(readings):
        ups = _unit(readings)
        same = ups @ ups[0] > _SAME_POSE
        same[0] = True
        if seconds_at_rest(indices[same]) >= _SHORTEST_POSE:
            poses.append(_unit(ups[same].mean(axis=0)) * np.linalg.norm(readings[same], axis=1).mean())
        readings, indices = readings[~same], indices[~same]
    return np.array(poses).reshape(-1, 3)


def fit_accel(poses: Array) -> AccelCalibration:
    ups = _unit(poses)
    if len(poses) < FEWEST_POSES or np.linalg.svd(np.hstack([ups, ups**2]), compute_uv=False)[-1] < _LEAST_COVERAGE:
        missing = [side for side, axis in _SIDES.items() if not (ups @ axis > 0.8).any()]
        raise ImuVelocityError(
            f"the recording does not cover enough poses: {len(poses)} at rest for 5 s, and {FEWEST_POSES} on "
            f"different sides are needed. Also rest the IMU for 5 s with each of these axes up: "
            f"{', '.join(missing or _SIDES)}."
        )
    bias, scale = np.zeros(3), np.ones(3)
    for _ in range(10):  # Gauss-Newton
        corrected = (poses - bias) / scale
        residual, ups = np.linalg.norm(corrected, axis=1) - GRAVITY, _unit(corrected)
        step = np.linalg.lstsq(np.hstack([ups / scale, ups * corrected / scale]), residual, rcond=None)[0]
        bias, scale = bias + step[:3], scale + step[3:]
    is_plausible = np.abs(bias).max() < _LARGEST_BIAS and np.abs(scale - 1).max() < _LARGEST_SCALE_ERROR
    if not (is_plausible and np.sqrt(np.mean(residual**2)) < _LARGEST_RESIDUAL):
        raise ImuVelocityError(
            "no bias and scale make all the poses read gravity. Record again on a firm surface, not in a vehicle."
        )
    return AccelCalibration(bias=tuple(bias), scale=tuple(scale))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
