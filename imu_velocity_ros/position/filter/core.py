"""The filter as Python sees it: how it starts, and the rare operations that need no compiling."""

import numpy as np

from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter.compiled import CompiledFilter
from imu_velocity_ros.position.filter.output import BASE_IN_IMU, HAS_BASE, IMU_FROM_BASE, ODOM_YAW
from imu_velocity_ros.position.filter.pose_update import POSE_QUATERNION
from imu_velocity_ros.position.filter.tuning import Tuning
from imu_velocity_ros.rotations import matrix_from_quaternion, quaternion_from_rotvec, turn_about_z, turn_between
from imu_velocity_ros.samples import Array

_N = at.ERROR_SIZE
_UP = np.array([0.0, 0.0, 1.0])
_SAME_TILT = np.cos(np.radians(9))


class Filter(CompiledFilter):
    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self.world_from_imu, self.imu_from_body, self.map_from_world = (
            self.x[start : start + 9].reshape(3, 3)
            for start in (at.WORLD_FROM_IMU, at.IMU_FROM_BODY, at.MAP_FROM_WORLD)
        )
        for matrix in (self.world_from_imu, self.imu_from_body, self.map_from_world):
            matrix[:] = np.eye(3)
        self.x[
            [
                at.POSE_TIME,
                at.FUSED_TIME,
                at.VELOCITY_TIME,
                at.STILL_TIME,
                at.MOTION_TIME,
                at.GLIDE_TIME,
                at.SHAKEN_TIME,
                at.YAW_TIME,
            ]
        ] = at.NEVER
        self.x[at.POSE_INTERVAL] = 0.1
        self.doubt(at.LEVER, 3, tuning.lever)
        self.doubt(at.MOUNTING, 3, tuning.mounting)
        self.doubt(at.CLOCK_OFFSET, 1, tuning.clock_offset)
        self._first_beliefs()
        self.keep_as_known()
        self.unlearn()

    def vector(self, start: int) -> Array:
        return self.x[start : start + 3]

    @property
    def time(self) -> float:
        return self.numbers[at.TIME]

    @property
    def body_position(self) -> Array:
        return self.vector(at.POSITION) + self.world_from_imu @ self.vector(at.LEVER)

    @property
    def body_in_map(self) -> Array:
        return self.vector(at.WORLD_IN_MAP) + self.map_from_world @ self.body_position

    @property
    def velocity_sigma(self) -> float:
        return float(np.sqrt(self.p.diagonal()[at.VELOCITY : at.VELOCITY + 3].max()))

    @property
    def odom_from_world(self) -> Array:
        return matrix_from_quaternion(quaternion_from_rotvec(_UP * self.published[ODOM_YAW]))

    def speeds(self) -> tuple[float, float]:
        """Linear and angular."""
        return float(np.linalg.norm(self.vector(at.VELOCITY))), float(np.linalg.norm(self.vector(at.RATE)))

    def reported_body(self) -> tuple[Array, Array]:
        """The place and the rotation, on the IMU, of the frame whose pose is published."""
        if self.published[HAS_BASE]:
            return self.published[BASE_IN_IMU:IMU_FROM_BASE], self.published[IMU_FROM_BASE:].reshape(3, 3)
        return self.vector(at.LEVER), self.imu_from_body

    def take_body_velocity(self, velocity_in_body: Array, variances: Array) -> None:
        body_from_world = (self.world_from_imu @ self.imu_from_body).T
        swing = self.imu_from_body.T @ np.cross(self.vector(at.RATE), self.vector(at.LEVER))
        jacobian = np.zeros((3, _N))
        jacobian[:, at.VELOCITY : at.VELOCITY + 3] = body_from_world
        self.take_linear(jacobian, velocity_in_body - body_from_world @ self.vector(at.VELOCITY) - swing, variances)

    def allow_for_gap(self, seconds: float) -> None:
        """The samples of a gap are predicted, and wrong by a part of the recent motion."""
        self.loosen(at.VELOCITY, 3, 0.3 * seconds * np.sqrt(self.x[at.ACCEL_ACTIVITY] + 0.1))
        self.loosen(at.ATTITUDE, 3, 0.3 * seconds * np.sqrt(self.x[at.GYRO_ACTIVITY] + 1e-3))
        self.x[at.SHAKEN_TIME] = self.time

    def doubt(self, first: int, count: int, sigma: float) -> None:
        """Gives states a fresh, independent error."""
        part = slice(first, first + count)
        self.p[part], self.p[:, part] = 0, 0
        self.p[part, part] = np.eye(count) * sigma**2

    def loosen(self, first: int, count: int, sigma: float) -> None:
        indices = np.arange(first, first + count)
        self.p[indices, indices] += sigma**2

    def _first_beliefs(self) -> None:
        x, tuning = self.x, self.tuning
        x[at.IMU_NOISE : at.IMU_NOISE + 4] = 1
        x[at.POSE_VARIANCES : at.POSE_VARIANCES + 2] = 0.005**2, 0.005**2
        x[at.ERROR_RATIO : at.ERROR_RATIO + 2] = tuning.first_error_ratio
        x[at.SLOW_ERROR_RATIO : at.SLOW_ERROR_RATIO + 2] = tuning.first_slow_ratio
        x[at.STILL_VARIANCE], x[at.USUAL_PUSH] = 0.04**2, 0.1**2
        self.forget_weights()

    def keep_as_known(self) -> None:
        """Unlearning goes back to this point: the defaults, or a profile."""
        self._known = self.x.copy()

    def unlearn(self) -> None:
        for part in (slice(at.QUICK_ERROR, at.HOME), slice(at.POSE_RESIDUALS, at.CALM_TIME), slice(at.LEARNED, None)):
            self.x[part] = self._known[part]
        self.x[at.EXCESS_VARIANCE : at.EXCESS_VARIANCE + 2] = 0
        self.doubt(at.QUICK_ERROR, at.HOME - at.QUICK_ERROR, 1.0)
        self.unlearn_imu()

    def unlearn_imu(self) -> None:
        tuning, part = self.tuning, slice(at.ACCEL_BIAS, at.QUICK_ERROR)
        self.x[part] = self._known[part]
        self.doubt(at.ACCEL_BIAS, 3, tuning.accel_bias)
        self.doubt(at.GYRO_BIAS, 3, tuning.gyro_bias)
        self.doubt(at.ACCEL_SCALE, 3, tuning.accel_scale * tuning.adapt_imu)
        self.doubt(at.GYRO_SCALE, 9, tuning.gyro_scale * tuning.adapt_imu)

    def relevel(self, level_from_imu: Array) -> None:
        """Takes the levelling's tilt and keeps the yaw. A wrong tilt has also spoilt the velocity."""
        self.world_from_imu[:] = turn_about_z(self.world_from_imu @ level_from_imu.T) @ level_from_imu
        self.vector(at.VELOCITY)[:] = 0
        self.doubt(at.VELOCITY, 3, 1.5)
        self.doubt(at.ATTITUDE, 2, 0.1)
        self.x[at.YAW_TIME] = at.NEVER

    def place_map(self, map_from_world: Array, body_in_map: Array) -> None:
        self.map_from_world[:] = map_from_world
        self.vector(at.WORLD_IN_MAP)[:] = body_in_map - map_from_world @ self.body_position

    def declare_pose(self, map_from_world: Array, body_in_map: Array) -> None:
        self.place_map(map_from_world, body_in_map)
        self.doubt(at.POSITION, 3, 0.01)
        self.doubt(at.ATTITUDE + 2, 1, 0.01)
        self.x[[at.STILL_TIME, at.YAW_DRIFT, at.UNMODELLED_DRIFT]] = at.NEVER, 0, 0

    def implied_map_from_world(self, pose: Array) -> Array:
        map_from_body = matrix_from_quaternion(pose[POSE_QUATERNION : POSE_QUATERNION + 4])
        return map_from_body @ (self.world_from_imu @ self.imu_from_body).T

    def follow(self, pose: Array) -> None:
        """Moves the map so that we are at the tracker's pose, and learns nothing from it."""
        self.place_map(self.implied_map_from_world(pose), pose[:3])
        self.doubt(at.POSITION, 3, 0.01)
        self.x[[at.POSE_TIME, at.TRACKED_SINCE, at.CALM_TIME]] = self.time
        self.x[[at.YAW_DRIFT, at.UNMODELLED_DRIFT]] = 0

    def anchor(self, pose: Array, is_first: bool = False) -> None:
        """Takes the pose as the start of a new map. What was learned of the motion and the sensors stays."""
        implied = self.implied_map_from_world(pose)
        map_up = _UP if is_first else self.map_from_world[:, 2].copy()
        if implied[:, 2] @ map_up < _SAME_TILT:
            self.doubt(at.MAP_TILT, 2, 0.15)
        else:
            implied = turn_between(implied[:, 2], map_up) @ implied
            if is_first:
                self.doubt(at.MAP_TILT, 2, self.tuning.map_tilt)
            elif map_up[2] < _SAME_TILT:  # A map that is not levelled has another tilt after each restart.
                self.loosen(at.MAP_TILT, 2, 0.1)
        if is_first:  # Holding the yaw to the levelling's has made the gyro seem better known than it is.
            self.loosen(at.GYRO_BIAS, 3, self.tuning.gyro_bias)
            self.doubt(at.GYRO_SCALE, 9, self.tuning.gyro_scale * self.tuning.adapt_imu)
        self.place_map(implied, pose[:3])
        self.loosen(at.POSITION, 3, 3.0)
        self.loosen(at.ATTITUDE + 2, 1, 0.5)
        self.x[at.STILL_TIME] = at.NEVER
        self.take_pose(pose)
