"""The default position stage: it fills the queue, runs `loop.py` on it, and decides what that loop leaves to Python."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from imu_velocity_ros import state
from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.estimates import FEATURES, Estimates, MotionEstimate, VelocityEstimate
from imu_velocity_ros.fusion import measurement_queue as queued
from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.fusion.kernels import NO_ROWS
from imu_velocity_ros.fusion.measurement_queue import KIND, TIME, VALUES
from imu_velocity_ros.fusion.outage import HeldSensor, footing_of
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.profile_keeper import ProfileKeeper, Snapshot
from imu_velocity_ros.fusion.smoothing import Checkpoint
from imu_velocity_ros.fusion.status import motion_status
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.position import PositionMethod, is_usable, loop
from imu_velocity_ros.rotations import matrix_from_quaternion
from imu_velocity_ros.samples import ROWS_PER_STEP, STEP_ENDS, Array, CleanImu, Footing, Pose, Twist
from imu_velocity_ros.settings import Config, Repairs
from imu_velocity_ros.state import States
from imu_velocity_ros.twist.input import TwistInput
from imu_velocity_ros.visual.input import VisualInput
from imu_velocity_ros.visual.maps import transform_of

_LEVELLING_TIME = 1.2  # s
_LONGEST_GAP, _RETRY_INTERVAL = 1.0, 0.01  # s
_NO_FEATURES = np.zeros((FEATURES, 3))


class DefaultPosition(PositionMethod):
    def __init__(self, context: Context, choice: str = "default") -> None:
        super().__init__(context)
        config = self._config
        self._filter = Filter(Parameters(**_switches(config)), config.estimate_clock_offset)
        self._history = History(self._filter, self._advance)
        self._visual = VisualInput(self._filter, self._history, config, context.notices, context.postponed)
        self._twist = TwistInput(self._filter, self._history, config, context.notices)
        self._progress, self._take_due = loop.Progress(takes_stillness=config.stillness_updates), loop.load_kernel()
        self._records = tuple(
            each.record for each in (self._progress, self._visual.shared, self._timing.clocks, self.movement)
        )
        self._early_pose: tuple[Array, Any] | None = None
        self._new_gyro_bias, self._join = np.zeros(3), (np.eye(4), transform_of(np.eye(4)))
        self._held: HeldSensor | None = None
        self._checkpoints: deque[Checkpoint] | None = None
        self._profile = ProfileKeeper(self._filter, config, self._notices)
        self._visual.aligner.on_stale_profile = lambda: self._profile.discard(but=self._twist.given_fields)
        if self._profile.imu_from_body:
            self._visual.aligner.set_extrinsics(np.array(self._profile.imu_from_body), "profile")
        if config.imu_from_body:
            self._visual.aligner.set_extrinsics(np.array(config.imu_from_body), "config")
        self.set_mounting(None, None)
        self._filter.output.configure(config.max_dropout, config.max_drift, config.blend_time)

    def reconfigure(self, config: Config) -> None:
        old, self._config, self._twist.config = self._config, config, config
        self._progress.takes_stillness = config.stillness_updates
        for name, value in _switches(config).items():
            setattr(self._filter.parameters, name, value)
        if config.adapt_imu != old.adapt_imu:
            self._measure(self._now, self._filter.reset_scale_covariance)
        self._visual.reconfigure(config)
        self._filter.output.configure(config.max_dropout, config.max_drift, config.blend_time)

    @property
    def imu_from_body(self) -> Array:
        return self._filter.extrinsics

    @property
    def seeks_gyro_bias(self) -> bool:
        return self._has_poses and self._visual.aligner.checks.seeks_gyro_bias

    @property
    def map_from_tracker(self) -> Array:
        if not np.array_equal(join := self._visual.maps.join, self._join[0]):  # A node asks often, and this is slow.
            self._join = join.copy(), transform_of(join)
        return self._join[1].copy()

    def expect_aid(self, lost_by: str = "") -> None:
        self._filter.output.expect_aid(lost_by)

    @property
    def has_had_aid(self) -> bool:
        return self._filter.output.has_had_aid

    @property
    def lost_by(self) -> str:
        return self._filter.output.lost_by

    def footing(self) -> Footing | None:
        has_turn = self._visual.carries_the_filter and not self._visual.aligner.is_position_only
        return footing_of(self._filter, self._config.clock_offset, has_turn) if self._progress.is_started else None

    def take_gyro_bias(self) -> Array | None:
        return self._visual.aligner.checks.take_gyro_bias()

    def wanted_repairs(self) -> tuple[Repairs | None, float]:
        return self._visual.wanted_repairs, self._visual.aligner.checks.seconds_to_repair

    def reread(self, repairs: Repairs, convert: Callable[[Pose], Pose]) -> None:
        """As with a new gyro bias, the next step is a new start."""
        super().reread(repairs, convert)
        self._visual.reread(repairs)
        self._twist.restart()
        self._new_gyro_bias, self._progress.has_new_gyro_bias = self._filter.large_gyro_bias, True

    def keep_checkpoints(self) -> None:
        if self._progress.is_started:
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
        if imu_from_body is not None and not self._visual.aligner.has_given_extrinsics:
            self._visual.aligner.set_extrinsics(imu_from_body, "TF")
            self._history.begin()
        base = np.array(self._config.imu_from_base) if self._config.imu_from_base else imu_from_base
        if base is not None and self._filter.report_base(base):
            self._history.begin()
        self._filter.rebase_odom(self._now)

    def set_twist_frame(self, imu_from_twist: Array) -> None:
        self._twist.set_frame(imu_from_twist)

    def status(self) -> dict[str, float | str]:
        status = self._visual.status(self._now) | self._twist.status(self._now)
        status |= motion_status(self._filter, self._visual.carries_the_filter)
        status |= {"lost_by": self.lost_by} if self.lost_by else {}
        return {key: value if isinstance(value, str) else round(float(value), 4) for key, value in status.items()}

    def profile_snapshot(self) -> Snapshot:
        return self._profile.snapshot(
            self._visual.aligner.may_be_misread, self._visual.aligner.extrinsics_source != "assumed"
        )

    def update(self, imu: CleanImu, estimates: Estimates) -> States:
        progress, queue, history = self._progress, self._queue, self._history
        if imu.restarted:
            progress.is_started = False
            self._visual.restart()
            if imu.stamp_offset < self._timing.clocks.stamp_offset:  # A bag that is played in a loop.
                self._visual.maps.forget()
            self._twist.restart()
            queue.drop_before(imu.t[0], but=(self._set_pose, self._receive_pose, self._receive_twist))
        first = history.store(imu.t, imu.accel, imu.gyro)
        self._enqueue_inputs(imu)
        self._enqueue_steps(imu)
        if estimates.motions:
            queue.add_rows([each.ready_t for each in estimates.motions], _motion_rows(estimates.motions))
        if estimates.velocities:
            queue.add_rows(*_velocity_rows(estimates.velocities))
        rows, progress.done = np.empty((len(imu.t), state.ROW_WIDTH)), 0
        skipped = 0 if progress.is_started else len(rows)
        while need := self._take_due(history.arrays, queue.heap, queue.entries, self._records, first, rows, np.nan):
            self._now = progress.now
            self._decide(need, int(progress.entry))
            if need == loop.START:
                skipped = int(progress.done)
        self._now = progress.now
        rows[:, state.STAMP] = imu.t + imu.stamp_offset if imu.stamp_offset else imu.t
        return States(rows[skipped:] if skipped else rows)

    def _advance(self, t: float) -> bool:
        queue = self._queue
        return not self._take_due(self._history.arrays, queue.heap, queue.entries, self._records, 0, NO_ROWS, t)

    def _decide(self, need: int, index: int) -> None:
        """`index` is that of the queue's entry at which the loop has stopped."""
        entry, call, now = self._queue.entries[index], self._queue.calls[index], self._now
        if need == loop.REPEAT_CALL:
            self._history.repeat_call()
        elif need == loop.CALL:
            call[0](*call[1])
        elif need == loop.UNUSUAL_POSE:
            self.expect_aid()
            self._visual.take(call[1][0], now)
        elif need == loop.PULLING_POSE:
            self._visual.conclude(None, now)
        elif need == loop.SILENCE:
            self._visual.take_silence()
        elif need == loop.POSE_OUT_OF_ORDER:
            self._notices.count("poses dropped: out of order")
        elif need == loop.EARLY_POSE:
            self._early_pose = entry[None].copy(), call
        else:
            self._decide_step(need, entry[VALUES : VALUES + 9].reshape(3, 3).copy())

    def _decide_step(self, need: int, level_from_imu: Array) -> None:
        if need == loop.NEW_GYRO_BIAS:
            self._adopt_gyro_bias(self._new_gyro_bias, level_from_imu)
        elif need == loop.WRONG_TILT:
            self._history.do(self._filter.relevel, level_from_imu)
        else:
            if need == loop.FILTER_DIVERGED:
                self._notices.count("filter restarts")
                self._history.return_to_earliest()
            self._start(level_from_imu)

    def _enqueue_steps(self, imu: CleanImu) -> None:
        """Before the same steps' estimates, which is the order that a node gets them in."""
        if imu.bridged:
            self._queue.add(imu.t[0], self._allow_for_gap, imu.t.item(-1) - self._now)
        if imu.outage:
            self._visual.aligner.restart_checks()
            self._held = self._held or HeldSensor(self._filter)
            self._queue.add(imu.t[0], self._measure, imu.t[0], self._held.allow_for, imu.t.item(-1) - self._now)
        else:
            self._held = None
        if imu.new_gyro_bias is not None:
            self._visual.aligner.restart_checks()
            self._new_gyro_bias, self._progress.has_new_gyro_bias = imu.new_gyro_bias, True
        self._visual.aligner.checks.misreading.guessed_gyro_factor = imu.guessed_gyro_factor
        if imu.levelled is None:
            return
        self._visual.aligner.checks.recent.add_imu(imu.levelled)
        times, attitudes = imu.levelled.t[STEP_ENDS], imu.levelled.level_from_imu[STEP_ENDS]
        rows = np.empty((len(times), VALUES + 10))
        rows[:, KIND], rows[:, TIME], rows[:, -1] = queued.STEP, times, imu.yaw_is_magnetic
        rows[:, VALUES:-1] = attitudes.reshape(-1, 9)
        self._queue.add_rows(times, rows)
        if self._checkpoints is not None and not imu.bridged:
            self._queue.add_calls(times, self._save_checkpoint, [imu.stamp_offset] * len(times))
        if self._has_twists and self._twist.seeks_forward_axis:
            accels = imu.levelled.accel_in_level.reshape(-1, ROWS_PER_STEP, 3).mean(axis=1)
            for step in zip(times.tolist(), attitudes, accels, imu.levelled.gyro_in_level[STEP_ENDS, 2], strict=True):
                self._queue.add(step[0], self._twist.add_step, *step)

    def _save_checkpoint(self, stamp_offset: float) -> None:
        assert self._checkpoints is not None
        self._checkpoints.append(checkpoint := Checkpoint(self._now, self._now + stamp_offset))
        self._measure(self._now, self._filter.save_checkpoint, checkpoint)

    def _adopt_gyro_bias(self, bias: Array, level_from_imu: Array) -> None:
        """Unless the filter has found it too, all that was integrated and learned is wrong, and this is a new start."""
        self._progress.has_new_gyro_bias = False
        if self._filter.has_found_gyro_bias(bias):
            self._history.do(self._filter.confirm_gyro_bias, bias)
            return
        self._history.do(self._filter.adopt_gyro_bias, bias, level_from_imu)
        self._filter.rebase_odom(self._now)
        self._visual.aligner.pause(until=self._now + _LEVELLING_TIME)

    def _start(self, level_from_imu: Array) -> None:
        self._filter.start(self._now, level_from_imu)
        self._history.begin()
        self._progress.is_started, self._progress.wrong_tilts = True, 0
        self._visual.aligner.pause(until=self._now + _LEVELLING_TIME)
        early, self._early_pose = self._early_pose, None
        if early:  # So that the very first state is in the tracker's map.
            self._queue.add_rows([-np.inf], early[0], [early[1]])

    def _receive_pose(self, pose: Pose) -> None:
        """The loop leaves only those whose stamp is far from the IMU's."""
        self.expect_aid()
        self._timing.on_our_clock(pose, self._now)

    def _take_twist(self, twist: Twist, t: float) -> None:
        if self._progress.is_started:
            self.expect_aid()
            self._twist.take(twist, t, self._now, self._visual.carries_the_filter)

    def _allow_for_gap(self, seconds: float) -> None:
        self._measure(self._now, self._filter.allow_for_gap, min(seconds, _LONGEST_GAP))

    def _measure(self, t: float, action: Callable[..., None], *arguments: Any) -> None:
        if self._progress.is_started and self._history.earliest <= t:
            self._history.seek(min(t, self._now))
            self._history.do(action, *arguments)

    def _set_pose(self, position: Array, map_from_body: Array) -> None:
        if self._progress.is_started:
            self._measure(self._now, self._filter.declare_pose, *self._visual.maps.declared(position, map_from_body))
            self._filter.output.note_declared_pose(self._now)
        else:
            self._queue.add(self._now + _RETRY_INTERVAL, self._set_pose, position, map_from_body)


def _motion_rows(motions: list[MotionEstimate]) -> Array:
    return np.array([(queued.MOTION, each.t, each.still_probability, each.at_rest) for each in motions], float)


def _velocity_rows(estimates: list[VelocityEstimate]) -> tuple[Array, Array]:
    """When the usable ones are ready, and their entries."""
    columns = [
        [(queued.VELOCITY, each.t) for each in estimates],
        [each.velocity_in_imu for each in estimates],
        [each.covariance_in_imu for each in estimates],
        [_NO_FEATURES if each.features_in_imu is None else each.features_in_imu for each in estimates],
    ]
    rows = np.concatenate([np.array(column, float).reshape(len(estimates), -1) for column in columns], axis=1)
    usable = is_usable(rows[:, VALUES : VALUES + 12])
    return np.array([each.ready_t for each in estimates])[usable], rows[usable]


def _switches(config: Config) -> dict[str, float]:
    return {name: float(getattr(config, name)) for name in ("adapt_velocity", "adapt_trust", "adapt_imu")}
