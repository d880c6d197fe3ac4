"""Brings each of a tracker's maps into its first one, so that the path goes on where it came back at a new origin."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from imu_velocity_ros.fusion.smoothing import Checkpoint
from imu_velocity_ros.rotations import angle_of, turn_about_z
from imu_velocity_ros.samples import Array
from imu_velocity_ros.smoother.path import Knots

_SAME_PLACE, _SAME_YAW, _RESTART_RADIUS = 2.0, math.radians(15), 0.3  # m, rad, m


@dataclass
class _Join:
    """p_first = shift + rotation (p − origin) · the ratio of the two maps' scales."""

    rotation: Array = field(default_factory=lambda: np.eye(3))
    origin: Array = field(default_factory=lambda: np.zeros(3))
    shift: Array = field(default_factory=lambda: np.zeros(3))
    metres_per_unit: float | None = None
    """Of the first map. None while this is the first map."""

    def apply(self, knots: Knots, part: slice) -> None:
        if self.metres_per_unit is None:
            return
        linear = self.rotation * (knots.metres_per_unit[part][-1] / self.metres_per_unit)
        knots.position[part] = self.shift + (knots.position[part] - self.origin) @ linear.T
        knots.velocity[part] = (
            knots.velocity[part] @ self.rotation.T * (knots.metres_per_unit[part, None] / self.metres_per_unit)
        )
        knots.covariances[part] = self.rotation @ knots.covariances[part] @ self.rotation.T
        for rotations in (knots.map_from_odom, knots.map_from_world):
            rotations[part] = self.rotation @ rotations[part]
        knots.metres_per_unit[part] = self.metres_per_unit


class Joiner:
    def __init__(self) -> None:
        self._join, self._has_published = _Join(), False

    def joined(self, knots: Knots, checkpoints: Sequence[Checkpoint]) -> Knots:
        """The last knot of one call is the first of the next."""
        start = 0
        for _, group in groupby(checkpoints, lambda each: each.map_number):
            part = slice(start, start + len(list(group)))
            if start and checkpoints[start - 1].map_number:
                self._join = _join(knots, start, start - 1)
                if _is_first_map_again(knots, start, self._join):
                    self._join = _Join()
            elif start and not self._has_published:  # What came before the first pose goes into the first map.
                _join(knots, start - 1, start).apply(knots, slice(start))
            self._join.apply(knots, part)
            start = part.stop
        self._has_published = True
        return knots


def _join(knots: Knots, moved: int, fixed: int) -> _Join:
    """The filter's world goes on through the change, so only the yaw is free: both maps know where up is."""
    world_from_fixed, world_from_moved = knots.map_from_world[[fixed, moved]].swapaxes(1, 2)
    turn = turn_about_z(
        world_from_fixed @ knots.map_from_odom[fixed] @ (world_from_moved @ knots.map_from_odom[moved]).T
    )
    shift = knots.position[fixed] + knots.velocity[fixed] * (knots.t[moved] - knots.t[fixed])
    rotation = world_from_fixed.T @ turn @ world_from_moved
    return _Join(rotation, knots.position[moved].copy(), shift, float(knots.metres_per_unit[fixed]))


def _is_first_map_again(knots: Knots, index: int, join: _Join) -> bool:
    """A tracker that has found its old map gives the pose that the joined path has. One that restarts gives zero."""
    apart, from_origin = np.linalg.norm([join.origin - join.shift, join.origin], axis=1) * knots.metres_per_unit[index]
    return bool(apart < _SAME_PLACE and angle_of(join.rotation) < _SAME_YAW and from_origin > _RESTART_RADIUS)
