"""The attitude that Pluto's filter is given: the tracker's, through a complementary filter with the gyro.

    R ← R Exp((ω − b) Δt)              at each sample
    R ← Exp(α e) R,  b ← b − β Rᵀ e / Δt   at each pose, with e = Log(R_tracker Rᵀ)

The gyro carries it through a dropout. Before the first pose, and long after the last, the tilt is the levelling's.
"""

import math

import numpy as np
from transforms3d.axangles import axangle2mat

from imu_velocity_ros.rotations import quaternion_from_matrix, rotvec_from_quaternion, turn_about_z, turn_between
from imu_velocity_ros.samples import Array

_MEMORY_SECONDS, _LONGEST_ON_THE_GYRO, _LONGEST_INTERVAL = 8.0, 15.0, 0.5  # s
_FIRST_MEMORY_SECONDS = 1.0
_NEW_MAP, _LEVEL_MAP = math.radians(10), math.cos(math.radians(10))
_NO_TURN = 1e-12  # rad
_UP = np.array([0.0, 0.0, 1.0])


class TrackedAttitude:
    def __init__(self) -> None:
        self.odom_from_imu = np.eye(3)
        self.is_known = False
        self._gyro_bias, self._odom_from_map = np.zeros(3), np.eye(3)
        self.restart()

    def restart(self) -> None:
        self._pose_t, self._tracked_seconds, self._is_tied = -math.inf, 0.0, False

    def turn(self, rate: Array, dt: float) -> None:
        self.odom_from_imu = self.odom_from_imu @ _exp((rate - self._gyro_bias) * dt)

    def take_levelling(self, t: float, level_from_imu: Array) -> None:
        if not self.is_known:
            self.odom_from_imu, self.is_known = level_from_imu, True
        elif t - self._pose_t > _LONGEST_ON_THE_GYRO:
            self.odom_from_imu = turn_about_z(self.odom_from_imu @ level_from_imu.T) @ level_from_imu
            self._is_tied = False

    def take_pose(self, t: float, map_from_odom: Array) -> None:
        """R_tracker Rᵀ, at the pose's time."""
        dt, self._pose_t = t - self._pose_t, t
        error = rotvec_from_quaternion(quaternion_from_matrix(self._odom_from_map @ map_from_odom))
        if not self._is_tied or dt > _LONGEST_INTERVAL or np.linalg.norm(error) > _NEW_MAP:
            self._tie(map_from_odom.T)
            return
        # The gains of a straight line that is fitted to the last n poses.
        self._tracked_seconds += dt
        n = min(_FIRST_MEMORY_SECONDS + self._tracked_seconds, _MEMORY_SECONDS) / dt + 2
        self._gyro_bias = self._gyro_bias - 6 / (n * (n + 1)) * (error @ self.odom_from_imu) / dt
        self.odom_from_imu = _exp(2 * (2 * n - 1) / (n * (n + 1)) * error) @ self.odom_from_imu

    def _tie(self, odom_from_map: Array) -> None:
        """A map with an axis nearly up is taken to be level. Of any other, only the changes of attitude count."""
        axis = odom_from_map[:, np.abs(odom_from_map[2]).argmax()]
        axis = axis * np.sign(axis[2])
        levelling = turn_between(axis, _UP) if axis[2] > _LEVEL_MAP else np.eye(3)
        self._odom_from_map, self.odom_from_imu = levelling @ odom_from_map, levelling @ self.odom_from_imu
        self._is_tied = True


def _exp(rotvec: Array) -> Array:
    return axangle2mat(rotvec.tolist(), angle) if (angle := math.hypot(*rotvec)) > _NO_TURN else np.eye(3)
