"""The maps that the visual tracker has had, which of them a pose lies in, and the joins that make them one world.

Poses and joins are 4×4 matrices. A join is a similarity, since each map of a monocular tracker has its own scale.
A known map predicts a pose as well as our own error and that of the joins allow. A restart is exact to millimetres,
and counts only if the pose is at zero, or we are surely not there ourselves.
"""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.rotations import angle_of, matrix_from_quaternion, quaternion_from_matrix
from imu_velocity_ros.samples import Array

# Each pair is a distance in m and an angle in rad.
_EXACT, _ONE_FRAME = np.array([0.002, 0.002]), np.array([0.02, 0.01])
_LEAST_REACH, _DRIFT_PER_METRE = np.array([0.1, 0.14]), np.array([0.03, 0.0])
_ELSEWHERE, _MISLED = np.array([10.0, 1.0]), np.array([2.0, 0.2])
_START_UP, _ANY_YAW, _LONGEST_FRAME = 0.5, 0.3, 0.1  # m that a VIO may go before its first pose; rad; s
_RESTART_PRIOR, _SURELY_MOVED, _MOST_MAPS, _GAP_SHARE = -3.0, 12.0, 16, 0.3  # log; NIS; 1; of the motion in a gap


class Return(Enum):
    SAME = "in the same map"
    CORRECTED = "after a loop closure"
    EARLIER = "in an earlier map"
    ORIGIN = "at a new origin"
    RESUMED = "from its last pose"
    MISLED = "from where it was misled to"
    ELSEWHERE = "somewhere else"


@dataclass(frozen=True)
class Map:
    number: int = 1
    join: Array = field(default_factory=lambda: np.eye(4))
    covariance: Array = field(default_factory=lambda: np.zeros((3, 3)))
    yaw_variance: float = 0.0
    point: Array = field(default_factory=lambda: np.zeros(3))
    """Where it was joined, in the first map. The join's errors are those of that point."""
    since_travelled: float = 0.0
    metres_per_unit: float = 1.0


@dataclass(frozen=True)
class Jump:
    """A pose that does not continue the path, and our own at that moment."""

    pose: Array
    ours: Array
    may_restart: bool = False
    last_poses: Array | None = None
    """Before a gap, as rows. The newest is last."""


def transform_of(join: Array) -> Array:
    """x y z qx qy qz qw, and the scale."""
    scale = np.linalg.norm(join[0, :3])
    return np.r_[join[:3, 3], quaternion_from_matrix(join[:3, :3] / scale), scale]


def matrix_of(pose: Array) -> Array:
    return _matrix(matrix_from_quaternion(pose[3:7]), pose[:3])


def body_in(f: Filter) -> Array:
    """Our own pose, in the visual tracker's present map."""
    return _matrix(f.map_from_body, f.body_in_map)


def apart(a: Array, b: Array, metres_per_unit: float) -> Array:
    turn = a[:3, :3] @ b[:3, :3].T
    return np.array([math.dist(a[:3, 3], b[:3, 3]) * metres_per_unit, angle_of(turn / np.linalg.norm(turn[0]))])


class Maps:
    def __init__(self, filter_: Filter, is_joining: bool) -> None:
        self._filter, self._is_joining, self._count = filter_, is_joining, 1
        self.forget()

    def forget(self) -> None:
        self.present = self._unjoined = Map(self._count)
        self._earlier: deque[Map] = deque(maxlen=_MOST_MAPS)
        self._left_world: Array | None = None
        self._followed: Array | None = None
        self.show()

    @property
    def join(self) -> Array:
        """From the visual tracker's present map to ours."""
        return self.present.join if self._is_joining else np.eye(4)

    @property
    def awaits_join(self) -> bool:
        return self._is_joining and self._left_world is not None

    def identify(self, jump: Jump, interval: float, was_misled: bool) -> tuple[Return, Map | None]:
        """The likeliest way in which the visual tracker came to this pose, and its map unless that is a new one."""
        f, pose, ours = self._filter, jump.pose, jump.ours
        unit, (position, attitude) = f.metres_per_unit, f.body_covariances
        own = np.array([np.trace(position) / 2, attitude[2, 2]]) + _ONE_FRAME**2
        scores: list[tuple[float, Return, Map | None]] = []
        for known in (self.present, *self._earlier):
            to_present = np.linalg.solve(self.present.join, known.join)
            joins = np.abs(np.subtract(self._variances(self.present), self._variances(known)))
            sigma, drift = np.sqrt(own + joins), _DRIFT_PER_METRE * (f.travelled - known.since_travelled)
            distance = apart(to_present @ pose, ours, unit)
            score = _likelihood(distance, sigma, 2 * sigma + _LEAST_REACH + drift * (not was_misled))
            scores.append((score, Return.CORRECTED if known is self.present else Return.EARLIER, known))
        if self._followed is not None and jump.last_poses is not None and not was_misled:
            expected = self._followed @ ours  # It was doubted before the gap, and may simply have gone on.
            sigma = _ONE_FRAME + _GAP_SHARE * apart(expected, matrix_of(jump.last_poses[-1]), unit)
            scores.append((_likelihood(apart(pose, expected, unit), sigma, sigma), Return.CORRECTED, self.present))
        rates = np.array([np.linalg.norm(f.velocity_in_imu), f.turn_rate])
        starts = [(Return.ORIGIN, np.eye(4), _RESTART_PRIOR)]
        if (last := jump.last_poses) is not None:  # It may also go on from its last keyframe, which is any of them.
            nearest = last[np.linalg.norm(last[:, :3] - pose[:3, 3], axis=1).argmin()]
            starts += [(Return.RESUMED, matrix_of(last[-1]), _RESTART_PRIOR)]
            starts += [(Return.RESUMED, matrix_of(nearest), _RESTART_PRIOR - math.log(len(last)))]
        is_surely_moved = np.sum(apart(pose, ours, unit) ** 2 / (own + (_LEAST_REACH / 3) ** 2)) > _SURELY_MOVED
        is_at_zero = np.linalg.norm(pose[:3, 3]) * unit < _EXACT[0]
        for how, start, prior in starts:
            # Unless we are surely not there, the pose may well be right: a body may fly the same figure again.
            # It hardly comes back to zero itself, though.
            if jump.may_restart and (is_surely_moved or (is_at_zero and how is Return.ORIGIN)):
                distance, reach = apart(pose, start, unit), _ONE_FRAME + 2 * rates * min(interval, _LONGEST_FRAME)
                if how is Return.ORIGIN:
                    distance[1] = min(distance[1], _ANY_YAW)
                    reach = _ONE_FRAME + 2 * rates * interval + [_START_UP * (last is not None), 1.0]
                score = _likelihood(distance, _EXACT, reach) - np.sum((distance / reach) ** 2) / 2
                scores.append((score + prior, how, None))
        how, spread = (Return.MISLED, _MISLED) if was_misled else (Return.ELSEWHERE, _ELSEWHERE)
        scores.append((_likelihood(np.zeros(2), spread, spread), how, None))
        return max(scores, key=lambda each: each[0])[1:]

    def switch(self, how: Return, to: Map | None, is_worth_keeping: bool) -> None:
        """Before the filter is placed in that map. A new one is joined by `settle`, afterwards."""
        f, left = self._filter, self.present
        self._earlier = deque((each for each in self._earlier if each is not to), _MOST_MAPS)
        if to is None:
            to = Map(left.number, since_travelled=f.travelled)
            # A pose that is far from all that we know is a relocalisation, unless we have already left its frame.
            if is_worth_keeping and (how is not Return.ELSEWHERE or left.yaw_variance):
                self._count += 1
                self._left_world = left.join @ _map_from_world(f)
                to_map, (position, attitude) = self._left_world[:3, :3], f.body_covariances
                point = (left.join @ body_in(f))[:3, 3]
                swing = np.cross(to_map[:, 2] / np.linalg.norm(to_map[:, 2]), point - left.point)
                covariance = left.covariance + to_map @ position @ to_map.T + np.outer(swing, swing) * left.yaw_variance
                to = Map(self._count, left.join, covariance, left.yaw_variance + attitude[2, 2], point, f.travelled)
        if to.yaw_variance or left.yaw_variance:
            self._earlier.append(replace(left, metres_per_unit=f.metres_per_unit))
        self.present = to

    def settle(self) -> bool:
        """The filter is in the present map. Returns whether that has now been joined."""
        left_world, self._left_world, self._followed = self._left_world, None, None
        if left_world is not None:
            self.present = replace(self.present, join=left_world @ np.linalg.inv(_map_from_world(self._filter)))
        self.show()
        return self._is_joining and left_world is not None

    def show(self, pose: Array | None = None, slip: ArrayLike = (0.0, 0.0, 0.0)) -> None:
        """Tells the filter what to publish: its own pose or, for the time being, one that it does not believe."""
        shown, join = self.present if self._is_joining else self._unjoined, self.join
        covariance = shown.covariance
        if pose is not None:
            ours = body_in(self._filter)
            doubt = (join @ (pose - ours))[:3, 3]
            self._followed = pose @ np.linalg.inv(ours)
            join, covariance = join @ self._followed, covariance + np.outer(doubt, doubt)
        self._filter.output.report_join(join, covariance, shown.yaw_variance, shown.point, np.asarray(slip))

    def declared(self, position: Array, map_from_body: Array) -> tuple[Array, Array]:
        """A pose in our map, in the visual tracker's."""
        pose = np.linalg.solve(self.join, _matrix(map_from_body, position)).astype(float)
        return pose[:3, 3], pose[:3, :3] / np.linalg.norm(pose[0, :3])

    def _variances(self, of: Map) -> tuple[float, float]:
        """Of a map's join, where we are now."""
        arm = (self.present.join @ body_in(self._filter))[:3, 3] - of.point
        metres = self._filter.metres_per_unit / np.linalg.norm(self.present.join[0, :3])
        return (np.trace(of.covariance) / 2 + arm @ arm * of.yaw_variance) * metres**2, of.yaw_variance


def _likelihood(distance: Array, sigma: Array, reach: Array) -> float:
    """log p = −3 log √(d² + σ²) − 2 log(1 + d² / reach²): between σ and the reach, each size of error is as likely."""
    return float(np.sum(-3 * np.log(np.hypot(distance, sigma)) - 2 * np.log1p((distance / reach) ** 2)))


def _map_from_world(f: Filter) -> Array:
    linear = f.map_from_world / f.metres_per_unit
    return _matrix(linear, f.body_in_map - linear @ f.body_in_world)


def _matrix(linear: Array, shift: Array) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = linear, shift
    return matrix
