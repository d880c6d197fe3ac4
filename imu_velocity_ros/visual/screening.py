"""Losses that show in the tracker's own messages."""

import math
from collections.abc import Callable

import numpy as np

from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.settings import Config

_FARTHEST = 1e8  # m
_STEP_FACTOR, _DOUBTFUL_VARIANCE, _HOPELESS_VARIANCE = 9.0, 0.09, 0.9  # 1, m², m²
_SECONDS_OF_DOUBT, _LONGEST_INTERVAL = 12.0, 1.0  # s
_MOVING, _TURNING = 0.05, 0.1  # m/s, rad/s
_MOVED, _TURNED, _MOTION_MEMORY = 0.3, math.radians(8), 5.0  # m, rad, s

Motion = Callable[[], tuple[float, Array]]
"""Gives the least speed that the IMU is sure of, and the turn rate."""


def is_flagged_lost(pose: Pose, lost_variance: float = 1000.0) -> bool:
    """Whether this one pose says that it is no pose. A huge variance on z, roll or pitch only says 'not measured'."""
    quaternion_length = math.hypot(*pose.orientation.tolist())
    if not (math.isfinite(pose.t) and math.hypot(*pose.position.tolist()) < _FARTHEST and 0.5 < quaternion_length < 2):
        return True
    return not _variance(pose) < lost_variance


def _variance(pose: Pose) -> float:
    return 0.0 if pose.variances is None else min(pose.variances.item(0), pose.variances.item(1))


class Screen:
    """Judges each pose with those before it."""

    def __init__(self, config: Config, notices: Notices) -> None:
        self.config, self._notices = config, notices
        self._last: list[float] = []
        self._last_variance, self._last_t = 0.0, -math.inf
        self._stepped_to, self._stepped_at = math.inf, 0.0
        self._seen_t = -math.inf
        self.forget_motion()

    def forget_motion(self) -> None:
        self._moved, self._turned, self._is_repeating, self._is_frozen = 0.0, np.zeros(3), False, False

    def fault(self, pose: Pose, motion: Motion) -> str | None:
        """Why the pose must not be used, if so."""
        if is_flagged_lost(pose, self.config.lost_variance):
            return "flagged lost"
        if self.config.detect_variance_steps and self._has_stepped_up(pose):
            return "variance stepped up"
        return "frozen" if self._repeats_in_motion(pose, motion) else None

    def _has_stepped_up(self, pose: Pose) -> bool:
        """Only a step from one pose to the next counts: some healthy trackers let their variance grow without bound."""
        variance, before = (
            _variance(pose),
            self._last_variance if abs(pose.t - self._last_t) < _LONGEST_INTERVAL else 0.0,
        )
        self._last_variance, self._last_t = variance, pose.t
        if variance >= _DOUBTFUL_VARIANCE and 0 < before * _STEP_FACTOR < variance:
            self._stepped_to, self._stepped_at = variance, pose.t
        elif variance < min(self._stepped_to / 2, _HOPELESS_VARIANCE):
            self._stepped_to = math.inf
        if self._stepped_to == math.inf:
            return False
        if abs(pose.t - self._stepped_at) <= _SECONDS_OF_DOUBT:
            return True
        if variance < _HOPELESS_VARIANCE:
            return False  # A T265 can go on well at its medium confidence.
        self._notices.warn(
            "visual_variance",
            f"The tracker's variance jumped to {self._stepped_to:.3g} m² and has stayed high, so it counts as lost. "
            "If its poses are good, set `detect_variance_steps` to false.",
        )
        return True

    def _repeats_in_motion(self, pose: Pose, motion: Motion) -> bool:
        """A parked robot's odometry repeats itself too. It is frozen only while we surely move, or once we have."""
        values = pose.position.tolist() + pose.orientation.tolist()
        dt, self._seen_t = min(abs(pose.t - self._seen_t), _LONGEST_INTERVAL), pose.t
        if values != self._last:
            self._last = values
            if self._is_repeating:
                self.forget_motion()
            return False
        (speed, rate), self._is_repeating = motion(), True
        is_moving = speed > _MOVING or math.hypot(*rate.tolist()) > _TURNING
        kept = 1.0 if is_moving else math.exp(-dt / _MOTION_MEMORY)
        self._moved, self._turned = kept * self._moved + speed * dt, kept * self._turned + rate * dt
        self._is_frozen |= self._moved > _MOVED or math.hypot(*self._turned.tolist()) > _TURNED
        return self._is_frozen or is_moving
