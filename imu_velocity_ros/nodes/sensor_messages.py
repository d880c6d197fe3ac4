"""The sensors' messages as bytes, from both ends."""

import numpy as np
from geometry_msgs.msg import (
    PointStamped,
    PoseStamped,
    PoseWithCovarianceStamped,
    TransformStamped,
    TwistStamped,
    TwistWithCovarianceStamped,
)
from nav_msgs.msg import Odometry

from imu_velocity_ros.io import cdr
from imu_velocity_ros.io import message_numbers as at
from imu_velocity_ros.nodes.stamps import nanoseconds_of, seconds_of
from imu_velocity_ros.samples import Array, Pose, Twist

_NAMES_AND_NUMBERS = {
    PointStamped: (1, at.POINT_NUMBERS),
    PoseStamped: (1, at.POSE_NUMBERS),
    PoseWithCovarianceStamped: (1, at.POSE_WITH_COVARIANCE_NUMBERS),
    TwistStamped: (1, at.TWIST_NUMBERS),
    TwistWithCovarianceStamped: (1, at.TWIST_WITH_COVARIANCE_NUMBERS),
    TransformStamped: (2, at.POSE_NUMBERS),
    Odometry: (2, at.ODOMETRY_NUMBERS),
}


def imu(nanoseconds: int, frame: str, accel: Array, gyro: Array, orientation: Array | None = None) -> bytes:
    numbers = np.zeros(at.IMU_NUMBERS)
    numbers[at.IMU_ACCEL], numbers[at.IMU_GYRO] = accel, gyro
    if orientation is None or not np.isfinite(orientation).all():
        numbers[at.IMU_ORIENTATION_VARIANCE] = -1
    else:
        numbers[at.IMU_ORIENTATION] = orientation
    return cdr.write(nanoseconds, (frame,), numbers)


def magnetic_field(nanoseconds: int, frame: str, field: Array) -> bytes:
    return cdr.write(nanoseconds, (frame,), np.concatenate([field, np.zeros(9)]))


def temperature(nanoseconds: int, frame: str, temperature_c: float) -> bytes:
    return cdr.write(nanoseconds, (frame,), np.array([temperature_c, 0]))


def odometry(pose: Pose, frame: str, child_frame: str) -> bytes:
    return cdr.write(nanoseconds_of(pose.t), (frame, child_frame), at.pose_as_odometry(pose))


def twist_with_covariance(twist: Twist, frame: str) -> bytes:
    return cdr.write(nanoseconds_of(twist.t), (frame,), at.twist_with_covariance(twist))


def read_twist(data: bytes, kind: type) -> tuple[Twist, str, str]:
    """With an Odometry's frame, and the frame that it is measured in, which is an Odometry's child."""
    nanoseconds, frames, numbers = cdr.read(data, *_NAMES_AND_NUMBERS[kind])
    return at.twist_from(seconds_of(nanoseconds), numbers), "".join(frames[:-1]), frames[-1]


def read_pose(data: bytes, kind: type) -> tuple[Pose, str, str]:
    """With its frame and its child frame."""
    nanoseconds, frames, numbers = cdr.read(data, *_NAMES_AND_NUMBERS[kind])
    return at.pose_from(seconds_of(nanoseconds), numbers.astype(float)), frames[0], "".join(frames[1:])
