"""Decodes the messages that we read. Each is a header, perhaps a child frame, and then only float64 values."""

import struct
from dataclasses import dataclass, fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np

from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.bags.storage import Message, Topic
from imu_velocity_ros.io.message_numbers import (
    IMU_NUMBERS,
    ODOMETRY_NUMBERS,
    POINT_NUMBERS,
    POSE_NUMBERS,
    POSE_WITH_COVARIANCE_NUMBERS,
    TWIST_NUMBERS,
    TWIST_WITH_COVARIANCE_NUMBERS,
)
from imu_velocity_ros.io.transforms import frame_name
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array

IMU = "sensor_msgs/msg/Imu"
MAGNETIC_FIELD = "sensor_msgs/msg/MagneticField"
VECTOR = "geometry_msgs/msg/Vector3Stamped"
TEMPERATURE = "sensor_msgs/msg/Temperature"
ODOMETRY = "nav_msgs/msg/Odometry"
POINT = "geometry_msgs/msg/PointStamped"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TWIST = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
TRANSFORM = "geometry_msgs/msg/TransformStamped"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
TRANSFORM_LISTS = (TRANSFORMS, "tf/msg/tfMessage")

VALUE_COUNTS = {
    IMU: IMU_NUMBERS,
    MAGNETIC_FIELD: 12,
    VECTOR: 3,
    TEMPERATURE: 2,
    ODOMETRY: ODOMETRY_NUMBERS,
    POINT: POINT_NUMBERS,
    POSE: POSE_NUMBERS,
    POSE_WITH_COVARIANCE: POSE_WITH_COVARIANCE_NUMBERS,
    TWIST: TWIST_NUMBERS,
    TWIST_WITH_COVARIANCE: TWIST_WITH_COVARIANCE_NUMBERS,
    TRANSFORM: POSE_NUMBERS,
}


@dataclass
class Messages:
    """Consecutive messages of one topic. The frames are those of the first."""

    received: Array
    stamps: Array
    values: Array
    frame: str = ""
    child_frame: str = ""


def decode(topic: Topic, messages: list[Message], notices: Notices) -> Messages:
    return decode_alike(topic, messages) or decode_each(topic, messages, notices)


def decode_alike(topic: Topic, messages: list[Message]) -> Messages | None:
    """All at once, if they differ in nothing but their numbers."""
    contents = [data for _, _, data in messages]
    if len(set(map(len, contents))) != 1 or not (topic.is_ros1 or contents[0].startswith(cdr.LITTLE_ENDIAN)):
        return None
    try:
        spans, start = cdr.layout(contents[0], 2 if topic.type in (ODOMETRY, TRANSFORM) else 1, is_ros1=topic.is_ros1)
    except struct.error:
        return None
    end = start + 8 * VALUE_COUNTS[topic.type]
    rows = np.frombuffer(b"".join(contents), np.uint8).reshape(len(contents), -1)
    # Each name with its length. The padding between them may be anything.
    names = [rows[:, span.start - 4 : span.stop] for span in spans]
    if not 0 <= rows.shape[1] - end < 4 or any((name != name[0]).any() for name in names):
        return None
    frames = [cdr.decoded_name(contents[0][span]) for span in spans]
    seconds, nanoseconds = rows[:, cdr.STAMP].copy().view("<i4").T
    received = np.array([time for time, _, _ in messages], float) / 1e9
    return Messages(received, seconds + nanoseconds / 1e9, rows[:, start:end].copy().view("<f8"), *frames)


def decode_each(topic: Topic, messages: list[Message], notices: Notices) -> Messages:
    """The plain way, which skips and counts what cannot be decoded."""
    decoded = [(time / 1e9, one) for time, _, data in messages if (one := _deserialize(topic, data, notices))]
    stamps = [one.header.stamp.sec + one.header.stamp.nanosec / 1e9 for _, one in decoded]
    values = np.array([_floats(one) for _, one in decoded]).reshape(-1, VALUE_COUNTS[topic.type])
    frames = [(one.header.frame_id, getattr(one, "child_frame_id", "")) for _, one in decoded[:1]] or [("", "")]
    return Messages(np.array([time for time, _ in decoded]), np.array(stamps), values, *map(frame_name, frames[0]))


def report_unreadable(topic: Topic, notices: Notices) -> None:
    notices.count("unreadable messages")
    notices.warn(f"bag_message_{topic.name}", f"Skipping messages on {topic.name} that are not a {topic.type}.")


@cache
def typestore() -> Any:
    """These types are the same in every ROS distribution. Loading them is slow, so it waits until needed."""
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores.ROS2_HUMBLE)


def _deserialize(topic: Topic, data: bytes, notices: Notices) -> Any:
    store = typestore()
    try:
        return store.deserialize_cdr(store.ros1_to_cdr(data, topic.type) if topic.is_ros1 else data, topic.type)
    except Exception:  # rosbags lets through whatever its generated decoders raise.
        report_unreadable(topic, notices)
        return None


def _floats(value: Any) -> list[float]:
    if is_dataclass(value):
        return [number for field in fields(value) for number in _floats(getattr(value, field.name))]
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [value] if isinstance(value, float) else []
