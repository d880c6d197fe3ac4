"""Where the levelling filter knows the attitude better than the position filter does."""

import math

import numpy as np

from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.timeline import Timeline
from imu_velocity_ros.rotations import turn_about_z
from imu_velocity_ros.samples import Array

LEVELLING_TIME = 1.2
_SAME_TILT_AT_FIRST, _SAME_TILT = math.cos(math.radians(6)), math.cos(math.radians(30))
_STEPS_OF_DISAGREEMENT = 10
_MAGNETIC_YAW_VARIANCE = math.radians(3) ** 2 * 30  # Its error lasts for about 30 steps.


class AttitudeGuard:
    def __init__(self, filter_: Filter, timeline: Timeline) -> None:
        self._filter, self._timeline = filter_, timeline
        self.restart()

    def restart(self) -> None:
        self._started_at, self._disagreements = self._filter.time, 0
        self._world_from_level: Array | None = None

    def check(self, level_from_imu: Array, yaw_is_magnetic: bool) -> None:
        """A start in motion, or a blow, can leave a tilt too large for a linearised filter to come back from."""
        f = self._filter
        is_starting = f.time - self._started_at < LEVELLING_TIME
        agrees = f.world_from_imu[2] @ level_from_imu[2] > (_SAME_TILT_AT_FIRST if is_starting else _SAME_TILT)
        is_tracked = f.time - f.x.item(at.POSE_TIME) < 0.5
        self._disagreements = 0 if agrees else self._disagreements + 1
        if self._disagreements > (0 if is_starting else _STEPS_OF_DISAGREEMENT * (5 if is_tracked else 1)):
            self._disagreements = 0
            self._timeline.do(f.relevel, level_from_imu)
        if yaw_is_magnetic:
            if is_tracked or is_starting or self._world_from_level is None:
                self._world_from_level = turn_about_z(f.world_from_imu @ level_from_imu.T)
            else:
                self._timeline.do(self._hold_yaw, self._world_from_level @ level_from_imu)

    def _hold_yaw(self, world_from_imu: Array) -> None:
        turn = turn_about_z(world_from_imu @ self._filter.world_from_imu.T)
        jacobian = np.zeros((3, at.ERROR_SIZE))
        jacobian[0, at.ATTITUDE + 2] = 1
        residual = np.array([math.atan2(turn[1, 0], turn[0, 0]), 0, 0])
        self._filter.take_linear(jacobian, residual, np.full(3, _MAGNETIC_YAW_VARIANCE))
