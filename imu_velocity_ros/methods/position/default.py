"""The default position stage: it gives the filter each measurement when it is ready, at the time that it describes."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from imu_velocity_ros import state
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import FEATURES, Estimates, MotionEstimate, VelocityEstimate
from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.profile import apply_profile, read_profile, write_profile
from imu_velocity_ros.fusion.smoothing import Checkpoint
from imu_velocity_ros.fusion.status import motion_status
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.learned.model import model_digest
from imu_velocity_ros.methods.position import PositionMethod
from imu_velocity_ros.rotations import matrix_from_quaternion
from imu_velocity_ros.samples import ROWS_PER_STEP, STEP_ENDS, Array, CleanImu, Pose, Twist
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import States
from imu_velocity_ros.twist.input import TwistInput
from imu_velocity_ros.visual.input import VisualInput

_LEVELLING_TIME = 1.2  # s
_SAME_TILT_AT_FIRST, _SAME_TILT = math.cos(math.radians(6)), math.cos(math.radians(30))
_STEPS_OF_WRONG_TILT, _TRACKED_STEPS_OF_WRONG_TILT = 10, 50
_LONGEST_GAP, _RETRY_INTERVAL = 1.0, 0.01  # s
_NO_FEATURES = np.zeros((FEATURES, 3))


class DefaultPosition(PositionMethod):
    def __init__(self, context: Context, choice: str = "default") -> None:
        super().__init__(context)
        config = self._config
        self._filter = Filter(Parameters(**_switches(config)), config.estimate_clock_offset)
        self._history = History(self._filter)
        self._visual = VisualInput(self._filter, self._history, config, context.notices, context.postponed)
        self._twist = TwistInput(self._filter, self._history, config, context.notices)
        self._early_pose: tuple[Pose, float] | None = None
        self._new_gyro_bias: Array | None = None
        self._checkpoints: deque[Checkpoint] | None = None
        self._is_started, self._wrong_tilts = False, 0
        if config.profile and (profile := read_profile(Path(config.profile).expanduser())):
            apply_profile(profile, self._filter, config.velocity, model_digest(config.velocity), self._notices)
            if profile.imu_from_body:
                self._visual.set_extrinsics(np.array(profile.imu_from_body), "profile")
        if config.imu_from_body:
            self._visual.set_extrinsics(np.array(config.imu_from_body), "config")
        self.set_mounting(None, None)

    def reconfigure(self, config: Config) -> None:
        old, self._config, self._twist.config = self._config, config, config
        for name, value in _switches(config).items():
            setattr(self._filter.parameters, name, value)
        if config.adapt_imu != old.adapt_imu:
            self._measure(self._now, self._filter.reset_scale_covariance)
        self._visual.reconfigure(config)

    @property
    def imu_from_body(self) -> Array:
        return self._filter.extrinsics

    @property
    def seeks_gyro_bias(self) -> bool:
        return self._has_poses and self._visual.alignment.seeks_gyro_bias

    def take_gyro_bias(self) -> Array | None:
        return self._visual.alignment.take_gyro_bias()

    def keep_checkpoints(self) -> None:
        if self._is_started:
            raise ImuVelocityError("This tracker has already had samples. Make its `Smoother` first.")
        self._checkpoints = deque()
        self._filter.start_smoothing()

    def take_checkpoints(self, is_end: bool) -> list[Checkpoint]:
        waiting, final = self._checkpoints, []
        while waiting and (is_end or waiting[0].t < self._history.earliest):
            final.append(waiting.popleft())
        return final

    def set_pose(self, position: Array, orientation: Array) -> None:
        map_from_body = matrix_from_quaternion(orientation / np.linalg.norm(orientation))
        self._queue.add(self._now, self._set_pose, position, map_from_body)

    def set_mounting(self, imu_from_body: Array | None, imu_from_base: Array | None) -> None:
        if imu_from_body is not None and not self._visual.has_given_extrinsics:
            self._visual.set_extrinsics(imu_from_body, "TF")
            self._history.begin()
        base = np.array(self._config.imu_from_base) if self._config.imu_from_base else imu_from_base
        if base is not None:
            self._filter.report_base(base)
        self._filter.rebase_odom(self._now)

    def set_twist_frame(self, imu_from_twist: Array) -> None:
        self._twist.set_frame(imu_from_twist)

    def status(self) -> dict[str, float | str]:
        status = self._visual.status(self._now) | self._twist.status(self._now)
        status |= motion_status(self._filter, self._visual.presence.holds_at(self._now))
        return {key: value if isinstance(value, str) else round(float(value), 4) for key, value in status.items()}

    def save_profile(self, path: Path) -> None:
        method = self._config.velocity
        write_profile(path, self._filter, method, model_digest(method), self._visual.extrinsics_source != "assumed")

    def update(self, imu: CleanImu, estimates: Estimates) -> States:
        if imu.restarted:
            self._is_started = False
            self._visual.restart()
            self._twist.restart()
            self._queue.drop_before(imu.t[0], but=(self._set_pose, self._receive_pose, self._receive_twist))
        history, times = self._history, imu.t.tolist()
        first = history.store(imu.t, imu.accel, imu.gyro)
        self._enqueue_steps(imu, times[-1])
        self._enqueue(imu, estimates)
        rows, done = np.empty((len(times), state.ROW_WIDTH)), 0
        skipped = 0 if self._is_started else len(times)
        for ready_t, _, action, arguments in self._queue.take_due(times[-1]):
            index = bisect_left(times, ready_t, done)
            if index > done and self._is_started:
                history.reveal(first + index - 1)
                history.publish(times[index - 1], rows[done:index], self._visual.presence.until)
            done, self._now = index, times[index]
            history.reveal(first + index)
            action(*arguments)
            if index < skipped and self._is_started:
                skipped = index
        if self._is_started:
            history.reveal(first + len(times) - 1)
            history.publish(times[-1], rows[done:], self._visual.presence.until)
        self._now = times[-1]
        rows[:, state.STAMP] = imu.t + imu.stamp_offset
        return States(rows[skipped:])

    def _enqueue_steps(self, imu: CleanImu, until: float) -> None:
        """Before the same steps' estimates, which is the order that a node gets them in."""
        if imu.bridged:
            self._queue.add(imu.t[0], self._allow_for_gap, until - self._now)
        if imu.new_gyro_bias is not None:
            self._visual.alignment.restart()
            self._new_gyro_bias = imu.new_gyro_bias
        self._visual.alignment.guessed_gyro_factor = imu.guessed_gyro_factor
        if imu.levelled is not None:
            self._visual.alignment.recent.add_imu(imu.levelled)
            attitudes = imu.levelled.level_from_imu[STEP_ENDS]
            for t, level_from_imu in zip(imu.levelled.t[STEP_ENDS].tolist(), attitudes, strict=True):
                self._queue.add(t, self._step, level_from_imu, imu.yaw_is_magnetic)
                if self._checkpoints is not None and not imu.bridged:
                    self._queue.add(t, self._save_checkpoint, imu.stamp_offset)
            if self._has_twists and self._twist.seeks_forward_axis:
                accels = imu.levelled.accel_in_level.reshape(-1, ROWS_PER_STEP, 3).mean(axis=1)
                steps = imu.levelled.t[STEP_ENDS].tolist(), attitudes, accels, imu.levelled.gyro_in_level[STEP_ENDS, 2]
                for step in zip(*steps, strict=True):
                    self._queue.add(step[0], self._twist.add_step, *step)

    def _step(self, level_from_imu: Array, yaw_is_magnetic: bool) -> None:
        if not self._is_started:
            self._start(level_from_imu)
        self._history.seek(self._now)
        if self._new_gyro_bias is not None:
            self._adopt_gyro_bias(self._new_gyro_bias, level_from_imu)
        self._take_levelling(level_from_imu, yaw_is_magnetic)
        self._visual.level_from_world = level_from_imu @ self._filter.world_from_imu.T
        self._history.mark()
        if self._filter.has_diverged:
            self._notices.count("filter restarts")
            self._history.return_to_earliest()
            self._start(level_from_imu)

    def _save_checkpoint(self, stamp_offset: float) -> None:
        assert self._checkpoints is not None
        self._checkpoints.append(checkpoint := Checkpoint(self._now, self._now + stamp_offset))
        self._measure(self._now, self._filter.save_checkpoint, checkpoint)

    def _adopt_gyro_bias(self, bias: Array, level_from_imu: Array) -> None:
        """Unless the filter has found it too, all that was integrated and learned is wrong, and this is a new start."""
        self._new_gyro_bias = None
        if self._filter.has_found_gyro_bias(bias):
            self._history.do(self._filter.confirm_gyro_bias, bias)
            return
        self._history.do(self._filter.adopt_gyro_bias, bias, level_from_imu)
        self._filter.rebase_odom(self._now)
        self._visual.pause(until=self._now + _LEVELLING_TIME)

    def _take_levelling(self, level_from_imu: Array, yaw_is_magnetic: bool) -> None:
        """A start in motion, or a blow, can leave a tilt too large for a linearised filter to come back from."""
        f, is_starting = self._filter, self._now < self._visual.levelled_at
        agrees = f.up_in_imu.dot(level_from_imu[2]) > (_SAME_TILT_AT_FIRST if is_starting else _SAME_TILT)
        self._wrong_tilts = 0 if agrees else self._wrong_tilts + 1
        patience = _TRACKED_STEPS_OF_WRONG_TILT if self._visual.presence.holds_at(self._now) else _STEPS_OF_WRONG_TILT
        if self._wrong_tilts > (0 if is_starting else patience):
            self._wrong_tilts = 0
            self._history.do(f.relevel, level_from_imu)
        if not is_starting and (yaw_is_magnetic or f.is_untracked):
            self._history.do(f.take_yaw, level_from_imu, yaw_is_magnetic)

    def _start(self, level_from_imu: Array) -> None:
        self._filter.start(self._now, level_from_imu)
        self._history.begin()
        self._is_started, self._wrong_tilts = True, 0
        self._visual.pause(until=self._now + _LEVELLING_TIME)
        early, self._early_pose = self._early_pose, None
        if early:  # So that the very first state is in the tracker's map.
            self._take_pose(*early)

    def _measured_velocity(self) -> Array | None:
        if not (self._visual.is_fused_at(self._now) or self._twist.is_in_use):
            return None
        velocity, up = self._filter.velocity_in_imu, self._filter.up_in_imu
        return velocity - up * (up @ velocity) if self._visual.is_planar else velocity

    def _estimated_clock_offset(self) -> float:
        return self._filter.clock_offset

    def _take_pose(self, pose: Pose, stamp: float) -> None:
        if self._is_started:
            self._visual.take(pose, stamp, self._now)
        else:
            self._early_pose = pose, stamp

    def _take_twist(self, twist: Twist, t: float) -> None:
        if self._is_started:
            self._twist.take(twist, t, self._now, self._visual.presence.holds_at(self._now))

    def _take_motion(self, estimate: MotionEstimate) -> None:
        if estimate.at_rest or not estimate.is_moving:
            still = float(estimate.still_probability), bool(estimate.at_rest)
            self._measure(estimate.t, self._filter.take_stillness, *still)

    def _take_velocity(self, estimate: VelocityEstimate) -> None:
        features = _NO_FEATURES if estimate.features_in_imu is None else estimate.features_in_imu
        values = estimate.velocity_in_imu, estimate.covariance_in_imu, features
        self._measure(estimate.t, self._filter.take_velocity, *(np.ascontiguousarray(each, float) for each in values))

    def _allow_for_gap(self, seconds: float) -> None:
        self._measure(self._now, self._filter.allow_for_gap, min(seconds, _LONGEST_GAP))

    def _measure(self, t: float, action: Callable[..., None], *arguments: Any) -> None:
        if self._is_started and self._history.earliest <= t:
            self._history.seek(min(t, self._now))
            self._history.do(action, *arguments)

    def _set_pose(self, position: Array, map_from_body: Array) -> None:
        if self._is_started:
            self._measure(self._now, self._filter.declare_pose, position, map_from_body)
            self._visual.restart_dropout(self._now)
        else:
            self._queue.add(self._now + _RETRY_INTERVAL, self._set_pose, position, map_from_body)


def _switches(config: Config) -> dict[str, float]:
    return {name: float(getattr(config, name)) for name in ("adapt_velocity", "adapt_trust", "adapt_imu")}
