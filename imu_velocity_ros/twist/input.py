"""Takes the robot's twists from as published to ready for the filter, and sees to it that their frame is known."""

import math

import numpy as np

from imu_velocity_ros.fusion import twist_frame
from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.rotations import rotation_of
from imu_velocity_ros.samples import Array, Twist
from imu_velocity_ros.settings import Config
from imu_velocity_ros.twist.forward_axis import ForwardAxis
from imu_velocity_ros.twist.readings import (
    AS_GIVEN,
    FAULTS,
    HELD,
    IN_WORLD,
    IN_WORLD_BACKWARDS,
    UNRELATED,
    Felt,
    Readings,
)
from imu_velocity_ros.twist.standstill import Standstill
from imu_velocity_ros.twist.unfilled import UnfilledTwist

_SHORTEST_INTERVAL, _TIMEOUT, _LONGEST_UNALIGNED, _NAMED_AFTER, _AFTER_GAP = 0.035, 1.2, 3.0, 1.0, 0.3  # s
_FASTEST, _SLOWEST, _AT_REST = 150.0, 0.05, 0.004  # m/s
_FASTEST_TURN_AT_REST, _WHEELS_TURN_AT_REST = 0.03, 0.005  # rad/s
_LARGEST_UNREPORTED_TURN = 0.5  # rad
_WELL_KNOWN_ANGLE, _NEW_ANGLE, _KNOWN_ANGLE, _ROUGH_ANGLE = np.radians([1, 2, 15, 35]).tolist()
_SURE_SIGMAS, _SLOPES_LAST = 2.0, 60.0  # 1, s
_LEFT_OUT = {HELD: "repeating", UNRELATED: "contradicted"}
_FITTED = "fitted to the IMU"
_GIVEN, _GUESSED = ("config", "TF"), (_FITTED, "assumed")


class TwistInput:
    def __init__(self, filter_: Filter, history: History, config: Config, notices: Notices) -> None:
        self._filter, self._history, self.config, self._notices = filter_, history, config, notices
        self._source, self._given = "estimated", np.zeros(0)
        self._is_measured = np.zeros(3, bool)
        self._has_new_frame = False
        self.restart()
        if config.imu_from_twist:
            self._give(np.array(config.imu_from_twist), "config")

    def restart(self) -> None:
        self._axis: ForwardAxis | None = ForwardAxis()
        self._forward, self._velocity = np.zeros(3), np.zeros(3)
        self._t = self._heard_at = -math.inf
        self._has_seen_tracker, self._unfilled, self._standstill = False, UnfilledTwist(self._notices), Standstill()
        self._readings, self._read_since = Readings(), 0.0
        self._unreported_turn = self._driven = 0.0

    def set_frame(self, imu_from_twist: Array) -> None:
        if self._source != "config" and not np.array_equal(imu_from_twist, self._given):
            self._give(imu_from_twist, "TF")

    @property
    def given_fields(self) -> tuple[str, ...]:
        """Of the filter's state."""
        return twist_frame.FIELDS if self._source in _GIVEN else ()

    @property
    def seeks_forward_axis(self) -> bool:
        return self._axis is not None and self._source not in _GIVEN

    @property
    def is_in_use(self) -> bool:
        return twist_frame.is_in_use(self._filter)

    def add_step(self, now: float, level_from_imu: Array, accel_in_level: Array, turn_rate: float) -> None:
        if self._axis:
            velocity = self._velocity if self._is_heard(now) and self._readings.best != HELD else None
            up_in_imu = self._filter.world_from_imu[2] if self.is_in_use else level_from_imu[2]
            self._axis.add(level_from_imu, accel_in_level, turn_rate, velocity, up_in_imu)

    def take(self, twist: Twist, t: float, now: float, is_tracked: bool) -> None:
        """`t` is its stamp on the filter's clock."""
        f, history = self._filter, self._history
        if t < max(history.earliest, self._t):
            self._notices.count("twists dropped: out of order")
            return
        if (interval := t - self._t) < _SHORTEST_INTERVAL or not (filled := self._unfilled.filled(twist, t)):
            return
        is_measured, wheels_turn = ~np.isnan(filled.linear), math.nan if filled.angular is None else filled.angular[2]
        velocity = np.where(is_measured, filled.linear, 0.0)
        speed = math.hypot(*velocity.tolist())
        if not (is_measured.any() and speed < _FASTEST):
            self._notices.count("twists dropped: no usable speed")
            return
        self._t, self._heard_at, self._velocity, self._is_measured = t, now, velocity, is_measured
        history.seek(t)
        is_zero = speed < _AT_REST and abs(wheels_turn) < _WHEELS_TURN_AT_REST
        turn_rate = f.smooth_turn_rate if is_zero else 0.0
        if self._misses_motion(is_zero, turn_rate, min(interval, _TIMEOUT)):
            return
        self._driven += min(interval, _TIMEOUT) * (speed > _SLOWEST and not is_tracked)
        self._find_frame(is_tracked)
        self._has_seen_tracker |= is_tracked
        if twist_frame.has_frame(f):
            self._velocity = velocity = self._read(velocity, t, is_tracked)
        # A visual tracker may yet show what an unrelated twist means.
        if self._readings.best == HELD or (self._readings.best == UNRELATED and not is_tracked):
            self._notices.count(f"twists dropped: {_LEFT_OUT[self._readings.best]}")
            return
        if self._readings.is_in_doubt and speed > _SLOWEST:
            return
        if not self._has_seen_tracker and twist_frame.has_frame(f) and not self.is_in_use:
            history.do(f.inflate_motion, speed)  # The network may have made the filter sure of another velocity.
        history.do(f.take_twist, velocity)
        if is_zero and turn_rate < _FASTEST_TURN_AT_REST and self.config.stillness_updates:
            history.do(f.take_stillness, 1.0, True)
        if not (is_tracked or self._is_in_gap):
            bias = self._standstill.new_bias(t, velocity, wheels_turn, f.gyro_integral, f.standstill_bias)
            if bias is not None:
                history.do(f.take_standstill_bias, bias)
        self._readings.note_corrected(f.velocity)
        self._notices.count("twists not believed: slip", speed > _SLOWEST and twist_frame.is_slipping(f))

    def status(self, now: float) -> dict[str, float | str]:
        f = self._filter
        if self._heard_at == -math.inf:
            return {"twist": "not heard"}
        if self._unreported_turn > _LARGEST_UNREPORTED_TURN:
            return {"twist": "zero in motion"}
        if not twist_frame.has_frame(f):
            return {"twist": "being aligned" if self._is_heard(now) else "silent"}
        health = _LEFT_OUT.get(self._readings.best, "slipping" if twist_frame.is_slipping(f) else "healthy")
        health = health if self._is_heard(now) else "silent"
        return {"twist": health, "twist_frame_source": self._source} | twist_frame.frame_status(f)

    @property
    def _is_in_gap(self) -> bool:
        return self._filter.time - self._filter.last_gap_time < _AFTER_GAP

    def _is_heard(self, now: float) -> bool:
        return now - self._heard_at < _TIMEOUT

    def _read(self, velocity: Array, t: float, is_tracked: bool) -> Array:
        f, before = self._filter, self._readings.best
        axes, is_x_forwards = twist_frame.scaled_axes(f), self._source in (*_GIVEN, "assumed")
        errors = float(f.velocity_covariance.trace()) / 3, f.accel_scatter_density, f.horizontal_accel_error
        felt = Felt(t, f.world_from_imu.copy(), axes, f.velocity, *errors, is_tracked, self._is_in_gap)
        velocity, best = self._readings.read(velocity, is_x_forwards, felt), self._readings.best
        if best != before:
            self._read_since = t
            if best not in _LEFT_OUT and not is_tracked:  # The step is no slip.
                self._history.do(f.inflate_motion, np.linalg.norm(axes @ velocity - f.velocity_in_imu))
            if best == UNRELATED and not self._has_seen_tracker:
                self._history.do(f.discard_twist)
            if best in (IN_WORLD, IN_WORLD_BACKWARDS):
                self._axis = ForwardAxis()
        if best != AS_GIVEN and t - self._read_since > _NAMED_AFTER:
            self._notices.warn(*FAULTS[best])
        return velocity

    def _misses_motion(self, is_zero: bool, turn_rate: float, seconds: float) -> bool:
        """Some drivers never fill in their Odometry's twist, and a robot may be picked up."""
        turned = turn_rate * seconds * (turn_rate > _FASTEST_TURN_AT_REST)
        self._unreported_turn = self._unreported_turn + turned if is_zero else 0.0
        if self._unreported_turn <= _LARGEST_UNREPORTED_TURN:
            return False
        self._notices.count("twists dropped: zero in motion")
        self._notices.warn(
            "twist_zero",
            "The twist is all zeros while the gyro turns, so it is left out until it shows motion. "
            "Unless the robot was carried, check that its publisher fills it in.",
        )
        return True

    def _give(self, imu_from_twist: Array, source: str) -> None:
        self._source, self._given, self._has_new_frame = source, imu_from_twist, True

    def _find_frame(self, is_tracked: bool) -> None:
        f, history = self._filter, self._history
        if self._has_new_frame:
            self._has_new_frame, self._readings, axes = False, Readings(), rotation_of(self._given)
            if self._forward.any() or not twist_frame.has_learned(f, axes):  # A profile also knows the scale.
                history.do(twist_frame.set_frame, f, axes, self._given[:3], self._is_measured, True)
        if self._source in _GIVEN:
            return
        if is_tracked:
            if self._source in _GUESSED:
                self._source, self._forward, self._readings = "estimated", np.zeros(3), Readings()
                history.do(twist_frame.doubt_frame, f)
        elif self._axis and (self._source in _GUESSED or not twist_frame.has_frame(f)):
            self._guess_frame(self._axis)

    def _guess_frame(self, axis: ForwardAxis) -> None:
        """Only after tracking is the IMU alone good enough to wait for a fit."""
        is_overdue = self._driven > _LONGEST_UNALIGNED
        is_tilted = axis.knows_up and abs(self._forward @ axis.level_axes()[:, 2]) > _NEW_ANGLE
        is_needed = axis.knows_up and self._source not in _GUESSED and (is_overdue or not self._has_seen_tracker)
        if found := axis.fit(_ROUGH_ANGLE if is_overdue else _KNOWN_ANGLE):
            axes, origin, angle_error = found
            is_first = self._source != _FITTED and angle_error < _KNOWN_ANGLE
            is_turned = axes[:, 0] @ self._forward < math.cos(max(_NEW_ANGLE, _SURE_SIGMAS * angle_error))
            if is_first or is_turned or is_tilted:
                self._adopt(axes, origin, _FITTED)
            if angle_error < _WELL_KNOWN_ANGLE and self._driven > _SLOPES_LAST:
                self._axis = None
        elif is_tilted if self._source == "assumed" else is_needed:
            self._adopt(axis.level_axes(), np.zeros(3), "assumed")
        if self._source == _FITTED or (self._source in _GUESSED and is_overdue):
            numbers = ", ".join(f"{value:.2f}" for value in self._forward)
            self._notices.inform(
                f"twist_frame_{self._source}",
                f"The twist's x axis is ({numbers}) in the IMU's frame, {self._source}. "
                "TF or `imu_from_twist` sets it.",
            )

    def _adopt(self, axes: Array, origin: Array, source: str) -> None:
        f, self._source, self._forward = self._filter, source, axes[:, 0]
        change = np.linalg.norm(axes @ self._velocity - f.velocity_in_imu)
        self._history.do(twist_frame.set_frame, f, axes, origin, self._is_measured, False)
        self._history.do(f.inflate_motion, change)
        if self._readings.best == UNRELATED:
            self._readings = Readings()
