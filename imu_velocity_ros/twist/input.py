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

_SHORTEST_INTERVAL, _TIMEOUT, _LONGEST_UNALIGNED, _LONGEST_DISAGREEMENT = 0.035, 1.2, 3.0, 15.0  # s
_FASTEST, _SLOWEST, _AT_REST = 150.0, 0.05, 1e-3  # m/s
_FASTEST_TURN_AT_REST = 0.03  # rad/s
_LARGEST_UNREPORTED_TURN = 0.5  # rad
_WELL_KNOWN_ANGLE, _NEW_ANGLE, _KNOWN_ANGLE, _ROUGH_ANGLE = np.radians([1, 2, 15, 35]).tolist()
_GIVEN, _GUESSED = ("config", "TF"), ("fitted to the IMU", "assumed")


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
        self._t = self._heard_at = self._unaligned_since = -math.inf
        self._has_seen_tracker = False
        self._disagreement = self._unreported_turn = 0.0

    def set_frame(self, imu_from_twist: Array) -> None:
        if self._source != "config" and not np.array_equal(imu_from_twist, self._given):
            self._give(imu_from_twist, "TF")

    @property
    def seeks_forward_axis(self) -> bool:
        return self._axis is not None and self._source not in _GIVEN

    @property
    def is_in_use(self) -> bool:
        return twist_frame.is_in_use(self._filter)

    def add_step(self, now: float, level_from_imu: Array, accel_in_level: Array, turn_rate: float) -> None:
        if self._axis:
            self._axis.add(level_from_imu, accel_in_level, turn_rate, self._velocity if self._is_heard(now) else None)

    def take(self, twist: Twist, t: float, now: float, is_tracked: bool) -> None:
        """`t` is its stamp on the filter's clock."""
        f, history, is_measured = self._filter, self._history, ~np.isnan(twist.linear)
        velocity = np.where(is_measured, twist.linear, 0.0)
        speed = math.hypot(*velocity.tolist())
        if not (is_measured.any() and speed < _FASTEST):
            self._notices.count("twists dropped: no usable speed")
            return
        if t < max(history.earliest, self._t):
            self._notices.count("twists dropped: out of order")
            return
        if (interval := t - self._t) < _SHORTEST_INTERVAL:
            return
        self._t, self._heard_at, self._velocity, self._is_measured = t, now, velocity, is_measured
        history.seek(t)
        is_zero = speed < _AT_REST and twist.angular is not None and abs(twist.angular.item(2)) < _AT_REST
        turn_rate = f.smooth_turn_rate if is_zero else 0.0
        if self._misses_motion(is_zero, turn_rate, min(interval, _TIMEOUT)):
            return
        self._find_frame(speed, now, is_tracked)
        self._has_seen_tracker |= is_tracked
        if not self._has_seen_tracker and twist_frame.has_frame(f) and not self.is_in_use:
            history.do(f.inflate_motion, speed)  # The network may have made the filter sure of another velocity.
        history.do(f.take_twist, velocity)
        if is_zero and turn_rate < _FASTEST_TURN_AT_REST and self.config.stillness_updates:
            history.do(f.take_stillness, 1.0, True)
        if speed > _SLOWEST:
            self._watch_agreement(min(interval, _TIMEOUT))

    def status(self, now: float) -> dict[str, float | str]:
        f = self._filter
        if self._heard_at == -math.inf:
            return {"twist": "not heard"}
        if self._unreported_turn > _LARGEST_UNREPORTED_TURN:
            return {"twist": "zero in motion"}
        if not twist_frame.has_frame(f):
            return {"twist": "being aligned" if self._is_heard(now) else "silent"}
        health = "silent" if not self._is_heard(now) else "slipping" if twist_frame.is_slipping(f) else "healthy"
        return {"twist": health, "twist_frame_source": self._source} | twist_frame.frame_status(f)

    def _is_heard(self, now: float) -> bool:
        return now - self._heard_at < _TIMEOUT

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

    def _find_frame(self, speed: float, now: float, is_tracked: bool) -> None:
        f, history = self._filter, self._history
        if self._has_new_frame:
            self._has_new_frame, axes = False, rotation_of(self._given)
            if self._forward.any() or not twist_frame.has_learned(f, axes):  # A profile also knows the scale.
                history.do(twist_frame.set_frame, f, axes, self._given[:3], self._is_measured, True)
        if self._source in _GIVEN:
            return
        if is_tracked:
            if self._source in _GUESSED:
                self._source, self._forward = "estimated", np.zeros(3)
                history.do(twist_frame.doubt_frame, f)
        elif self._axis and (self._source in _GUESSED or not twist_frame.has_frame(f)):
            self._guess_frame(self._axis, speed, now)

    def _guess_frame(self, axis: ForwardAxis, speed: float, now: float) -> None:
        if self._source not in _GUESSED and (speed < _SLOWEST or self._unaligned_since == -math.inf):
            self._unaligned_since = now
        is_overdue = now - self._unaligned_since > _LONGEST_UNALIGNED
        if found := axis.fit(_ROUGH_ANGLE if is_overdue else _KNOWN_ANGLE):
            axes, origin, angle_error = found
            if axes[:, 0] @ self._forward < math.cos(max(_NEW_ANGLE, angle_error)):
                self._adopt(axes, origin, "fitted to the IMU")
            if angle_error < _WELL_KNOWN_ANGLE:
                self._axis = None
        elif is_overdue and self._source not in _GUESSED:
            self._adopt(axis.level_axes(), np.zeros(3), "assumed")

    def _adopt(self, axes: Array, origin: Array, source: str) -> None:
        f, self._source, self._forward = self._filter, source, axes[:, 0]
        change = np.linalg.norm(axes @ self._velocity - f.velocity_in_imu)
        self._history.do(twist_frame.set_frame, f, axes, origin, self._is_measured, False)
        self._history.do(f.inflate_motion, change)
        numbers = ", ".join(f"{value:.2f}" for value in self._forward)
        self._notices.inform(
            f"twist_frame_{source}",
            f"The twist's x axis is ({numbers}) in the IMU's frame, {source}. TF or `imu_from_twist` sets it.",
        )

    def _watch_agreement(self, seconds: float) -> None:
        if twist_frame.is_slipping(self._filter):
            self._notices.count("twists not believed: slip")
            self._disagreement += seconds
        else:
            self._disagreement = max(self._disagreement - seconds / 2, 0.0)
        if self._disagreement > _LONGEST_DISAGREEMENT:
            self._notices.warn(
                "twist_disagreement",
                "The twist keeps disagreeing with the motion, so it counts for little. Check that it is in m/s, in the "
                "robot's own axes and on the IMU's clock, and check its frame in TF or `imu_from_twist`.",
            )
