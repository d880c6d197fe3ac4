"""Where things lie among the float64s that follow a ROS message's header. Bags and nodes both go by this."""

from typing import Any

import numpy as np

from imu_velocity_ros.samples import Array, ImuBlock, Pose, Twist
from imu_velocity_ros.state import RATE_VARIANCE, ROW_WIDTH, Frame, State

# sensor_msgs/Imu. A first variance of -1 says that there is no orientation.
IMU_NUMBERS = 37
IMU_ORIENTATION, IMU_ORIENTATION_VARIANCE, IMU_GYRO, IMU_ACCEL = slice(0, 4), 4, slice(13, 16), slice(25, 28)
IMU_VARIANCES = slice(16, 29, 12)  # the gyro's first, and the accelerometer's
ONLY_GYRO, ONLY_ACCEL = (0, -1), (-1, 0)
_NO_ORIENTATION = np.broadcast_to(np.nan, (1, 4))
# nav_msgs/Odometry. The other types of pose are the same, but end earlier.
POINT_NUMBERS, POSE_NUMBERS, POSE_WITH_COVARIANCE_NUMBERS, ODOMETRY_NUMBERS = 3, 7, 43, 85
# geometry_msgs/TwistWithCovariance, with which an Odometry ends.
TWIST_NUMBERS, TWIST_WITH_COVARIANCE_NUMBERS = 6, 42
_UNMEASURED_FROM, _UNMEASURED_VARIANCE = 100.0, 1e6
_POSE_FIELDS = {
    "position": slice(0, 3),
    "orientation": slice(3, 7),
    "variances": slice(7, 43, 7),
    "velocity_in_body": slice(43, 46),
    "twist_variances": slice(49, 85, 7),
}


def imu_block(stamps: Array, numbers: Array) -> ImuBlock:
    """From a row for each message. A node has one, and numpy's arithmetic is slow to start after each wait."""
    if len(numbers) == 1:
        orientation = _NO_ORIENTATION if numbers.item(IMU_ORIENTATION_VARIANCE) == -1 else numbers[:, IMU_ORIENTATION]
        return ImuBlock(stamps, numbers[:, IMU_ACCEL], numbers[:, IMU_GYRO], orientation)
    orientation = np.where(numbers[:, [IMU_ORIENTATION_VARIANCE]] == -1, np.nan, numbers[:, IMU_ORIENTATION])
    return ImuBlock(stamps, numbers[:, IMU_ACCEL].copy(), numbers[:, IMU_GYRO].copy(), orientation)


def pose_from(t: float, numbers: Array) -> Pose:
    """Of any type of pose. It shares its memory with `numbers`."""
    if len(numbers) == POINT_NUMBERS:
        return Pose(t, numbers, np.array([0.0, 0.0, 0.0, 1.0]))
    own: dict[str, Any] = {name: numbers[place] for name, place in _POSE_FIELDS.items() if place.stop <= len(numbers)}
    return Pose(t, **own)


def twist_from(t: float, numbers: Array) -> Twist:
    """Of any type that has one."""
    pose = numbers[:POSE_NUMBERS].astype(float) if len(numbers) == ODOMETRY_NUMBERS else None
    numbers = numbers[-TWIST_WITH_COVARIANCE_NUMBERS:]
    values = numbers[:TWIST_NUMBERS].astype(float)
    if len(variances := numbers[TWIST_NUMBERS::7]):
        values[is_unmeasured(variances)] = np.nan
    return Twist(t, values[:3], values[3:], pose=pose)


def is_unmeasured(twist_variances: Array) -> np.ndarray:
    return (twist_variances < 0) | (twist_variances >= _UNMEASURED_FROM)


def twist_with_covariance(twist: Twist) -> Array:
    values = np.r_[twist.linear, np.full(3, np.nan) if twist.angular is None else twist.angular]
    return np.r_[np.where(np.isnan(values), 0, values), np.diag(np.isnan(values) * _UNMEASURED_VARIANCE).ravel()]


def pose_as_odometry(pose: Pose) -> Array:
    numbers = np.zeros(ODOMETRY_NUMBERS)
    for name, place in _POSE_FIELDS.items():
        if (values := getattr(pose, name)) is not None:
            numbers[place] = values
    return numbers


class StateAsOdometry:
    """Works out once where in a state's row each of the message's numbers lies. Place -1 stands for a zero."""

    def __init__(self, frame: Frame) -> None:
        places = State(np.arange(ROW_WIDTH, dtype=float))
        pose_covariance, twist_covariance = np.full((2, 6, 6), -1.0)
        pose_covariance[:3, :3] = places.position_covariance(frame)
        pose_covariance[3:, 3:] = places.orientation_covariance(frame)
        twist_covariance[:3, :3] = places.velocity_covariance_in_body
        np.fill_diagonal(twist_covariance[3:, 3:], RATE_VARIANCE)
        fields = (
            places.position(frame),
            places.orientation(frame),
            pose_covariance.ravel(),
            places.velocity_in_body,
            places.rate_in_body,
            twist_covariance.ravel(),
        )
        self._places = np.concatenate(fields).astype(int)
        self._row_and_zero = np.zeros(ROW_WIDTH + 1)

    def numbers(self, rows: Array) -> Array:
        """Of one state or of many."""
        padded = self._row_and_zero if rows.ndim == 1 else np.zeros((len(rows), ROW_WIDTH + 1))
        padded[..., :-1] = rows
        return padded.take(self._places, axis=-1)
