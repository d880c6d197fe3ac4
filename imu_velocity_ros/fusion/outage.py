"""The filter's side of an IMU outage: what stand-in samples are made from, and how little they are trusted."""

import math

import numpy as np

from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion import twist_frame
from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.twist_update import SPEED
from imu_velocity_ros.samples import Footing

_VELOCITY_WALK, _TILT_WALK = 1.0, 0.02  # m/s/√s, rad/√s
_HELD = ("accel_bias", "gyro_bias", "accel_scale", "gyro_scale", "clock_offset")
_HELD_ERRORS = np.r_[
    at.ACCEL_BIAS : at.ACCEL_BIAS + 3,
    at.GYRO_BIAS : at.GYRO_BIAS + 3,
    at.ACCEL_SCALE : at.ACCEL_SCALE + 3,
    at.GYRO_SCALE : at.GYRO_SCALE + 9,
    at.CLOCK_OFFSET,
]


def footing_of(f: Filter, clock_offset: float, follows_orientation: bool) -> Footing:
    s, up = f.state, f.world_from_imu[2].copy()
    twist_up = twist_frame.is_in_use(f) * (-1.0 if s.twist_weights[SPEED + 2] @ up < -0.5 else 1.0)
    return Footing(
        up,
        f.velocity_in_imu,
        s.gyro_bias.copy(),
        s.gyro_scale.copy(),
        s.accel_bias.copy(),
        s.accel_scale.copy(),
        clock_offset + f.clock_offset,
        f.imu_from_body.copy() if follows_orientation else None,
        twist_up,
    )


class HeldSensor:
    """What was known of the IMU when it stopped. Samples that it did not measure must not change that."""

    def __init__(self, f: Filter) -> None:
        self._filter, self._values = f, {name: np.copy(f.state.record[name]) for name in _HELD}
        self._covariance = f.state.covariance[np.ix_(_HELD_ERRORS, _HELD_ERRORS)]

    def allow_for(self, seconds: float) -> None:
        """Before that much of them. They know of no acceleration."""
        f, s = self._filter, self._filter.state
        for name, value in self._values.items():
            s.record[name] = value
        s.covariance[_HELD_ERRORS], s.covariance[:, _HELD_ERRORS], s.error_transition[_HELD_ERRORS] = 0, 0, 0
        s.covariance[np.ix_(_HELD_ERRORS, _HELD_ERRORS)] = self._covariance
        f.inflate_motion(_VELOCITY_WALK * math.sqrt(seconds), _TILT_WALK * math.sqrt(seconds))
        s.tracked_since = f.time + seconds  # No model and no noise is learned from tracking that has just begun.
