"""How real visual trackers fail and come back. Each function takes poses and returns what is published instead.

Times are on the poses' clock, and vectors are in their map, which has z up. The functions can be chained.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from imu_velocity_ros.rotations import composed, inverted, quaternion_from_rotvec
from imu_velocity_ros.samples import Array, Pose
from imu_velocity_ros.simulation.tracker import in_new_map
from imu_velocity_ros.simulation.tracker import restarted as restarted

Poses = Sequence[Pose]


def silent(poses: Poses, start: float, end: float) -> list[Pose]:
    return [pose for pose in poses if not start <= pose.t < end]


def resumed(poses: Poses, lost: float, back: float) -> list[Pose]:
    """From `back` on it continues the last pose before `lost`, as if the body had not moved or turned in between."""
    last = _row([pose for pose in poses if pose.t < lost][-1])
    return in_new_map(poses, back, composed(last, inverted(_first_from(poses, back))))


def merged(poses: Poses, in_first_map: Poses, at: float) -> list[Pose]:
    """It recognises a place, and is back in its first map."""
    return [*silent(poses, at, math.inf), *silent(in_first_map, -math.inf, at)]


def sliding(poses: Poses, start: float, end: float, velocity: ArrayLike) -> list[Pose]:
    """As on a few bad features, often just before a loss. It keeps the error."""
    return _displaced(poses, start, end, lambda seconds: np.multiply(velocity, seconds))


def diverging(poses: Poses, start: float, end: float, accel: ArrayLike) -> list[Pose]:
    """As a VIO on a wrong tilt or bias. At `end` it finds its velocity again, and keeps the error."""
    return _displaced(poses, start, end, lambda seconds: np.multiply(accel, seconds**2 / 2))


def halted(poses: Poses, start: float, end: float) -> list[Pose]:
    """As on features that are all far away: it turns, and misses the travel. It keeps the error."""
    held, reached = _first_from(poses, start)[:3], _first_from(poses, end)[:3]
    return [
        pose if pose.t < start else replace(pose, position=held + (pose.position - reached) * (pose.t >= end))
        for pose in poses
    ]


def following_object(poses: Poses, start: float, end: float, velocity: ArrayLike, yaw_rate: float = 0.0) -> list[Pose]:
    """It takes a moving object for the world, so its map moves with that. The object turns about the first place."""
    pivot = np.r_[_first_from(poses, start)[:3], _about_z(0.0)]

    def seen_from_object(pose: Pose) -> Pose:
        seconds = min(pose.t, end) - start
        moved = np.r_[pivot[:3] + np.multiply(velocity, seconds), _about_z(yaw_rate * seconds)]
        return in_new_map([pose], -math.inf, composed(pivot, inverted(moved)))[0]

    return [pose if pose.t < start else seen_from_object(pose) for pose in poses]


def hopping(poses: Poses, start: float, end: float, offset: ArrayLike, stay: float) -> list[Pose]:
    """Between a wrong relocalisation and the right one, staying that many seconds at each."""
    return [
        replace(pose, position=np.add(pose.position, offset))
        if start <= pose.t < end and (pose.t - start) % (2 * stay) < stay
        else pose
        for pose in poses
    ]


def sharing_topic(poses: Poses, others: Poses) -> list[Pose]:
    """With a second publisher's poses, in the order of their arrival."""
    return sorted([*poses, *others], key=lambda pose: pose.t if pose.arrival_t is None else pose.arrival_t)


def _displaced(poses: Poses, start: float, end: float, error_after: Callable[[float], Array]) -> list[Pose]:
    return [
        pose if pose.t < start else replace(pose, position=pose.position + error_after(min(pose.t, end) - start))
        for pose in poses
    ]


def _first_from(poses: Poses, t: float) -> Array:
    """Or else the last pose."""
    return _row(next((pose for pose in poses if pose.t >= t), poses[-1]))


def _row(pose: Pose) -> Array:
    return np.r_[pose.position, pose.orientation]


def _about_z(angle: float) -> Array:
    return quaternion_from_rotvec(np.array([0.0, 0.0, angle]))
