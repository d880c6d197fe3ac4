"""Errors during outages: ours, and those of holding and of coasting. Arrays are outages × times into the outage."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.recording import interpolate
from imu_velocity_ros.rotations import matrix_from_quaternion, rotate
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import States

COAST_FIT_SECONDS = 0.3
CHI_SQUARED_95 = 7.815
"""Of three degrees of freedom."""
_ASTRAY_DISTANCE, _ASTRAY_SECONDS, _FASTEST_TRAVEL = 0.3, 0.1, 40.0  # m, s, m/s


@dataclass(frozen=True)
class OutageErrors:
    error: Array
    radius_95: Array
    """Longest half-axis of the published 95 % position ellipsoid."""
    inside_95: NDArray[np.bool_]


def horizons(seconds: float) -> list[float]:
    """The times into an outage of that length at which our scores are given."""
    return [2.0, seconds / 2, seconds]


def outage_errors(states: States, t: Array, truth: Array) -> OutageErrors:
    """`truth` is the true position in `map` at each of `t`."""
    offset = interpolate(t, states.t, states.position()) - truth
    variances, axes = np.linalg.eigh(interpolate(t, states.t, states.position_covariance()))
    variances = np.maximum(variances, 1e-12)
    distance_squared = (rotate(axes.swapaxes(-1, -2), offset) ** 2 / variances).sum(axis=-1)
    radius = np.sqrt(CHI_SQUARED_95 * variances[..., -1])
    return OutageErrors(np.linalg.norm(offset, axis=-1), radius, distance_squared <= CHI_SQUARED_95)


def hold_and_coast_errors(seen: Trajectory, starts: Array, t: Array, truth: Array) -> tuple[Array, Array]:
    """Of keeping the last pose seen before each start, and of keeping the velocity of the last few."""
    held, coasted = np.empty_like(truth), np.empty_like(truth)
    for index, start in enumerate(starts):
        end = max(2, int(np.searchsorted(seen.t, start, side="right")))
        last = slice(min(int(np.searchsorted(seen.t, start - COAST_FIT_SECONDS, side="right")), end - 2), end)
        velocity, position = np.polyfit(seen.t[last] - start, seen.position[last], 1)
        held[index] = seen.position[end - 1]
        coasted[index] = position + np.outer(t[index] - start, velocity)
    return np.linalg.norm(held - truth, axis=-1), np.linalg.norm(coasted - truth, axis=-1)


def is_astray(states: States, seen: Trajectory) -> NDArray[np.bool_]:
    """For each pose, whether `map` is further from it than 0.3 m plus 0.1 s of travel."""
    steps = np.linalg.norm(np.diff(seen.position, axis=0), axis=1)
    speed = np.r_[0, np.minimum(steps / np.maximum(np.diff(seen.t), 1e-3), _FASTEST_TRAVEL)]
    apart = np.linalg.norm(interpolate(seen.t, states.t, states.position()) - seen.position, axis=1)
    return apart > _ASTRAY_DISTANCE + _ASTRAY_SECONDS * speed


def largest_odom_step(states: States) -> float:
    """The furthest that `odom` moves from one sample to the next, beyond the newer one's velocity × dt."""
    velocity = rotate(matrix_from_quaternion(states.orientation("odom")), states.velocity_in_body)
    unexplained = np.diff(states.position("odom"), axis=0) - velocity[1:] * np.diff(states.t)[:, None]
    return float(np.linalg.norm(unexplained, axis=1).max(initial=0.0))


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.log(np.maximum(list(values), 1e-9)).mean()))
