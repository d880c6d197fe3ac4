"""Some drivers fill in their Odometry's pose, and never its twist. The pose's differences then stand in for that."""

import math
from dataclasses import replace

import numpy as np

from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import rotation_of
from imu_velocity_ros.samples import Array, Twist

_ROUNDING = 1e-6  # m/s
_LONGEST_INTERVAL = 1.2  # s
_TELLING_PATH = 0.1  # m


class UnfilledTwist:
    def __init__(self, notices: Notices) -> None:
        self._notices, self._is_filled, self._path = notices, False, 0.0
        self._last: tuple[float, Array, Array] | None = None

    def filled(self, twist: Twist, t: float) -> Twist | None:
        """Until a twist has shown a speed of its own:  u = ½ (R₀ + R₁)ᵀ (p₁ − p₀) / Δt.  None for the first pose."""
        self._is_filled = self._is_filled or bool((np.abs(twist.linear) > _ROUNDING).any())
        pose = twist.pose
        if self._is_filled or pose is None or not (np.isfinite(pose).all() and 0.5 < np.linalg.norm(pose[3:]) < 2):
            return twist
        last, self._last = self._last, (t, pose[:3], rotation := rotation_of(pose))
        if last is None or not 0 < t - last[0] < _LONGEST_INTERVAL:
            return None
        step, turn, dt = pose[:3] - last[1], last[2].T @ rotation, t - last[0]
        self._path += math.hypot(*step.tolist())
        if self._path > _TELLING_PATH:
            self._notices.inform(
                "twist_from_pose", "The Odometry's twist is not filled in, so the differences of its pose are used."
            )
        angular = np.array([np.nan, np.nan, math.atan2(turn[1, 0], turn[0, 0]) / dt])
        return replace(twist, linear=step @ (last[2] + rotation) / (2 * dt), angular=angular)
