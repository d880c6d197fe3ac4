"""Brings a ground truth onto another path's clock and body, and into its world."""

import math
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core import clock
from imu_velocity_ros.evaluation.core.rigid import fit_rigid, in_world, of_body, shared_stamps
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.rotations import (
    angle_of,
    conjugate,
    matrix_from_quaternion,
    matrix_from_rotvec,
    nearest_rotation,
    quaternion_product,
    rotate,
    rotvec_from_quaternion,
)
from imu_velocity_ros.samples import Array

STEP_SECONDS = 1.0
MOST_STEPS = 2000
STEP_SIGMA, TURN_SIGMA, LEVER_SIGMA = 0.02, 0.02, 0.2
# Below these the fit shows the tracker's own errors, not another clock or body. They stay in, as in the usual ATE.
SAME_CLOCK, SAME_PLACE, SAME_AXES_DEG = 0.01, 0.03, 1.0


@dataclass(frozen=True)
class AlignedTruth:
    trajectory: Trajectory
    has_orientation: bool
    clock_offset: float
    """What was added to its stamps."""
    lever: float = 0.0
    rotation_deg: float = 0.0
    """How far its body is from the one that we report."""


def align_truth(truth: Trajectory, path: Trajectory) -> AlignedTruth:
    """The clock and the body come from short steps, so that the drift of `path` does not disturb them."""
    has_orientation = truth.turns and path.turns
    offset = _clock_offset(truth, path)
    truth = truth.delayed(offset)
    t = shared_stamps(path, truth)
    if len(t) < 3 or t[-1] - t[0] < 2 * STEP_SECONDS:
        raise ImuVelocityError(
            "The truth neither shares the recording's clock nor moves like it. Give --truth from the same run."
        )
    rotation, lever = _body_offset(truth, path, t) if has_orientation else (np.eye(3), np.zeros(3))
    truth = of_body(truth, rotation, lever)
    is_flat = not truth.turns and not np.ptp(truth.position[:, 2])
    path_from_truth, shift = fit_rigid(truth, path, t, has_orientation)
    truth = in_world(truth, path_from_truth, shift)
    if is_flat:  # It has no heights, so the path's own must do.
        up = path_from_truth[:, 2]
        truth.position[:] += np.outer((path.position_at(truth.t) - truth.position) @ up, up)
    return AlignedTruth(truth, has_orientation, offset, float(np.linalg.norm(lever)), math.degrees(angle_of(rotation)))


def _clock_offset(truth: Trajectory, path: Trajectory) -> float:
    for signal in (clock.turn_signal, clock.speed_signal):
        offset = clock.find_clock_offset(signal(path), signal(truth))
        if offset is not None:
            return offset if abs(offset) > SAME_CLOCK else 0.0
    return 0.0


def _body_offset(truth: Trajectory, path: Trajectory, t: Array) -> tuple[Array, Array]:
    """The pose of the path's body in the truth's, by hand-eye calibration."""
    from scipy.optimize import least_squares  # It is large, and most recordings have no truth.

    t = t[path.covers(t + STEP_SECONDS) & truth.covers(t + STEP_SECONDS)]
    if len(t) < 3:
        return np.eye(3), np.zeros(3)
    t = t[:: 1 + len(t) // MOST_STEPS]
    (true_turns, true_steps), (turns, steps) = _steps(truth, t), _steps(path, t)
    true_rotvecs, rotvecs = rotvec_from_quaternion(true_turns), rotvec_from_quaternion(turns)
    swing = matrix_from_quaternion(true_turns) - np.eye(3)
    guess = nearest_rotation(true_rotvecs.T @ rotvecs + true_steps.T @ steps + 1e-3 * np.eye(3))

    def residuals(x: Array) -> Array:
        rotation = matrix_from_rotvec(x[:3]) @ guess
        step_errors = (true_steps + swing @ x[3:] - steps @ rotation.T) / STEP_SIGMA
        turn_errors = (true_rotvecs - rotvecs @ rotation.T) / TURN_SIGMA
        return np.r_[step_errors.ravel(), turn_errors.ravel(), x[3:] / LEVER_SIGMA, x[:3]]

    x = least_squares(residuals, np.zeros(6), loss="cauchy", max_nfev=40).x
    rotation, lever = matrix_from_rotvec(x[:3]) @ guess, x[3:]
    return (
        rotation if math.degrees(angle_of(rotation)) > SAME_AXES_DEG else np.eye(3),
        lever if np.linalg.norm(lever) > SAME_PLACE else np.zeros(3),
    )


def _steps(path: Trajectory, t: Array) -> tuple[Array, Array]:
    """How the body turns and moves in the next second, in its own axes."""
    body_from_world = conjugate(path.orientation_at(t))
    turns = quaternion_product(body_from_world, path.orientation_at(t + STEP_SECONDS))
    return turns, rotate(
        matrix_from_quaternion(body_from_world), path.position_at(t + STEP_SECONDS) - path.position_at(t)
    )
