"""What compiled code outside this package may ask of the filter, or tell it. Python uses the class `Filter`."""

import math

from imu_velocity_ros.fusion import state as at
from imu_velocity_ros.fusion.aiding import disagrees_with_poses, has_twist, is_excited, is_untracked
from imu_velocity_ros.fusion.algebra import Vec, dot, horizontal, mat, mat_at, norm, store_mat, trace, vec, vec_at
from imu_velocity_ros.fusion.noise import ROTATION, TRANSLATION, sudden_jitter
from imu_velocity_ros.fusion.published import Published
from imu_velocity_ros.fusion.state import FilterState
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.structs import copy_into
from imu_velocity_ros.samples import Array

__all__ = ["FilterState", "disagrees_with_poses", "has_twist", "is_untracked"]

_SURE_SIGMAS = 2.0
_LEAST_PULL, _LEAST_TURN_PULL, _USUAL_PULLS = 0.15, 0.07, 3.0  # m/s, rad/s, on the mean square
_SCATTER, _TURN_SCATTER = 0.02, 0.01  # m, rad
_LARGEST_NUMBER = 1e12


@jitable
def time_of(s: FilterState) -> float:
    return s.time


@jitable
def clock_offset(s: FilterState) -> float:
    return s.clock_offset


@jitable
def tracked_seconds(s: FilterState) -> float:
    return s.noise_evidence


@jitable
def velocity_in_imu(s: FilterState, is_planar: bool) -> Vec:
    """In a plane, it is without its vertical part."""
    return mat(s.world_from_imu).T @ (horizontal(vec(s.velocity)) if is_planar else vec(s.velocity))


@jitable
def velocity_sigma(s: FilterState) -> float:
    p, x = s.covariance, at.VELOCITY
    return math.sqrt(max(p[x, x], p[x + 1, x + 1], p[x + 2, x + 2]))


@jitable
def sure_motion(s: FilterState) -> tuple[float, Array]:
    """The least that the speed can be, and the turn rate without vibration."""
    return max(norm(vec(s.velocity)) - _SURE_SIGMAS * velocity_sigma(s), 0.0), s.smooth_rate


@jitable
def pose_pull(s: FilterState) -> float:
    """How far the last seconds' poses have pulled the velocity away from the IMU's."""
    return norm(vec(s.velocity_push) + vec(s.slip))


@jitable
def unusual_pull(s: FilterState) -> float:
    """Above 1, the last poses have pulled or turned the filter by more than they usually do.

    A slow ramp is taken for a bias, and hardly pulls. It shows as a sudden error of the learned velocity instead.
    """
    share = _USUAL_PULLS if is_excited(s) else 0.0
    turn = norm(vec(s.turn_slip)) ** 2 / (_LEAST_TURN_PULL**2 + share * s.usual_pull[1])
    excess = trace(mat(s.model_excess[at.NETWORK])) / (2 * _LEAST_PULL) ** 2
    return excess + pose_pull(s) ** 2 / (_LEAST_PULL**2 + share * s.usual_pull[0]) + turn


@jitable
def is_scattering(s: FilterState) -> bool:
    """The poses have suddenly become far noisier."""
    return sudden_jitter(s, TRANSLATION) > _SCATTER**2 or sudden_jitter(s, ROTATION) > _TURN_SCATTER**2


@jitable
def cosine_of_tilt(s: FilterState, level_from_imu: Array) -> float:
    """Between our up and the levelling's, whose matrix is given as nine numbers."""
    return dot(mat(s.world_from_imu).z, vec_at(level_from_imu, 6))


@jitable
def find_level_from_world(s: FilterState, level_from_imu: Array, level_from_world: Array) -> None:
    store_mat(level_from_world, mat_at(level_from_imu, 0) @ mat(s.world_from_imu).T)


@jitable
def has_diverged(s: FilterState) -> bool:
    return not abs(s.position[0] + s.covariance[at.VELOCITY, at.VELOCITY]) < _LARGEST_NUMBER


@jitable
def report_tracked_until(out: Published, t: float) -> None:
    out.tracked_until = t


@jitable
def report_pose(out: Published, now: float, stated_variances: Array) -> None:
    """One that `map` follows."""
    out.pose_time = now
    copy_into(out.stated_variances, stated_variances)
