"""Lays a state's row flat, for `two_d_mode`. The filter itself goes on in space, since it needs the true tilt."""

import math

from imu_velocity_ros import state as row_at
from imu_velocity_ros.fusion.algebra import (
    IDENTITY,
    Mat,
    Vec,
    cross,
    dot,
    exp,
    from_quaternion,
    norm,
    outer,
    quaternion,
    store_at,
    vec_at,
)
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.samples import Array

_LEAST_VARIANCE = 1e-6


@jitable
def nearest_axis(v: Vec) -> Vec:
    i = 0 if abs(v.x) > max(abs(v.y), abs(v.z)) else 1 if abs(v.y) > abs(v.z) else 2
    return IDENTITY[i] * math.copysign(1.0, v[i])


@jitable
def flatten_pose(row: Array, start: int, up_in_frame: Vec, up_in_body: Vec, height: float) -> None:
    """Moves it to that height, and turns it the shortest way until the two ups agree."""
    position, first = vec_at(row, start + row_at.POSITION), start + row_at.ORIENTATION
    store_at(row, start + row_at.POSITION, position + up_in_frame * (height - dot(position, up_in_frame)))
    frame_from_body = from_quaternion(vec_at(row, first), row[first + 3])
    body_up = frame_from_body @ up_in_body
    axis = cross(body_up, up_in_frame)
    angle = math.atan2(norm(axis), dot(body_up, up_in_frame))
    xyz, row[first + 3] = quaternion(exp(axis * (angle / (norm(axis) + 1e-12))) @ frame_from_body)
    store_at(row, first, xyz)
    _project(row, start + row_at.POSITION_COVARIANCE, IDENTITY - outer(up_in_frame))
    _project(row, start + row_at.ORIENTATION_COVARIANCE, outer(up_in_frame))


@jitable
def flatten_twist(row: Array, up_in_body: Vec) -> None:
    along = outer(up_in_body)
    store_at(row, row_at.VELOCITY, (IDENTITY - along) @ vec_at(row, row_at.VELOCITY))
    store_at(row, row_at.RATE, along @ vec_at(row, row_at.RATE))
    _project(row, row_at.VELOCITY_COVARIANCE, IDENTITY - along)


@jitable
def _project(row: Array, start: int, kept: Mat) -> None:
    covariance = Mat(vec_at(row, start), vec_at(row, start + 3), vec_at(row, start + 6))
    for i, values in enumerate(kept @ covariance @ kept + (IDENTITY - kept) * _LEAST_VARIANCE):
        store_at(row, start + 3 * i, values)
