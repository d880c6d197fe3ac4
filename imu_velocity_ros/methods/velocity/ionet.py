"""Chen et al., "Deep-Learning-Based Pedestrian Inertial Navigation": IONet and L-IONet differ only in their model."""

import math

import numpy as np

from imu_velocity_ros.estimates import STILL_BELOW_SPEED
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.windows import Window, Windows
from imu_velocity_ros.methods.velocity.speed import Pace, SpeedMethod
from imu_velocity_ros.methods.velocity.spread import Spread
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, Array, LevelledImu

_SECONDS_TO_FOLLOW_HEADING = 3.0


def _same_scale(imu: LevelledImu) -> Array:
    return np.hstack([imu.accel_in_imu / 4, imu.gyro_in_imu])


WINDOW = Window(rows=200, delay_rows=100, channels=_same_scale)
WINDOW_SECONDS = WINDOW.rows / LEVELLED_RATE_HZ


class IonetVelocity(SpeedMethod):
    """Sums the network's changes of heading.

    The paper is given the first heading. Here it comes from the heading stage, anew after each stop, and the sum is
    drawn towards that stage's: left alone, it would soon point anywhere.
    """

    def __init__(self, context: Context, choice: str) -> None:
        self._model = context.model(choice)
        super().__init__(context, WINDOW, Spread.of(self._model))
        self._t, self._yaw = -math.inf, 0.0

    def paces(self, windows: Windows) -> Array:
        return windows.through(self._model) / WINDOW_SECONDS

    def yaw(self, pace: Pace, heading_yaw: float) -> float:
        elapsed, self._t = pace.t - self._t, pace.t
        if elapsed > WINDOW_SECONDS or pace.speed < STILL_BELOW_SPEED:
            self._yaw = heading_yaw
        else:
            self._yaw += pace.turn_rate * elapsed
            self._yaw += math.remainder(heading_yaw - self._yaw, math.tau) * elapsed / _SECONDS_TO_FOLLOW_HEADING
        return self._yaw
