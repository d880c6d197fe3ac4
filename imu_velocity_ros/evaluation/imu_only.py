"""Errors with no tracker at all, where the yaw of the output is arbitrary."""

import numpy as np

from imu_velocity_ros.evaluation.trajectory import Trajectory
from imu_velocity_ros.recording import interpolate
from imu_velocity_ros.samples import Array

SETTLING_SECONDS = 5
ALIGNED_SECONDS = 60
STRETCH_SECONDS = 10


def imu_only_errors(truth: Trajectory, t: Array, position: Array) -> list[dict[str, float]]:
    """For each 10 s, after one yaw alignment a minute: the horizontal error of its displacement, and of its speeds."""
    ticks = np.arange(t[0] // 1 + SETTLING_SECONDS, min(truth.t[-1], t[-1]))
    known = truth.covers(ticks)
    true_steps, steps = _steps(truth.position_at(ticks)), _steps(interpolate(ticks, t, position))
    for first in range(0, len(steps), ALIGNED_SECONDS):
        minute = slice(first, first + ALIGNED_SECONDS)
        steps[minute] *= np.exp(1j * np.angle(np.vdot(steps[minute], true_steps[minute])))
    rows = []
    for end in range(STRETCH_SECONDS, len(ticks), STRETCH_SECONDS):
        first = end - STRETCH_SECONDS
        if known[first : end + 1].all():
            found, true = steps[first:end], true_steps[first:end]
            rows.append({"10s": abs(found.sum() - true.sum()), "speed_mae": np.abs(abs(found) - abs(true)).mean()})
    return rows


def _steps(position: Array) -> Array:
    """Horizontal, as complex numbers, so that a turn is a product."""
    return np.diff(position[:, 0] + 1j * position[:, 1])
