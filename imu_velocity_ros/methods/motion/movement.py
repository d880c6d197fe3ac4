"""Decides `is_moving`, from the motion stage and, where there is one, from a measured velocity.

An IMU cannot tell a robot that rolls smoothly from one that is parked, so the stage alone often hovers near even odds.
"""

import math
from collections import deque

import numpy as np

from imu_velocity_ros.estimates import STILL_BELOW_SPEED, MotionEstimate
from imu_velocity_ros.samples import Array

_CERTAINLY_MOVING, _SURELY_MOVING, _SURELY_STILL = 0.01, 0.3, 0.8  # probabilities of being still
_PARKED, _SLOWEST_TRAVEL, _SLOWEST_START = 0.015, 0.03, 0.08  # m/s
_STEADY_RATIO, _STEADY_STEPS, _RESTING_STEPS, _BLEND = 2.0, 20, 30, 0.2


class Movement:
    def __init__(self) -> None:
        self.is_moving: bool | None = None
        self._velocity = np.zeros(3)
        self._speeds: deque[float] = deque(maxlen=_STEADY_STEPS)
        self._travel_steps_left = self._steps_since_rest = 0

    def update(self, estimate: MotionEstimate, velocity: Array | None = None) -> bool:
        """Once a step. `velocity` is the filter's, while a tracker or a twist holds it."""
        verdict = None if velocity is None else self._from_velocity(velocity)
        self._steps_since_rest = 0 if estimate.at_rest else self._steps_since_rest + 1
        # A parked robot that hums keeps falling out of rest.
        surely_moving = _CERTAINLY_MOVING if self._steps_since_rest < _RESTING_STEPS else _SURELY_MOVING
        if verdict is not None:
            self.is_moving = verdict
        elif estimate.at_rest or estimate.still_probability > _SURELY_STILL:
            self.is_moving = False
        elif estimate.still_probability < surely_moving or self.is_moving is None:
            self.is_moving = bool(estimate.still_probability < surely_moving)
        if velocity is None:
            self._speeds.clear()
        return self.is_moving

    def _from_velocity(self, velocity: Array) -> bool | None:
        """A head may sway faster than a robot drives, but it does not keep its speed for seconds."""
        self._velocity = self._velocity + _BLEND * (velocity - self._velocity) if self._speeds else velocity
        speed, speeds = math.hypot(*self._velocity.tolist()), self._speeds
        speeds.append(speed)
        if len(speeds) == _STEADY_STEPS and min(speeds) > max(_SLOWEST_TRAVEL, max(speeds) / _STEADY_RATIO):
            self._travel_steps_left = _STEADY_STEPS
        self._travel_steps_left = 0 if speed < _PARKED else max(self._travel_steps_left - 1, 0)
        if speed > STILL_BELOW_SPEED or self._travel_steps_left:
            return True
        return False if speed < (_PARKED if self.is_moving else _SLOWEST_START) else None
