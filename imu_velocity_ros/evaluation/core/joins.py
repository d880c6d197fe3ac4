"""The joins that a replay made, with which what lies in the tracker's own maps is brought into that replay's `map`."""

from dataclasses import dataclass, replace

import numpy as np

from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.rotations import conjugate, matrix_from_quaternion, quaternion_product, rotate
from imu_velocity_ros.samples import Array
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import LOG_MAP_SCALE, States


def without_joins(config: Config) -> Config:
    """Then `map` is always the tracker's present one, and can be compared with its poses."""
    return config.model_copy(update={"join_maps": False})


@dataclass(frozen=True)
class Joins:
    """At each time, p_map = shift + scale · rotation p_tracker."""

    t: Array
    shift: Array
    rotation: Array
    scale: Array

    @classmethod
    def between(cls, joined: States, unjoined: States) -> "Joins":
        """Two replays of one input, with `join_maps` and without."""
        rotation = quaternion_product(joined.orientation(), conjugate(unjoined.orientation()))
        scale = np.exp(unjoined.rows[:, LOG_MAP_SCALE] - joined.rows[:, LOG_MAP_SCALE])[:, None]
        shift = joined.position() - scale * rotate(matrix_from_quaternion(rotation), unjoined.position())
        return cls(joined.t, shift, rotation, scale)

    def placed_path(self, path: Trajectory, as_at: Array) -> Trajectory:
        """Each pose by the join at its time in `as_at`."""
        joins = self._at(as_at)
        position = joins.shift + joins.scale * rotate(matrix_from_quaternion(joins.rotation), path.position)
        return replace(path, position=position, orientation=quaternion_product(joins.rotation, path.orientation))

    def placed_states(self, states: States) -> States:
        """Of a replay without joins. The joins' own errors are not added: the reference shares them."""
        joins, placed = self._at(states.t), States(states.rows.copy())
        path = self.placed_path(Trajectory(states.t, states.position(), states.orientation()), states.t)
        linear = matrix_from_quaternion(joins.rotation) * joins.scale[:, None]
        placed.position()[:], placed.orientation()[:] = path.position, path.orientation
        placed.position_covariance()[:] = linear @ states.position_covariance() @ linear.swapaxes(1, 2)
        placed.rows[:, LOG_MAP_SCALE] -= np.log(joins.scale[:, 0])
        return placed

    def _at(self, t: Array) -> "Joins":
        rows = np.searchsorted(self.t, t).clip(0, len(self.t) - 1)
        return Joins(t, self.shift[rows], self.rotation[rows], self.scale[rows])
