"""The sensors' messages as bytes, from both ends."""

import numpy as np
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from imu_velocity_ros.nodes import wire
from imu_velocity_ros.nodes.stamps import nanoseconds_of, seconds_of
from imu_velocity_ros.samples import Array, Pose

# Where the fields lie among a sensor_msgs/Imu's numbers.
ORIENTATION, ORIENTATION_COVARIANCE, GYRO, ACCEL, IMU_NUMBERS = slice(0, 4), 4, slice(13, 16), slice(25, 28), 37
# And among an Odometry's. The two other types of pose end earlier, and name no child frame.
_POSITION, _ATTITUDE, _VARIANCES = slice(0, 3), slice(3, 7), slice(7, 43, 7)
_VELOCITY, _TWIST_VARIANCES = slice(43, 46), slice(49, 85, 7)
_NAMES_AND_NUMBERS = {PoseStamped: (1, 7), PoseWithCovarianceStamped: (1, 43), Odometry: (2, 85)}


def imu(nanoseconds: int, frame: str, accel: Array, gyro: Array, orientation: Array | None = None) -> bytes:
    numbers = np.zeros(IMU_NUMBERS)
    numbers[ACCEL], numbers[GYRO] = accel, gyro
    if orientation is None or not np.isfinite(orientation).all():
        numbers[ORIENTATION_COVARIANCE] = -1
    else:
        numbers[ORIENTATION] = orientation
    return wire.write(nanoseconds, (frame,), numbers)


def magnetic_field(nanoseconds: int, frame: str, field: Array) -> bytes:
    return wire.write(nanoseconds, (frame,), np.concatenate([field, np.zeros(9)]))


def temperature(nanoseconds: int, frame: str, temperature_c: float) -> bytes:
    return wire.write(nanoseconds, (frame,), np.array([temperature_c, 0]))


def odometry(pose: Pose, frame: str, child_frame: str) -> bytes:
    numbers = np.zeros(_NAMES_AND_NUMBERS[Odometry][1])
    for place, values in (
        (_POSITION, pose.position),
        (_ATTITUDE, pose.orientation),
        (_VARIANCES, pose.variances),
        (_VELOCITY, pose.velocity_in_body),
        (_TWIST_VARIANCES, pose.twist_variances),
    ):
        if values is not None:
            numbers[place] = values
    return wire.write(nanoseconds_of(pose.t), (frame, child_frame), numbers)


def read_pose(data: bytes, kind: type) -> tuple[Pose, str, str]:
    """With its frame and its child frame."""
    nanoseconds, frames, numbers = wire.read(data, *_NAMES_AND_NUMBERS[kind])
    numbers = numbers.astype(float)
    pose = Pose(seconds_of(nanoseconds), numbers[_POSITION], numbers[_ATTITUDE])
    if kind is not PoseStamped:
        pose.variances = numbers[_VARIANCES].copy()
    if kind is not Odometry:
        return pose, frames[0], ""
    pose.velocity_in_body, pose.twist_variances = numbers[_VELOCITY], numbers[_TWIST_VARIANCES].copy()
    return pose, frames[0], frames[1]
