"""Rigid fits of one path onto another, and the errors that remain: ATE and RTE."""

import numpy as np

from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.rotations import (
    conjugate,
    matrix_from_quaternion,
    nearest_rotation,
    quaternion_from_matrix,
    quaternion_product,
    rotate,
    rotvec_from_quaternion,
    turn_between,
)
from imu_velocity_ros.samples import Array

RTE_SECONDS = 10.0


def levelling(up: Array, tolerance_deg: float) -> Array:
    """The smallest rotation that turns `up` onto z; none if it is that close already."""
    if np.degrees(np.arctan2(np.hypot(up[0], up[1]), up[2])) < tolerance_deg:
        return np.eye(3)
    up = up / np.linalg.norm(up)
    return turn_between(up, np.array([0.0, 0.0, 1.0])) if up[2] > -1 + 1e-9 else np.diag([1.0, -1.0, -1.0])


def fit_rigid(source: Trajectory, target: Trajectory, t: Array, by_orientation: bool = False) -> tuple[Array, Array]:
    """Rotation and shift from the source's world to the target's, by least squares on the positions at `t`.

    `by_orientation` adds the bodies' axes as sticks of 1 m, which settles the rotation on a short or straight path.
    """
    here, there = source.position_at(t), target.position_at(t)
    moments = (there - there.mean(axis=0)).T @ (here - here.mean(axis=0))
    if by_orientation:
        axes_here, axes_there = (matrix_from_quaternion(path.orientation_at(t)) for path in (source, target))
        moments += np.einsum("nij,nkj->ik", axes_there, axes_here)
    rotation = nearest_rotation(moments)
    return rotation, there.mean(axis=0) - rotation @ here.mean(axis=0)


def in_world(path: Trajectory, rotation: Array, shift: Array | float = 0.0) -> Trajectory:
    orientation = quaternion_product(quaternion_from_matrix(rotation), path.orientation)
    return Trajectory(path.t, path.position @ rotation.T + shift, orientation, path.longest_gap)


def of_body(path: Trajectory, rotation: Array, lever: Array) -> Trajectory:
    """The path of another body, whose pose in this one's frame is given."""
    position = path.position + matrix_from_quaternion(path.orientation) @ lever
    orientation = quaternion_product(path.orientation, quaternion_from_matrix(rotation))
    return Trajectory(path.t, position, orientation, path.longest_gap)


def shared_stamps(path: Trajectory, reference: Trajectory) -> Array:
    return reference.t[path.covers(reference.t)]


def absolute_error(path: Trajectory, reference: Trajectory) -> float | None:
    """ATE: the root mean square of the position error after one rigid fit, with no scale."""
    t = shared_stamps(path, reference)
    if len(t) < 3:
        return None
    rotation, shift = fit_rigid(path, reference, t)
    return _root_mean_square(path.position_at(t) @ rotation.T + shift - reference.position_at(t))


def absolute_figures(path: Trajectory, reference: Trajectory, by_orientation: bool) -> dict[str, float | None]:
    """After the same fit as the ATE: its median and its maximum, and the root mean square of the rotation error."""
    t = shared_stamps(path, reference)
    if len(t) < 3:
        return dict.fromkeys(("ate_median", "ate_max", "rotation_deg"))
    fitted = in_world(path, *fit_rigid(path, reference, t))
    errors = np.linalg.norm(fitted.position_at(t) - reference.position_at(t), axis=1)
    angles = angles_deg(fitted.orientation_at(t), reference.orientation_at(t))[:, None]
    rotation = _root_mean_square(angles) if by_orientation else None
    return {"ate_median": float(np.median(errors)), "ate_max": float(errors.max()), "rotation_deg": rotation}


def angles_deg(a: Array, b: Array) -> Array:
    """Between quaternions."""
    return np.degrees(np.linalg.norm(rotvec_from_quaternion(quaternion_product(conjugate(a), b)), axis=-1))


def relative_error(path: Trajectory, reference: Trajectory, by_orientation: bool) -> float | None:
    """RTE: the root mean square error of every 10 s displacement, in the body's axes at its start.

    Without `by_orientation`, the axes are the reference world's after one rigid fit.
    """
    shared = shared_stamps(path, reference)
    t = shared[path.covers(shared + RTE_SECONDS) & reference.covers(shared + RTE_SECONDS)]
    if not len(t):
        return None
    found, true = (each.position_at(t + RTE_SECONDS) - each.position_at(t) for each in (path, reference))
    if not by_orientation:
        return _root_mean_square(found @ fit_rigid(path, reference, shared)[0].T - true)
    found_axes, true_axes = (matrix_from_quaternion(each.orientation_at(t)) for each in (path, reference))
    return _root_mean_square(rotate(found_axes.swapaxes(1, 2), found) - rotate(true_axes.swapaxes(1, 2), true))


def _root_mean_square(vectors: Array) -> float:
    return float(np.sqrt((vectors**2).sum(axis=1).mean()))


def displacement(path: Trajectory, start: float, end: "Array | float") -> Array:
    """In the body's axes at the start. A pose counts until the next one, as for a program that listens."""
    first, last = ((np.searchsorted(path.t, t, side="right") - 1).clip(0) for t in (start, end))
    return (path.position[last] - path.position[first]) @ matrix_from_quaternion(path.orientation[first])
