"""Finds what a tracker may leave open about its map: the yaw, if it gives positions only, and a monocular scale."""

import math
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.axes import matrix_from_axes
from imu_velocity_ros.rotations import nearest_rotation, turn_about_z
from imu_velocity_ros.samples import Array
from imu_velocity_ros.visual.alignment.window import Window

_ACCEL_NOISE, _TRAVEL_NOISE = 0.05, 0.15  # m/s², m
_ROWS_PER_SAMPLE = 6  # that is independent of the others
_LEARNED_DIRECTION, _DETERMINED = np.radians([10.0, 12.0])  # σ, rad
_Z_UP_EVIDENCE, _CURRENT_EVIDENCE = 10.0, 0.5  # log-likelihoods
_UPRIGHT = [matrix_from_axes(axes) for axes in ("x,y,z", "x,-y,-z", "y,z,x", "y,-z,-x", "z,x,y", "-z,x,-y")]
_SHORTEST_TRAVEL = 0.25  # m


@dataclass
class MapFit:
    map_from_level: Array
    is_determined: bool


def fit_map_rotation(window: Window, offset: float, metres_per_unit: float, current: Array) -> MapFit:
    """Wahba's problem, on the accelerations, and on the travel that the learned velocity gives while no pose is fused.

    The first need a precise tracker, and the second a motion that the network knows. One of the map's axes is up.
    """
    of_accel = _evidence(*window.accelerations_in_map(offset), metres_per_unit, _ACCEL_NOISE)
    of_travel = _evidence(*window.travels(offset), metres_per_unit, _TRAVEL_NOISE)
    evidence = of_accel + of_travel / (1 + np.linalg.norm(of_travel, "nuc") * _LEARNED_DIRECTION**2)
    evidence += current * _CURRENT_EVIDENCE
    fits = [upright @ turn_about_z(upright.T @ evidence) for upright in _UPRIGHT]
    best = fits[int(np.argmax([np.sum(fit * evidence) + _Z_UP_EVIDENCE * (fit[2, 2] > 0.5) for fit in fits]))]
    in_level = best.T @ evidence
    return MapFit(best, bool(in_level[0, 0] + in_level[1, 1] > _DETERMINED**-2))


def scale_by_travel(window: Window, offset: float) -> float | None:
    """Metres per unit. It is only as good as the learned velocity, but needs no acceleration."""
    seen, felt = (np.linalg.norm(travels, axis=1) for travels in window.travels(offset))
    is_far = felt > _SHORTEST_TRAVEL
    scale = float(np.median(felt[is_far] / (seen[is_far] + 1e-300))) if is_far.any() else math.inf
    return scale if scale < 1e9 else None


def _evidence(seen: Array, felt: Array, metres_per_unit: float, noise: float) -> Array:
    """Σ seen feltᵀ over the variance that the best rotation leaves."""
    seen = seen * metres_per_unit
    sums = seen.T @ felt
    left = np.sum((seen - felt @ nearest_rotation(sums).T) ** 2) / max(felt.size, 1)
    return sums / (_ROWS_PER_SAMPLE * (noise**2 + left))
