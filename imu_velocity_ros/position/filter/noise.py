"""What the tracker's corrections show about the noise of both sensors."""

import math
from typing import Any

from imu_velocity_ros.native.marks import inner
from imu_velocity_ros.position.filter import algebra as a
from imu_velocity_ros.position.filter import kalman
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.algebra import Matrix, Vector
from imu_velocity_ros.samples import Array

_SMALLEST_VARIANCES = (0.0007**2, math.radians(0.03) ** 2)
_PUSH_TIME = 2.0


@inner
def learn_pose_noise(x: Array, part: int, residual: Vector, step: float) -> None:
    """The tracker's jitter is what changes from one residual to the next. The IMU's errors are smooth."""
    change = a.add(residual, a.vector(x, at.POSE_RESIDUALS + 3 * part), -1.0)
    a.store(x, at.POSE_RESIDUALS + 3 * part, residual)
    variance = x[at.POSE_VARIANCES + part]
    variance *= math.exp(2 * step * min(math.log(a.dot(change, change) / (6 * variance) + 1e-3) + 0.37, 6.0))
    x[at.POSE_VARIANCES + part] = min(max(variance, _SMALLEST_VARIANCES[part]), 1.0)


@inner
def learn_imu_noise(x: Array, part: int, fix: Vector, gained: Matrix, kept: float, step: float, margin: float) -> None:
    """Over a second the corrections add up to the IMU's real error. Its noise is scaled until they are as expected."""
    total = a.add(fix, a.vector(x, at.CORRECTIONS + 3 * part), kept)
    a.store(x, at.CORRECTIONS + 3 * part, total)
    seen, expected = (total[0] ** 2 + total[1] ** 2, total[2] ** 2), (gained[0][0] + gained[1][1], gained[2][2])
    for i in range(2):
        k = 2 * part + i
        x[at.EXPECTED_CORRECTIONS + k] = expected[i] + kept * kept * x[at.EXPECTED_CORRECTIONS + k]
        ratio = margin * seen[i] / (x[at.EXPECTED_CORRECTIONS + k] + 1e-18)
        # In logarithms, so that it comes down as quickly as it goes up. The mean logarithm of a χ² is below zero.
        change = min(max(math.log(ratio + 1e-9) + (0.58, 1.27)[i], -6.0), 6.0)
        x[at.IMU_NOISE + k] = min(max(x[at.IMU_NOISE + k] * math.exp(step * change), 1e-3), 1e3)


@inner
def watch_push(x: Array, push: Vector, interval: float) -> None:
    """A tracker that runs away keeps pushing the velocity one way, against the IMU."""
    total = a.add(push, a.vector(x, at.PUSH), math.exp(-interval / _PUSH_TIME))
    a.store(x, at.PUSH, total)
    size, usual = a.dot(total, total), x[at.USUAL_PUSH]
    x[at.USUAL_PUSH] += min(1.0, interval / min(20.0, 1 + x[at.NOISE_EVIDENCE] / 3)) * (
        min(size, 6 * usual + 1e-3) - usual
    )
    if size < 2 * usual + 1e-3:
        x[at.CALM_TIME] = x[at.TIME]


@inner
def forget_calibration_that_misfits(x: Array, p: Array, tuning: Any, interval: float) -> None:
    """While the two sensors disagree wildly it may be the tracker that is wrong, and what it taught must not last."""
    misfit = max(x[at.IMU_NOISE], x[at.IMU_NOISE + 3]) / tuning.misfit_factor
    if misfit > 1:
        kept = math.exp(-interval * min(misfit - 1, 5.0) / 10)
        kalman.fade(x, p, at.ACCEL_BIAS, 3, kept, tuning.accel_bias)
        kalman.fade(x, p, at.GYRO_BIAS, 3, kept, tuning.gyro_bias)
        kalman.fade(x, p, at.ACCEL_SCALE, 3, kept, tuning.accel_scale)
        kalman.fade(x, p, at.GYRO_SCALE, 9, kept, tuning.gyro_scale)
