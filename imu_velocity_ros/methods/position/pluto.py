"""Kovalenko et al.'s navigation system: acceleration predicts, velocity corrects, and in stillness both are zero.

It leaves out poses that are flagged lost or frozen, and follows a jump of the map. It departs from the paper in this:

- The attitude is the tracker's and then the gyro's. The paper has motion capture, during a failure too.
- The accelerometer is calibrated over temperature in the paper, and here only by a `calibration`.
- The paper gives no lengths for the high-pass and the noise windows.
- Zero replaces the acceleration and the velocity only in dropouts, and is weighted by the probability of stillness.
- The tracker gives poses, which may be late. The paper's gives a velocity, on time.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from imu_velocity_ros import state
from imu_velocity_ros.estimates import Estimates, MotionEstimate, VelocityEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.motion.movement import UNMEASURED, update_movement
from imu_velocity_ros.methods.position import PositionMethod, is_usable
from imu_velocity_ros.methods.position.pluto_attitude import TrackedAttitude
from imu_velocity_ros.methods.position.pluto_filter import Axis
from imu_velocity_ros.methods.position.pluto_frames import (
    NO_TRANSFORM,
    Snapshot,
    imu_in_map,
    states_of,
    transform,
)
from imu_velocity_ros.rotations import matrix_from_quaternion, matrix_from_rotvec
from imu_velocity_ros.samples import GRAVITY, STEP_ENDS, Array, CleanImu, Pose
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import States
from imu_velocity_ros.visual.presence import Presence, hear, is_present
from imu_velocity_ros.visual.screening import PoseScreen, find_fault, pose_rows

_HISTORY_SECONDS = 3.0
_STALE_AFTER = 0.5
_GRAVITY_IN_ODOM = np.array([0.0, 0.0, GRAVITY])
_SURELY_STILL = 0.9  # probability
_STILL_SIGMA, _MOVING_SIGMA = 0.03, 0.12  # m/s
_SHORTEST_POSE_INTERVAL = 0.015
_LARGEST_VELOCITY_CHANGE = 2.0


class _Moment(NamedTuple):
    t: float
    odom_from_imu: Array
    rate: Array
    gained: list[float]
    travelled: list[float]


class PlutoPosition(PositionMethod):
    def __init__(self, context: Context, choice: str) -> None:
        super().__init__(context)
        self._axes, self._attitude = [Axis(), Axis(), Axis()], TrackedAttitude()
        self._anchor = self._imu_from_body = NO_TRANSFORM
        self._health, self._rate = "not heard", np.zeros(3)
        self._imu_from_base: Array | None = None
        self._sample_t: float = math.nan
        self.set_mounting(None, None)
        self._restart()
        self.reconfigure(self._config)

    @property
    def imu_from_body(self) -> Array:
        return self._imu_from_body.copy()

    def reconfigure(self, config: Config) -> None:
        self._config = config
        self._screen.configure(config)
        if self._config.max_dropout or self._config.blend_time or self._config.two_d_mode == "on":
            self._notices.warn(
                "pluto_output", "The position method `pluto` has no `max_dropout`, `blend_time` or `two_d_mode`."
            )

    def set_pose(self, position: Array, orientation: Array) -> None:
        self._queue.add(self._now, self._declare, position, orientation)

    def set_mounting(self, imu_from_body: Array | None, imu_from_base: Array | None) -> None:
        body, base = self._config.imu_from_body or imu_from_body, self._config.imu_from_base or imu_from_base
        self._imu_from_body = self._imu_from_body if body is None else transform(body[:3], body[3:])
        self._imu_from_base = self._imu_from_base if base is None else transform(base[:3], base[3:])

    def status(self) -> dict[str, float | str]:
        return {"tracker": "silent" if self._health == "healthy" and not self._is_tracked else self._health}

    def profile_snapshot(self) -> None:
        self._notices.warn("profile_pluto", "The `pluto` filter learns nothing, so no profile is written.")

    def update(self, imu: CleanImu, estimates: Estimates) -> States:
        if imu.restarted:
            self._restart()
        self._enqueue_inputs(imu)
        for action, each_kind in ((self._take_motion, estimates.motions), (self._take_velocity, estimates.velocities)):
            self._queue.add_calls([each.ready_t for each in each_kind], action, each_kind)
        levellings = {}
        if imu.levelled is not None:
            ends = np.searchsorted(imu.t[:-1], imu.levelled.t[STEP_ENDS]).tolist()
            levellings = dict(zip(ends, imu.levelled.level_from_imu[STEP_ENDS], strict=True))
        snapshots = []
        for index, (t, force, rate) in enumerate(zip(imu.t.tolist(), imu.accel, imu.gyro, strict=True)):
            dt, self._sample_t = min(t - self._sample_t, _STALE_AFTER) if t > self._sample_t else 0.0, t
            self._attitude.turn((rate + self._rate) / 2, dt)
            if index in levellings:
                self._attitude.take_levelling(t, levellings[index])
            if self._attitude.is_known:
                snapshots.append(self._step(t, dt, force, rate))
        if not snapshots:
            return States.joined([])
        return states_of(snapshots, imu.t[-len(snapshots) :] + imu.stamp_offset, imu.gyro[-len(snapshots) :])

    @property
    def _is_tracked(self) -> bool:
        return is_present(self._presence, self._now)

    @property
    def _is_still(self) -> bool:
        return self._now - self._still_t < _STALE_AFTER

    @property
    def _reported(self) -> Array:
        return self._imu_from_body if self._imu_from_base is None else self._imu_from_base

    def _restart(self) -> None:
        self._history: list[_Moment] = []
        self._presence = Presence()
        self._sample_t = math.nan
        self._attitude.restart()
        self._screen, self._pose_t, self._still_t = PoseScreen(), -math.inf, -math.inf
        self._screen.configure(self._config)
        self._tracked_velocity = np.full(3, np.nan)
        self._tracked_position = np.full(3, np.nan)
        for axis in self._axes:
            axis.velocity, axis.velocity_variance = 0.0, axis.velocity_variance + 1

    def _step(self, t: float, dt: float, force: Array, rate: Array) -> Snapshot:
        self._now, self._rate, axes = t, rate, self._axes
        accel = self._attitude.odom_from_imu @ force - _GRAVITY_IN_ODOM
        for axis, value in zip(axes, accel.tolist(), strict=True):
            axis.predict(t, dt, value, self._is_still and not self._is_tracked)
        odom_from_imu = self._attitude.odom_from_imu
        gained, travelled = [axis.gained for axis in axes], [axis.travelled for axis in axes]
        self._history.append(_Moment(t, odom_from_imu, rate, gained, travelled))
        if self._history[0].t < t - 2 * _HISTORY_SECONDS:
            self._history = [moment for moment in self._history if moment.t >= t - _HISTORY_SECONDS]
        for action, arguments in self._queue.take_due(t):
            action(*arguments)
        mode = state.TRACKED if self._is_tracked else state.STILL if self._is_still else state.INERTIAL
        return Snapshot(mode, odom_from_imu, self._anchor, self._reported, [axis.summary() for axis in axes])

    def _at(self, t: float) -> _Moment:
        return self._history[bisect_left(self._history, t, hi=len(self._history) - 1, key=lambda moment: moment.t)]

    def _up_to_date(self, velocity: Array, then: _Moment) -> list[float]:
        return (velocity + self._history[-1].gained - then.gained).tolist()

    def _take_motion(self, estimate: MotionEstimate) -> None:
        """v = 0, with the variance σ_still² + σ_moving² (1 − p) / p. Sure stillness also replaces the acceleration."""
        still = estimate.still_probability
        update_movement(self.movement, still, estimate.at_rest, UNMEASURED)
        if not self._config.stillness_updates:
            return
        self._still_t = estimate.t if still > _SURELY_STILL else -math.inf
        if not self._is_tracked:
            for axis in self._axes:
                axis.correct(0.0, _STILL_SIGMA**2 + _MOVING_SIGMA**2 * (1 - still) / (still + 1e-6))

    def _take_velocity(self, estimate: VelocityEstimate) -> None:
        if self._is_tracked or self._is_still or estimate.t < self._now - _HISTORY_SECONDS:
            return
        if not is_usable(np.append(estimate.velocity_in_imu, estimate.covariance_in_imu)):
            return
        then = self._at(estimate.t)
        odom_from_imu = then.odom_from_imu
        velocity = self._up_to_date(odom_from_imu @ estimate.velocity_in_imu, then)
        variances = np.diag(odom_from_imu @ estimate.covariance_in_imu @ odom_from_imu.T).tolist()
        for axis, value, variance in zip(self._axes, velocity, variances, strict=True):
            axis.correct(value, variance)

    def _receive_pose(self, pose: Pose) -> None:
        if (stamp := self._timing.on_our_clock(pose, self._now)) is not None:
            self._queue.add(stamp, self._take_pose, pose, stamp)

    def _take_pose(self, pose: Pose, t: float) -> None:
        if t >= max(self._pose_t + _SHORTEST_POSE_INTERVAL, self._now - _HISTORY_SECONDS):
            (row,), (speed, rate) = pose_rows([pose]), self._sure_motion()
            fault = self._screen.reported(find_fault(self._screen, row, speed, rate), self._notices)
            self._health = fault or "healthy"
            if fault:
                self._notices.count(f"poses dropped: {fault}")
            else:
                hear(self._presence, self._now)
                self._follow(t, transform(pose.position * self._config.visual_scale, pose.orientation))

    def _follow(self, t: float, map_from_body: Array) -> None:
        if self._imu_from_body is NO_TRANSFORM:
            text = "The `pluto` filter takes the tracker's body to be the IMU. If it is not, set `imu_from_body`."
            self._notices.inform("pluto_mounting", text)
        then, interval = self._at(t), t - self._pose_t
        odom_from_imu = then.odom_from_imu @ matrix_from_rotvec(then.rate * (t - then.t))
        position, map_from_odom = imu_in_map(map_from_body, self._imu_from_body, odom_from_imu)
        turn = matrix_from_quaternion(map_from_odom)
        self._attitude.take_pose(t, turn)
        velocity = (position - self._tracked_position) @ turn / (interval if interval < _STALE_AFTER else np.nan)
        # A velocity that leaps is a jump of the tracker's map.
        if np.linalg.norm(velocity - self._tracked_velocity) < _LARGEST_VELOCITY_CHANGE:
            for axis, value in zip(self._axes, self._up_to_date(velocity, self._at(t - interval / 2)), strict=True):
                axis.correct_by_tracker(t, value)
        self._pose_t, self._tracked_position, self._tracked_velocity = t, position, velocity
        self._tie(position + turn @ np.subtract(self._history[-1].travelled, then.travelled), map_from_odom)

    def _declare(self, position: Array, orientation: Array) -> None:
        self._tie(*imu_in_map(transform(position, orientation), self._reported, self._history[-1].odom_from_imu))

    def _tie(self, position: Array, map_from_odom: Array) -> None:
        self._anchor = np.concatenate([position, map_from_odom])
        for axis in self._axes:
            axis.anchor()

    def _sure_motion(self) -> tuple[float, Array]:
        sigma = math.sqrt(max(axis.velocity_variance for axis in self._axes))
        return max(math.hypot(*(axis.velocity for axis in self._axes)) - sigma, 0.0), self._rate
