"""Losses that show in the tracker's own messages."""

import math

from imu_velocity_ros.samples import Pose
from imu_velocity_ros.settings import Config

_FARTHEST = 1e8
_STEP_FACTOR, _DOUBTFUL_VARIANCE, _HOPELESS_VARIANCE = 9.0, 0.09, 0.9
_SECONDS_OF_DOUBT = 10.0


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

    def __init__(self, config: Config) -> None:
        self._config = config
        self._last: list[float] = []
        self._last_variance = 0.0
        self._stepped_to, self._stepped_at = math.inf, 0.0
        self._repeats = 0
        self._is_frozen = False

    def fault(self, pose: Pose, speed: float, turn_rate: float) -> str | None:
        """Why the pose must not be used, if so. `speed` and `turn_rate` are what the IMU makes of the present."""
        if is_flagged_lost(pose, self._config.lost_variance):
            return "flagged lost"
        if self._config.detect_variance_steps and self._has_stepped_up(pose):
            return "variance stepped up"
        return "frozen" if self._repeats_in_motion(pose, speed, turn_rate) else None

    def _has_stepped_up(self, pose: Pose) -> bool:
        """Only a step counts: some healthy trackers let their variance grow without bound."""
        variance, before = _variance(pose), self._last_variance
        self._last_variance = variance
        if variance >= _DOUBTFUL_VARIANCE and 0 < before * _STEP_FACTOR < variance:
            self._stepped_to, self._stepped_at = variance, pose.t
        elif variance < min(self._stepped_to / 2, _HOPELESS_VARIANCE):
            self._stepped_to = math.inf
        # A T265 can go on well at its medium confidence, so a small step is forgiven if nothing worse follows.
        is_forgiven = variance < _HOPELESS_VARIANCE and abs(pose.t - self._stepped_at) > _SECONDS_OF_DOUBT
        return self._stepped_to < math.inf and not is_forgiven

    def _repeats_in_motion(self, pose: Pose, speed: float, turn_rate: float) -> bool:
        values = pose.position.tolist() + pose.orientation.tolist()
        if values != self._last:
            self._last, self._repeats, self._is_frozen = values, 0, False
            return False
        self._repeats += 1
        self._is_frozen |= self._repeats > 3 and (speed > 0.3 or turn_rate > 0.15)
        return self._is_frozen or speed > 0.08 or turn_rate > 0.04
