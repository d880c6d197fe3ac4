"""Where a tracker's path leaps: a loop closure, a new origin, or a stray pose."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from imu_velocity_ros.evaluation.trajectory import Trajectory
from imu_velocity_ros.rotations import conjugate, quaternion_product, rotvec_from_quaternion
from imu_velocity_ros.samples import Array

SMALLEST_JUMP = 0.1
SMALLEST_TURN = np.radians(10)


def jumps(trajectory: Trajectory) -> Array:
    """The stamp of each pose that does not continue the motion before it. A gap is not a jump."""
    dt = np.diff(trajectory.t)
    turns = quaternion_product(conjugate(trajectory.orientation[:-1]), trajectory.orientation[1:])
    moved = _stands_out(np.diff(trajectory.position, axis=0), dt, SMALLEST_JUMP)
    turned = _stands_out(rotvec_from_quaternion(turns), dt, SMALLEST_TURN)
    return trajectory.t[1:][(moved | turned) & (dt < trajectory.longest_gap)]


def _stands_out(steps: Array, dt: Array, smallest: float) -> NDArray[np.bool_]:
    rates = steps / dt[:, None]
    usual = median_filter(rates, size=(5, 1), mode="mirror")
    # Lively motion changes its rate from pose to pose by itself.
    liveliness = median_filter(np.linalg.norm(np.diff(rates, axis=0, prepend=rates[:1]), axis=1), 15, mode="mirror")
    return np.linalg.norm(rates - usual, axis=1) * dt > smallest + 4 * liveliness * dt
