"""The default position stage: it feeds the filter each measurement when it is ready, at the time that it describes."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from imu_velocity_ros import state
from imu_velocity_ros.estimates import MotionEstimate, VelocityEstimate
from imu_velocity_ros.position.agenda import Agenda
from imu_velocity_ros.position.attitude_guard import LEVELLING_TIME, AttitudeGuard
from imu_velocity_ros.position.filter import layout as at
from imu_velocity_ros.position.filter import output
from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.filter.tuning import Tuning
from imu_velocity_ros.position.pose_clock import PoseClock
from imu_velocity_ros.position.profile import apply_profile, read_profile, write_profile
from imu_velocity_ros.position.status import describe
from imu_velocity_ros.position.timeline import Timeline
from imu_velocity_ros.position.visual_input import VisualInput
from imu_velocity_ros.postponed import Piece
from imu_velocity_ros.rotations import matrix_from_quaternion, turn_about_z
from imu_velocity_ros.samples import STEP_ENDS, Array, CleanImu, Pose
from imu_velocity_ros.stage import Context
from imu_velocity_ros.state import States


class DefaultPosition:
    def __init__(self, context: Context, choice: str = "default", tuning: Tuning | None = None) -> None:
        config = self._config = context.config
        self._notices = context.notices
        switches = {name: float(getattr(config, name)) for name in ("adapt_velocity", "adapt_trust", "adapt_imu")}
        self._filter = Filter((tuning or Tuning())._replace(**switches))
        self._timeline = Timeline(self._filter)
        self._visual = VisualInput(self._filter, self._timeline, context)
        self._guard = AttitudeGuard(self._filter, self._timeline)
        self._clock = PoseClock(context)
        self._agenda = Agenda()
        self._early_pose: tuple[Pose, float] | None = None
        self._now, self._is_started, self._has_published = -math.inf, False, False
        self._profile = read_profile(Path(config.profile).expanduser()) if config.profile else None
        if self._profile:
            apply_profile(self._profile, self._filter, self._visual, context)
        if config.imu_from_body:
            self._visual.mount(np.array(config.imu_from_body), "config")
        self.set_mounting(None, None)

    def add_pose(self, pose: Pose) -> None:
        self._clock.add(pose)

    def add_velocity(self, estimate: VelocityEstimate) -> None:
        packed = np.concatenate((estimate.velocity_in_imu, estimate.covariance_in_imu.ravel()))
        if packed.dot(packed) < 1e12:
            self._agenda.add(estimate.ready_t, self._measure, estimate.t, self._filter.take_velocity, packed)

    def add_motion(self, estimate: MotionEstimate) -> None:
        if self._config.stillness_updates and (estimate.at_rest or not estimate.is_moving):
            still = float(estimate.still_probability), bool(estimate.at_rest)
            self._agenda.add(estimate.ready_t, self._measure, estimate.t, self._filter.take_stillness, *still)

    def postponed(self) -> deque[Piece]:
        return self._visual.alignment.postponed

    def set_pose(self, position: Array, orientation: Array) -> None:
        self._agenda.add(
            self._now, self._set_pose, position, matrix_from_quaternion(orientation / np.linalg.norm(orientation))
        )

    def set_mounting(self, imu_from_body: Array | None, imu_from_base: Array | None) -> None:
        if imu_from_body is not None and self._visual.mounting_source not in ("config", "TF"):
            self._visual.mount(imu_from_body, "TF")
            self._timeline.begin()
        base = np.array(self._config.imu_from_base) if self._config.imu_from_base else imu_from_base
        if base is not None:
            published, quaternion = self._filter.published, base[3:] / np.linalg.norm(base[3:])
            published[output.HAS_BASE :] = 1, *base[:3], *matrix_from_quaternion(quaternion).ravel()
        self._filter.published[output.REBASE_UNTIL] = self._now

    def status(self) -> dict[str, float | str]:
        return describe(self._filter, self._visual, self._config)

    def save_profile(self, path: Path) -> None:
        write_profile(path, self._filter, self._visual, self._config)

    def update(self, imu: CleanImu) -> States:
        if imu.restarted:
            self._restart(imu)
        times, first = imu.t.tolist(), self._timeline.store(imu.t, imu.accel, imu.gyro)
        self._schedule(imu, times[-1])
        rows, done = np.empty((len(times), state.ROW_WIDTH)), 0
        skipped = 0 if self._is_started else len(times)
        timeline, last_t = self._timeline, times[-1]
        for ready_t, _, action, arguments in self._agenda.take_due(last_t):
            index = bisect_left(times, ready_t, done)
            if index > done and self._is_started:
                timeline.reveal(first + index - 1)
                timeline.seek(times[index - 1], rows[done:index])
            done, self._now = index, times[index]
            timeline.reveal(first + index)
            action(*arguments)
            if index < skipped and self._is_started:
                skipped = index
        if self._is_started:
            timeline.reveal(first + len(times) - 1)
            timeline.seek(last_t, rows[done:])
        self._now = times[-1]
        rows[:, state.STAMP] = imu.t + imu.stamp_offset
        return States(rows[skipped:])

    def _schedule(self, imu: CleanImu, until: float) -> None:
        if imu.bridged:
            self._agenda.add(imu.t[0], self._allow_for_gap, until - self._now)
        if imu.levelled is not None:
            self._visual.alignment.recent.add_imu(imu.levelled)
            attitudes = imu.levelled.level_from_imu[STEP_ENDS]
            for t, level_from_imu in zip(imu.levelled.t[STEP_ENDS].tolist(), attitudes, strict=True):
                self._agenda.add(t, self._step, level_from_imu, imu.yaw_is_magnetic)
        for ready_t, pose in self._clock.arrived(until, imu.stamp_offset):
            self._agenda.add(ready_t, self._receive_pose, pose)

    def _restart(self, imu: CleanImu) -> None:
        self._is_started = False
        self._visual.restart(math.inf)
        self._agenda.drop_before(imu.t[0], but=self._set_pose)

    def _step(self, level_from_imu: Array, yaw_is_magnetic: bool) -> None:
        if not self._is_started:
            self._start(level_from_imu)
        self._timeline.seek(self._now)
        self._guard.check(level_from_imu, yaw_is_magnetic)
        self._timeline.mark()
        if not abs(self._filter.numbers[at.POSITION] + self._filter.p.item(at.VELOCITY, at.VELOCITY)) < 1e12:
            self._notices.count("filter restarts")
            self._timeline.return_to_earliest()
            np.nan_to_num(self._filter.published, copy=False, posinf=0, neginf=0)
            self._start(level_from_imu)

    def _start(self, level_from_imu: Array) -> None:
        f = self._filter
        f.x[at.TIME] = self._now
        f.x[[at.POSE_TIME, at.FUSED_TIME]] = at.NEVER
        if self._has_published:
            f.unlearn_imu()
        else:
            f.world_from_imu[:] = level_from_imu
        f.relevel(level_from_imu)
        f.published[output.ODOM_FROM_IMU : output.ODOM_FROM_IMU + 9] = (f.odom_from_world @ f.world_from_imu).ravel()
        f.published[output.LAST_TIME] = self._now
        f.published[output.REBASE_UNTIL] = self._now
        self._is_started = self._has_published = True
        self._timeline.begin()
        self._guard.restart()
        self._visual.levelled_at = self._now + LEVELLING_TIME
        early, self._early_pose = self._early_pose, None
        if early:  # So that the very first state is in the tracker's map.
            self._use_pose(*early)

    def _measure(self, t: float, action: Callable[..., None], *arguments: Any) -> None:
        if self._is_started and self._timeline.earliest <= t:
            self._timeline.seek(min(t, self._now))
            self._timeline.do(action, *arguments)

    def _receive_pose(self, pose: Pose) -> None:
        stamp = self._clock.on_our_clock(pose, self._now)
        if stamp is None:
            return
        t = stamp - self._filter.numbers[at.CLOCK_OFFSET]
        if t <= self._now and not self._agenda.has_due(t):
            self._use_pose(pose, stamp)
        else:  # It waits again, for the IMU to reach its moment.
            self._agenda.add(t, self._use_pose, pose, stamp)

    def _use_pose(self, pose: Pose, stamp: float) -> None:
        if self._is_started:
            self._visual.take(pose, stamp, self._now)
        else:
            self._early_pose = pose, stamp

    def _allow_for_gap(self, seconds: float) -> None:
        self._measure(self._now, self._filter.allow_for_gap, min(seconds, 1.0))

    def _set_pose(self, position: Array, map_from_body: Array) -> None:
        if not self._is_started:
            self._agenda.add(self._now + 0.01, self._set_pose, position, map_from_body)
            return
        self._timeline.seek(self._now)
        f = self._filter
        lever, imu_from_body = f.reported_body()
        # Gravity knows the tilt better than whoever clicked in RViz.
        world_from_body = f.world_from_imu @ imu_from_body
        map_from_world = f.map_from_world @ turn_about_z(f.map_from_world.T @ map_from_body @ world_from_body.T)
        beside = map_from_world @ f.world_from_imu @ (f.vector(at.LEVER) - lever)
        self._timeline.do(f.declare_pose, map_from_world, position + beside)
