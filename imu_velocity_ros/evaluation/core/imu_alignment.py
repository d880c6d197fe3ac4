"""Finds a reference's clock, body frame and vertical from the IMU alone, over a whole recording."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core import clock
from imu_velocity_ros.evaluation.core.rigid import in_world, levelling, of_body
from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.rotations import (
    matrix_from_quaternion,
    matrix_from_rotvec,
    nearest_rotation,
    quaternion_from_matrix,
)
from imu_velocity_ros.samples import Array

HALF_WINDOW_STEPS = 25
MOST_WINDOWS = 1500
ACCEL_SIGMA, RATE_SIGMA = 0.1, 0.03
LEVER_SIGMA, BIAS_SIGMA = 0.1, 0.05
"""Priors, which decide only what the motion leaves open: the height of a wheeled robot's IMU, for one."""
LEVEL_TOLERANCE_DEG = 2.0


@dataclass(frozen=True)
class ImuAlignment:
    trajectory: Trajectory
    """The IMU's own pose, on its clock, in the reference's world turned so that z is up."""
    clock_offset: float
    """What was added to the reference's stamps."""
    imu_from_body: Array
    """x y z qx qy qz qw of the body that the reference describes."""


@dataclass(frozen=True)
class _Windows:
    """Means over short windows, weighted so that a second difference of positions is the mean acceleration."""

    accel_in_world: Array
    axes_accel: Array
    """Second derivative of `world_from_body`: times the lever arm, it is the acceleration that turning adds."""
    axes: Array
    axes_by_force: Array
    """`world_from_body[i, j] * accel[k]`, which lets the mounting be applied after the mean is taken."""
    rate_in_body: Array
    gyro: Array


def align_to_imu(t: Array, accel: Array, gyro: Array, reference: Trajectory) -> ImuAlignment:
    """`t` ascends, and the samples are in SI units. The reference needs orientations."""
    offset = clock.find_clock_offset(clock.gyro_signal(t, gyro), clock.turn_signal(reference))
    windows = None if offset is None else _windows(t, accel, gyro, reference.delayed(offset))
    if offset is None or windows is None:
        raise ImuVelocityError(
            "The reference does not turn as the IMU does, at any clock offset. "
            "Give poses with orientations, from the same run, in which the device turns."
        )
    body_from_imu, lever, up = _fit(windows)
    of_imu = of_body(reference.delayed(offset), body_from_imu, lever)
    imu_from_body = np.r_[-body_from_imu.T @ lever, quaternion_from_matrix(body_from_imu.T)]
    return ImuAlignment(in_world(of_imu, levelling(up, LEVEL_TOLERANCE_DEG)), offset, imu_from_body)


def _windows(t: Array, accel: Array, gyro: Array, reference: Trajectory) -> _Windows | None:
    grid, half = clock.grid_over(t), HALF_WINDOW_STEPS
    known = minimum_filter1d(reference.covers(grid), 2 * half + 3, mode="constant")
    rows = np.flatnonzero(known)
    if len(rows) < 2 * half:
        return None
    rows = rows[:: max(5, len(rows) // MOST_WINDOWS)]

    def mean(values: Array) -> Array:
        return uniform_filter1d(uniform_filter1d(values, half, axis=0), half, axis=0)[rows]

    def second_derivative(values: Array) -> Array:
        return (values[rows + half] - 2 * values[rows] + values[rows - half]) / (half * clock.STEP) ** 2

    axes = matrix_from_quaternion(reference.orientation_at(grid))
    force = clock.running_mean(grid, t, accel, clock.STEP)
    return _Windows(
        second_derivative(reference.position_at(grid)),
        second_derivative(axes),
        mean(axes),
        mean(axes[..., None] * force[:, None, None]),
        np.nan_to_num(clock.rate_in_body(reference, grid[rows])),
        clock.running_mean(grid[rows], t, gyro, clock.SPAN),
    )


def _fit(windows: _Windows) -> tuple[Array, Array, Array]:
    """`body_from_imu`, the IMU's place in the body's frame, and the world's vertical."""
    from scipy.optimize import least_squares  # It is large, and most recordings have a tracker.

    rates, gyro = (values - values.mean(axis=0) for values in (windows.rate_in_body, windows.gyro))

    def gravity(body_from_imu: Array, lever: Array, bias: Array) -> Array:
        force = np.einsum("nijk,jk->ni", windows.axes_by_force, body_from_imu) - windows.axes @ bias
        return force - windows.accel_in_world - windows.axes_accel @ lever

    def residuals(x: Array, first_guess: Array) -> Array:
        body_from_imu = matrix_from_rotvec(x[:3]) @ first_guess
        found = gravity(body_from_imu, x[3:6], x[6:9])
        accel_errors = (found - x[9:]) / ACCEL_SIGMA
        rate_errors = (gyro @ body_from_imu.T - rates) / RATE_SIGMA
        return np.r_[accel_errors.ravel(), rate_errors.ravel(), x[3:6] / LEVER_SIGMA, x[6:9] / BIAS_SIGMA]

    # Turns about one axis leave the rotation about that axis to the accelerations, which have local minima.
    by_turns, main_axis = nearest_rotation(rates.T @ gyro), np.linalg.svd(rates, full_matrices=False)[2][0]
    fits = []
    for angle in np.radians([0, 120, 240]):
        guess = matrix_from_rotvec(main_axis * angle) @ by_turns
        start = np.r_[np.zeros(9), np.median(gravity(guess, np.zeros(3), np.zeros(3)), axis=0)]
        fits.append((least_squares(residuals, start, args=(guess,), loss="soft_l1", max_nfev=25), guess))
    fit, guess = min(fits, key=lambda pair: pair[0].cost)
    return matrix_from_rotvec(fit.x[:3]) @ guess, fit.x[3:6], fit.x[9:]
