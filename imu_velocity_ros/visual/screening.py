"""Losses that show in the tracker's own messages."""

import math
from collections.abc import Callable

from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.settings import Config

_FARTHEST = 1e8
_STEP_FACTOR, _DOUBTFUL_VARIANCE, _HOPELESS_VARIANCE = 9.0, 0.09, 0.9
_SECONDS_OF_DOUBT = 12.0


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
        self._config, self._notices = config, notices
        self._last: list[float] = []
        self._last_variance, self._last_t = 0.0, -math.inf
        self._stepped_to, self._stepped_at = math.inf, 0.0
        self._repeats = 0
        self._is_frozen = False

    def fault(self, pose: Pose, speeds: Callable[[], tuple[float, float]]) -> str | None:
        """Why the pose must not be used, if so. `speeds` gives the linear and angular speed by the IMU."""
        if is_flagged_lost(pose, self._config.lost_variance):
            return "flagged lost"
        if self._config.detect_variance_steps and self._has_stepped_up(pose):
            return "variance stepped up"
        return "frozen" if self._repeats_in_motion(pose, speeds) else None

    def _has_stepped_up(self, pose: Pose) -> bool:
        """Only a step from one pose to the next counts: some healthy trackers let their variance grow without bound."""
        variance, before = _variance(pose), self._last_variance if abs(pose.t - self._last_t) < 1 else 0.0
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

    def _repeats_in_motion(self, pose: Pose, speeds: Callable[[], tuple[float, float]]) -> bool:
        values = pose.position.tolist() + pose.orientation.tolist()
        if values != self._last:
            self._last, self._repeats, self._is_frozen = values, 0, False
            return False
        self._repeats += 1
        speed, turn_rate = speeds()
        self._is_frozen |= self._repeats > 3 and (speed > 0.3 or turn_rate > 0.15)
        return self._is_frozen or speed > 0.08 or turn_rate > 0.04
