"""A wheel's speed that follows a recording's reference, real or simulated."""

import numpy as np

from imu_velocity_ros.recording import Recording
from imu_velocity_ros.rotations import (
    conjugate,
    matrix_from_quaternion,
    rotate,
)
from imu_velocity_ros.samples import Array, Twist

_HALF_DIFFERENCE = 0.05  # s
_SLOWEST, _NOISE, _NOISE_SHARE = 0.02, 0.01, 0.01  # m/s, m/s, 1


def simulate_wheel_speed(
    recording: Recording,
    *,
    forward_in_imu: Array | None = None,
    scale: float = 1.03,
    delay: float = 0.0,
    rate: float = 20,
    seed: int = 0,
) -> list[Twist]:
    """The forward speed alone. Forward is the way that the IMU moves on average, unless it is given."""
    t = np.arange(recording.ref_t[0], recording.ref_t[-1], 1 / rate)
    t = t[recording.has_reference(t - _HALF_DIFFERENCE) & recording.has_reference(t + _HALF_DIFFERENCE)]
    steps = recording.position_at(t + _HALF_DIFFERENCE) - recording.position_at(t - _HALF_DIFFERENCE)
    velocity = rotate(matrix_from_quaternion(conjugate(recording.orientation_at(t))), steps) / (2 * _HALF_DIFFERENCE)
    forward = velocity.mean(axis=0) if forward_in_imu is None else np.asarray(forward_in_imu, float)
    speed = velocity @ forward * (scale / (np.linalg.norm(forward) + 1e-12))
    speed += np.random.default_rng(seed).normal(0, _NOISE + _NOISE_SHARE * np.abs(speed)) * (np.abs(speed) > _SLOWEST)
    stamped = zip((t + delay).tolist(), speed.tolist(), strict=True)
    return [Twist(stamp, np.array([value, np.nan, np.nan]), arrival_t=stamp) for stamp, value in stamped]
