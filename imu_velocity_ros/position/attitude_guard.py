"""Where the levelling filter knows the attitude better than the position filter does."""

import math

from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.timeline import Timeline
from imu_velocity_ros.samples import Array

LEVELLING_TIME = 1.2
_SAME_TILT_AT_FIRST, _SAME_TILT = math.cos(math.radians(6)), math.cos(math.radians(30))
_STEPS_OF_DISAGREEMENT = 10


class AttitudeGuard:
    def __init__(self, filter_: Filter, timeline: Timeline) -> None:
        self._filter, self._timeline = filter_, timeline
        self.restart()

    def restart(self) -> None:
        self._started_at, self._disagreements = self._filter.time, 0

    def check(self, level_from_imu: Array, yaw_is_magnetic: bool) -> None:
        """A start in motion, or a blow, can leave a tilt too large for a linearised filter to come back from."""
        f = self._filter
        is_starting = f.time - self._started_at < LEVELLING_TIME
        agrees = f.world_from_imu[2].dot(level_from_imu[2]) > (_SAME_TILT_AT_FIRST if is_starting else _SAME_TILT)
        is_tracked = f.time - f.numbers[at.FUSED_TIME] < 0.5 + f.numbers[at.POSE_INTERVAL]
        self._disagreements = 0 if agrees else self._disagreements + 1
        if self._disagreements > (0 if is_starting else _STEPS_OF_DISAGREEMENT * (5 if is_tracked else 1)):
            self._disagreements = 0
            self._timeline.do(f.relevel, level_from_imu)
        if not is_starting and (yaw_is_magnetic or (f.numbers[at.NOISE_EVIDENCE] == 0 and not is_tracked)):
            self._timeline.do(f.take_yaw, level_from_imu, yaw_is_magnetic)
