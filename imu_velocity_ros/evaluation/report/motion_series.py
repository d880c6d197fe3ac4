"""Speed, heading and stillness over time, of each method and of the reference, and how well they agree."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.estimates import STILL_BELOW_SPEED
from imu_velocity_ros.evaluation.core.clock import running_mean
from imu_velocity_ros.evaluation.core.rigid import levelling
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.evaluation.core.trial import Trial
from imu_velocity_ros.rotations import matrix_from_quaternion, rotate
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import States

STEP = 0.2
SPAN = 0.6
"""Velocities are means over this long, which takes out the sway of a stride."""
HEADING_ABOVE_SPEED = 0.05
LEVEL_TOLERANCE_DEG = 10.0


@dataclass(frozen=True)
class MotionSeries:
    """NaN where unknown."""

    speed: Array
    heading_deg: Array
    still: Array


def level_from_map(states: States) -> Array:
    """A tracker's map may be y-up, or not level at all. `odom` always has z up."""
    map_from_body, odom_from_body = (matrix_from_quaternion(states.orientation(frame)) for frame in ("map", "odom"))
    return levelling(np.median(rotate(map_from_body, odom_from_body[:, 2]), axis=0), LEVEL_TOLERANCE_DEG)


def reference_series(reference: Trajectory, t: Array, level: Array, jump_t: Array) -> MotionSeries:
    velocity = reference.velocity_at(t, SPAN) @ level.T
    velocity[np.searchsorted(jump_t, t - SPAN) != np.searchsorted(jump_t, t + SPAN)] = np.nan
    speed = np.linalg.norm(velocity, axis=1)
    return MotionSeries(speed, _heading_deg(velocity), np.where(np.isnan(speed), np.nan, speed < STILL_BELOW_SPEED))


def method_series(trial: Trial, t: Array, level: Array) -> MotionSeries:
    """The published velocity, and the motion stage's probability of being still."""
    states, motions = trial.states, trial.estimates.motions
    velocity_in_map = rotate(matrix_from_quaternion(states.orientation()), states.velocity_in_body)
    velocity = running_mean(t, states.t, velocity_in_map, SPAN) @ level.T
    still = np.full(len(t), np.nan)
    if motions:
        still = np.interp(t, [each.t for each in motions], [each.still_probability for each in motions], np.nan, np.nan)
    return MotionSeries(np.linalg.norm(velocity, axis=1), _heading_deg(velocity), still)


def agreement(found: MotionSeries, true: MotionSeries, blind: NDArray[np.bool_]) -> dict[str, float | None]:
    """Speed and heading count only at the `blind` times: elsewhere they are the tracker's own."""
    turn = (found.heading_deg - true.heading_deg + 180) % 360 - 180
    return {
        "speed_mae": _mean(np.abs(found.speed - true.speed)[blind]),
        "heading_mae_deg": _mean(np.abs(turn)[blind]),
        "stillness_accuracy": _mean(1 - np.abs(found.still.round() - true.still)),
    }


def _heading_deg(velocity: Array) -> Array:
    heading = np.degrees(np.arctan2(velocity[:, 1], velocity[:, 0]))
    return np.where(np.hypot(velocity[:, 0], velocity[:, 1]) > HEADING_ABOVE_SPEED, heading, np.nan)


def _mean(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None
