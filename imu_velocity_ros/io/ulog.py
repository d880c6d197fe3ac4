"""PX4's flight logs. The axes stay PX4's: forward, right and down."""

import contextlib
import io
import struct
from pathlib import Path
from typing import Any

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags.storage import warn_of_damage
from imu_velocity_ros.io.chunks import Source, source_of_block
from imu_velocity_ros.io.merge import OLDEST_SECONDS, Newest
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock, Pose

_MAGIC, _HEADER_BYTES = b"ULog\x01\x12\x35", 16
_IMU, _MAG, VISUAL_ODOMETRY = "sensor_combined", "vehicle_magnetometer", "vehicle_visual_odometry"
_TESLA_PER_GAUSS = 1e-4

Fields = dict[str, Any]


def is_ulog(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC


def open_ulog(path: Path, pose_topic: str | None, is_required: bool, notices: Notices) -> tuple[Source, list[Pose]]:
    """The poses are those of `pose_topic`. Unless it `is_required`, a log without it has none."""
    topics = _read(path, [_IMU, _MAG, *filter(None, [pose_topic])], notices)
    imu = topics.get(_IMU, {})
    accel, gyro = _vectors(imu, "accelerometer_m_s2", 3), _vectors(imu, "gyro_rad", 3)
    if accel is None or gyro is None:
        raise ImuVelocityError(f"{path} has no `{_IMU}` with both sensors. Log it: see PX4's SDLOG_PROFILE.")
    block = ImuBlock(_seconds(imu), accel, gyro)
    mag = topics.get(_MAG, imu)  # Before PX4 1.8, it came with the IMU.
    if (field := _vectors(mag, "magnetometer_ga", 3)) is not None:
        newest = Newest(3, OLDEST_SECONDS["mag"])
        newest.add(_seconds(mag), field * _TESLA_PER_GAUSS)
        block.mag = newest.at(block.t)
    poses = _poses(path, pose_topic, topics) if pose_topic and (is_required or pose_topic in topics) else []
    if poses and not is_required:
        notices.inform("visual_topic", f"Reading poses from {pose_topic}. --visual chooses others, or none.")
    return source_of_block(block, [path]), poses


def ulog_poses(path: Path, topic: str, notices: Notices) -> list[Pose]:
    return _poses(path, topic, _read(path, [topic], notices))


def _read(path: Path, names: list[str], notices: Notices) -> dict[str, Fields]:
    """The first instance of each of these topics."""
    from pyulog import ULog

    try:
        with path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):  # pyulog prints its complaints.
            log = ULog(file, names)
    except (struct.error, ValueError, TypeError, LookupError, NotImplementedError, RecursionError) as error:
        raise ImuVelocityError(f"{path} is a damaged ULog, or one of a newer kind: {error}") from None
    if log.file_corruption or _is_cut_off(path):
        warn_of_damage(path, notices)
    return {each.name: each.data for each in sorted(log.data_list, key=lambda each: -each.multi_id)}


def _is_cut_off(path: Path) -> bool:
    """pyulog stops at half a message, and says nothing. Each has a head of three bytes, which starts with its size."""
    data, end = path.read_bytes(), _HEADER_BYTES
    while end + 3 <= len(data):
        end += 3 + data[end] + 256 * data[end + 1]
    return end != len(data)


def _poses(path: Path, topic: str, topics: dict[str, Fields]) -> list[Pose]:
    fields = topics.get(topic, {})
    position = _vectors(fields, "position", 3)
    if position is None and fields.keys() >= set("xyz"):  # Before PX4 1.14.
        position = np.column_stack([fields[axis] for axis in "xyz"]).astype(float)
    if position is None:
        raise ImuVelocityError(f"{path} has no topic `{topic}` with a position. Give --visual a file, or none.")
    wxyz = _vectors(fields, "q", 4)
    if wxyz is None or np.isnan(wxyz[:, 0]).all():
        wxyz = np.tile([1.0, 0, 0, 0], (len(position), 1))
    logged = _seconds(fields)
    t = np.where(fields.get("timestamp_sample", 0) > 0, fields.get("timestamp_sample", 0) / 1e6, logged)
    rows = zip(t.tolist(), position, wxyz[:, [1, 2, 3, 0]], strict=True)
    return sorted((Pose(*row) for row in rows), key=lambda pose: pose.t)


def _seconds(fields: Fields) -> Array:
    return fields["timestamp"] / 1e6


def _vectors(fields: Fields, name: str, size: int) -> Array | None:
    keys = [f"{name}[{index}]" for index in range(size)]
    with np.errstate(invalid="ignore"):
        return np.column_stack([fields[key] for key in keys]).astype(float) if fields.keys() >= set(keys) else None
