"""Brings each of a tracker's maps into its first one, by the smoothed path. `visual/maps.py` has told them apart."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from imu_velocity_ros.fusion.smoothing import Checkpoint
from imu_velocity_ros.rotations import turn_about_z
from imu_velocity_ros.samples import Array
from imu_velocity_ros.smoother.path import Knots


@dataclass
class _Join:
    """p_first = shift + rotation (p − origin) · the ratio of the two maps' scales."""

    rotation: Array = field(default_factory=lambda: np.eye(3))
    origin: Array = field(default_factory=lambda: np.zeros(3))
    shift: Array = field(default_factory=lambda: np.zeros(3))
    metres_per_unit: float | None = None
    """Of the first map. None while this is the first map."""
    covariances: Array = field(default_factory=lambda: np.zeros((3, 3, 3)))
    """Those of the knot at which it was joined."""

    def apply(self, knots: Knots, part: slice) -> None:
        if self.metres_per_unit is None:
            return
        linear = self.rotation * (knots.metres_per_unit[part][-1] / self.metres_per_unit)
        knots.position[part] = self.shift + (knots.position[part] - self.origin) @ linear.T
        knots.velocity[part] = (
            knots.velocity[part] @ self.rotation.T * (knots.metres_per_unit[part, None] / self.metres_per_unit)
        )
        knots.covariances[part] = self.rotation @ knots.covariances[part] @ self.rotation.T
        swing = np.cross(np.eye(3), (knots.position[part] - self.shift)[:, None] * self.metres_per_unit)
        knots.covariances[part, 0] += self.covariances[0] + swing @ self.covariances[2] @ swing.swapaxes(1, 2)
        knots.covariances[part, 2] += self.covariances[2]
        for rotations in (knots.map_from_odom, knots.map_from_world):
            rotations[part] = self.rotation @ rotations[part]
        knots.metres_per_unit[part] = self.metres_per_unit


class Joiner:
    def __init__(self) -> None:
        self._joins: dict[int, _Join] = {}
        self._has_published = False

    def joined(self, knots: Knots, checkpoints: Sequence[Checkpoint]) -> Knots:
        """The last knot of one call is the first of the next."""
        start = 0
        for number, group in groupby(checkpoints, lambda each: each.map_number):
            part = slice(start, start + len(list(group)))
            if start and checkpoints[start - 1].map_number:
                self._joins.setdefault(number, _join(knots, start, start - 1))
            elif start and not self._has_published:  # What came before the first pose goes into the first map.
                replace(_join(knots, start - 1, start), covariances=np.zeros((3, 3, 3))).apply(knots, slice(start))
            self._joins.setdefault(number, _Join()).apply(knots, part)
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
    unit, covariances = float(knots.metres_per_unit[fixed]), knots.covariances[fixed].copy()
    return _Join(rotation, knots.position[moved].copy(), shift, unit, covariances)
