"""Puts the filter into the map that a pose lies in: at the start, after a step, and when the visual tracker returns."""

import math

import numpy as np

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.history import History
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array
from imu_velocity_ros.visual.alignment.aligner import Aligner
from imu_velocity_ros.visual.maps import Map, Maps, Return, apart, body_in, matrix_of, transform_of

_RETURN_GATE, _LINEAR_TURN = 30.0, math.radians(20)  # NIS, rad
_RETURN_VELOCITY, _LOST_VELOCITY, _LOST_ACCEL, _LOST_TILT = 0.3, 3.0, 0.5, 0.01  # σ: m/s, m/s, m/s², rad
_FASTEST_FOLLOWED = 50.0  # m/s


class Switcher:
    def __init__(self, filter_: Filter, history: History, maps: Maps, aligner: Aligner, notices: Notices) -> None:
        self._filter, self._history, self._maps, self._aligner = filter_, history, maps, aligner
        self._notices, self.last_return = notices, "none"
        self._has_left = self._is_same_number = False

    def leave(self, how: Return, to: Map | None, has_moved: bool) -> None:
        """For that map, which may be the present one."""
        f, maps = self._filter, self._maps
        self.last_return, self._has_left = how.value, to is not maps.present
        if self._has_left:
            number = maps.present.number
            maps.switch(how, to, is_worth_keeping=has_moved and not self._aligner.checks.misreading.is_sure)
            self._is_same_number = maps.present.number == number
            if f.is_monocular and to:
                self._history.do(f.rescale, to.metres_per_unit)
            elif f.is_monocular:
                self._aligner.await_scale()

    def enter(self) -> None:
        """The map, if it is another. One of the next four methods must follow, and then `arrive`."""
        if self._has_left:
            self._history.do(self._filter.enter_map, self._maps.present.number)

    def follow(self, pose: Array, velocity_in_map: Array, is_return: bool) -> None:
        """A misread IMU's own velocity runs away, and would carry `map` off between two poses."""
        if is_return:
            self._filter.output.keep_error_in_odom()
        if is_return and not self._has_left:
            self._history.do(self._filter.close_dropout, pose)
        velocity = velocity_in_map * (np.linalg.norm(velocity_in_map) < _FASTEST_FOLLOWED)
        self._history.do(self._filter.follow, pose, velocity if self._aligner.lacks_own_velocity else None)

    def start(self, pose: Array, now: float) -> None:
        self._aligner.is_anchored = True
        self._history.do(self._filter.anchor, pose, True)
        self._filter.rebase_odom(now)

    def step(self, pose: Array, is_confirmed: bool) -> None:
        """One that may yet be noise is fused, with little weight. One within a map can be undone."""
        f = self._filter
        is_small = not (self._has_left or is_confirmed) and apart(matrix_of(pose), body_in(f), 1.0)[1] < _LINEAR_TURN
        self._history.do(f.take_step if is_small else f.anchor, pose, is_pose=not self._has_left)

    def come_back(self, pose: Array, slip: float | None) -> None:
        """After a silence, or after a doubt that has left that much slip unexplained."""
        f, do = self._filter, self._history.do
        # The filter may be too sure of its velocity, which must not make the next poses look wrong.
        do(f.inflate_motion, _RETURN_VELOCITY if slip is None else slip, 0.0, slip is None, is_pose=True)
        with f.output.unfelt_in_odom():
            if not self._has_left and f.fits(pose, _RETURN_GATE):
                self.last_return = Return.SAME.value
                return do(f.take_pose, pose)
            if not self._has_left or (self.last_return == Return.ELSEWHERE.value and self._is_same_number):
                do(f.close_dropout, pose)
            if not self._has_left and slip is None:  # We may have drifted much further than we thought.
                do(
                    f.inflate_motion,
                    min(_LOST_ACCEL * f.seconds_since_pose, _LOST_VELOCITY),
                    _LOST_TILT,
                    True,
                    is_pose=True,
                )
            do(f.anchor if self._has_left else f.correct_map, pose)

    def arrive(self) -> bool:
        """Returns whether the map is another."""
        has_left, self._has_left = self._has_left, False
        if self._maps.settle():
            number, join = self._maps.present.number, " ".join(f"{x:.3f}" for x in transform_of(self._maps.join)[:7])
            self._notices.announce(
                "visual_join",
                f"The tracker goes on {self.last_return}. This map, its number {number}, is joined to the one before, "
                f"with its origin at {join} in `map`. See `join_maps`.",
            )
        return has_left
