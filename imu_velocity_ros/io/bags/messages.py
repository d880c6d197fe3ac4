"""Decodes the messages that we read. Each is a header, perhaps a child frame, and then only float64 values."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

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
    """Consecutive messages of one topic. `frames` has each one's, and the other two are those of the first."""

    received: Array
    stamps: Array
    values: Array
    frame: str = ""
    child_frame: str = ""
    frames: Sequence[str] = ()


def decode(topic: Topic, batch: Iterable[Message], notices: Notices) -> Messages:
    """Those of the topic. What cannot be decoded is skipped and counted."""
    own = [message for message in batch if message[1] == topic.name]
    if alike := decode_alike(topic, own):
        return alike
    parts = [part for message in own if (part := decode_alike(topic, [message]))]
    report_unreadable(topic, notices, len(own) - len(parts))
    frames = [part.frame for part in parts]
    parts.append(Messages(np.zeros(0), np.zeros(0), np.zeros((0, VALUE_COUNTS[topic.type]))))
    received, stamps, values = map(np.concatenate, zip(*((p.received, p.stamps, p.values) for p in parts), strict=True))
    return replace(parts[0], received=received, stamps=stamps, values=values, frames=frames)


def decode_alike(topic: Topic, messages: list[Message]) -> Messages | None:
    """All at once, if they differ in nothing but their numbers."""
    contents, frame_count = [data for _, _, data in messages], 2 if topic.type in (ODOMETRY, TRANSFORM) else 1
    try:
        order = "<" if topic.is_ros1 else cdr.BYTE_ORDERS[contents[0][:2]]
        spans, start = cdr.layout(contents[0], frame_count, is_ros1=topic.is_ros1, order=order)
    except (LookupError, struct.error):
        return None
    end = start + 8 * VALUE_COUNTS[topic.type]
    if len(set(map(len, contents))) != 1 or not 0 <= len(contents[0]) - end < 4:
        return None
    rows = np.frombuffer(b"".join(contents), np.uint8).reshape(len(contents), -1)
    # Each name with its length. The padding between them may be anything.
    if len(rows) > 1 and any(np.ptp(rows[:, span.start - 4 : span.stop], axis=0).any() for span in spans):
        return None
    frames = [cdr.decoded_name(contents[0][span]) for span in spans]
    seconds, nanoseconds = rows[:, cdr.STAMP].copy().view(f"{order}i4").T
    received = np.array([time for time, _, _ in messages], float) / 1e9
    stamps = seconds + nanoseconds.astype(np.uint32) / 1e9
    values = rows[:, start:end].view(f"{order}f8").astype(float)
    return Messages(received, stamps, values, frames[0], "".join(frames[1:]), frames[:1] * len(rows))


def report_unreadable(topic: Topic, notices: Notices, count: int = 1) -> None:
    if count:
        notices.count("unreadable messages", count)
        notices.warn(f"bag_message_{topic.name}", f"Skipping messages on {topic.name} that are not a {topic.type}.")
