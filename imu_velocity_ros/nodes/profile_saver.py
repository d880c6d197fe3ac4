"""Saves the profile at exit, and now and then before, as a robot is usually just switched off."""

import math
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from imu_velocity_ros.atomic import check_writable
from imu_velocity_ros.tracker import Tracker

_INTERVAL = 30.0  # s of the IMU's stamps
_SWITCH_INTERVAL = 0.0002  # s. The writing thread may keep Python's lock from the odometry for so long.


class ProfileSaver:
    def __init__(self, tracker: Tracker) -> None:
        self._tracker, self.path = tracker, Path(tracker.config.profile).expanduser()
        check_writable(self.path, ())
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._writer, self._saved_at = ThreadPoolExecutor(1), math.nan
        self._writing: Future[bool] | None = None

    def tick(self, t: float) -> None:
        """`t` is the IMU's newest stamp, which may also leap or go back."""
        if self._writing and self._writing.done():
            error, self._writing = self._writing.exception(), None
            if error:
                self._tracker.notices.warn("profile_unsaved", f"The profile was not saved. {error}")
        if not (self._writing or abs(t - self._saved_at) < _INTERVAL or math.isnan(t)):
            self._saved_at, snapshot = t, self._tracker.profile_snapshot()
            if snapshot and (snapshot.learned or snapshot.is_misread):
                self._writing = self._writer.submit(snapshot.save, self.path)

    def finish(self) -> bool:
        """Returns whether there was something to save."""
        self._writer.shutdown()
        return self._tracker.save_profile(self.path)
