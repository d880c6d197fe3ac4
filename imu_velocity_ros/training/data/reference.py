"""Turns a reference as it was recorded into a label: the IMU's own path, on its clock, with z up and no faults."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.evaluation.core.imu_alignment import align_to_imu
from imu_velocity_ros.evaluation.core.rigid import in_world, levelling
from imu_velocity_ros.evaluation.core.trajectory import Trajectory, jumps
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.recording import Recording, interpolate
from imu_velocity_ros.rotations import matrix_from_quaternion, rotate
from imu_velocity_ros.samples import LEVELLED_RATE_HZ, Array

_AROUND_A_JUMP_S = 0.1
_FASTEST_INTO_REST = 0.3
_LEVEL_TOLERANCE_DEG = 0.5
_HALF_WINDOW_ROWS, _TREND_ROWS = 40, 301
_CLEAR_CORRELATION, _LARGEST_SCALE_ERROR = 0.8, 1.35


def with_label(imu: Recording, maps: Sequence[Trajectory], notices: Notices) -> Recording:
    """`imu` with a reference that comes in parts, in order. Each part may have a world of its own."""
    maps = [_without_freezes(part) for part in maps]
    turns = any(part.turns for part in maps)
    if not turns:
        notices.warn("label_no_attitude", "The poses never turn, so they are taken to have z up and the IMU's clock.")
    elif len(maps) == 1:
        maps = [align_to_imu(imu.t, imu.accel, imu.gyro, maps[0]).trajectory]
    else:
        # The first fit is rough if the worlds are tilted against each other, but good enough to level them.
        maps = _aligned_and_levelled(imu, _aligned_and_levelled(imu, maps))
    path, t = _joined(maps), np.arange(imu.t[0], imu.t[-1], 1 / LEVELLED_RATE_HZ)
    known = np.any([part.covers(t) for part in maps], axis=0) & ~_near_jumps(path, t)
    if known.sum() < LEVELLED_RATE_HZ:
        raise ImuVelocityError("The poses cover under a second of the IMU's data. Give poses from the same run.")
    rows = Trajectory(t, path.position_at(t), path.orientation_at(t))
    if turns:
        _check_scale(rows, interpolate(t, imu.t, imu.accel), known)
    orientation = rows.orientation[known] if turns else None
    return replace(imu, ref_t=t[known], ref_position=rows.position[known], ref_orientation=orientation)


def _joined(parts: Sequence[Trajectory]) -> Trajectory:
    t, position, orientation = map(np.concatenate, zip(*((p.t, p.position, p.orientation) for p in parts), strict=True))
    return Trajectory(t, position, orientation, parts[0].longest_gap)


def _aligned_and_levelled(imu: Recording, maps: Sequence[Trajectory]) -> list[Trajectory]:
    whole = align_to_imu(imu.t, imu.accel, imu.gyro, _joined(maps)).trajectory
    map_of_pose = np.repeat(np.arange(len(maps)), [len(part.t) for part in maps])
    return [_levelled(imu, whole.part(map_of_pose == number)) for number in range(len(maps))]


def _levelled(imu: Recording, path: Trajectory) -> Trajectory:
    """Gravity is the mean force that the IMU feels, less the path's own acceleration."""
    t = np.arange(path.t[0], path.t[-1], 1 / LEVELLED_RATE_HZ)
    force = rotate(matrix_from_quaternion(path.orientation_at(t)), interpolate(t, imu.t, imu.accel))
    accel = np.gradient(np.gradient(path.position_at(t), axis=0), axis=0) * LEVELLED_RATE_HZ**2
    return in_world(path, levelling(np.hanning(len(t)) @ (force - accel), _LEVEL_TOLERANCE_DEG))


def _without_freezes(path: Trajectory) -> Trajectory:
    """A pose that is repeated exactly shows rest only if the path neither halts into it nor leaps out of it."""
    speed = np.linalg.norm(np.diff(path.position, axis=0), axis=1) / np.diff(path.t)
    is_new = np.r_[True, speed > 0]
    speeds_between = np.r_[0, speed[speed > 0], 0]
    is_abrupt = np.maximum(speeds_between[:-1], speeds_between[1:]) > _FASTEST_INTO_REST
    return path.part(is_new | ~is_abrupt[np.cumsum(is_new) - 1])


def _near_jumps(path: Trajectory, t: Array) -> NDArray[np.bool_]:
    ends = jumps(path)
    starts = path.t[np.searchsorted(path.t, ends) - 1]
    return np.searchsorted(starts - _AROUND_A_JUMP_S, t) > np.searchsorted(ends + _AROUND_A_JUMP_S, t)


def _check_scale(rows: Trajectory, accel: Array, known: NDArray[np.bool_]) -> None:
    """Millimetres, or a monocular tracker's own unit, would teach the network a wrong speed."""
    half, axes = _HALF_WINDOW_ROWS, matrix_from_quaternion(rows.orientation)
    whole = minimum_filter1d(known, _TREND_ROWS + 2 * half, mode="constant")
    if not whole.any():
        return

    def swings(values: Array) -> Array:
        return np.concatenate((values - uniform_filter1d(values, _TREND_ROWS, axis=0))[whole])

    def second_derivative(values: Array) -> Array:
        return (np.roll(values, half, 0) - 2 * values + np.roll(values, -half, 0)) * (LEVELLED_RATE_HZ / half) ** 2

    mean_force = uniform_filter1d(uniform_filter1d(rotate(axes, accel), half, axis=0), half, axis=0)
    both = np.c_[swings(mean_force), swings(second_derivative(rows.position))]
    # The fitted lever arm hides part of a wrong scale, so whatever a lever arm can explain is taken off.
    by_lever = swings(second_derivative(axes))
    felt, seen = (both - by_lever @ np.linalg.lstsq(by_lever, both, rcond=None)[0]).T
    if felt @ seen <= _CLEAR_CORRELATION * np.linalg.norm(felt) * np.linalg.norm(seen):
        return
    scale = np.linalg.norm(seen) / np.linalg.norm(felt)
    if not 1 / _LARGEST_SCALE_ERROR < scale < _LARGEST_SCALE_ERROR:
        raise ImuVelocityError(
            f"The poses move {scale:.1f} times as far as the IMU feels, so they are not in metres. "
            "Rescale them, or label with a stereo or visual-inertial tracker or motion capture."
        )
