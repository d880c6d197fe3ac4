"""The busy messages, read and written as CDR bytes: a generated message class costs more than a filter step."""

import struct

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.cdr import PREFIX, frame_names, padded, text
from imu_velocity_ros.io.transforms import frame_name
from imu_velocity_ros.nodes.stamps import NANOSECONDS
from imu_velocity_ros.samples import Array

_BYTE_ORDERS = {b"\0\1": "<", b"\0\0": ">"}
_START = len(PREFIX)


def read(data: bytes, names: int, numbers: int) -> tuple[int, list[str], Array]:
    """A message that is a stamp, then frame names, then float64s. The stamp is in nanoseconds."""
    try:
        order = _BYTE_ORDERS[data[:2]]
        sec, nanosec = struct.unpack_from(order + "iI", data, _START)
        at, frames = _START + 8, []
        for _ in range(names):
            at += -at % 4
            (size,) = struct.unpack_from(order + "I", data, at)
            frames.append(frame_name(data[at + 4 : at + 3 + size].decode(errors="replace")))
            at += 4 + size
        return sec * NANOSECONDS + nanosec, frames, np.frombuffer(data, order + "f8", numbers, at + (_START - at) % 8)
    except (KeyError, ValueError, struct.error) as error:
        raise ImuVelocityError("A message is not the plain CDR of its type. Check its publisher.") from error


def write(nanoseconds: int, frames: tuple[str, ...], numbers: Array) -> bytes:
    return PREFIX + _stamp(nanoseconds) + frame_names(frames) + numbers.astype("<f8", copy=False).tobytes()


def write_path(frame: str, nanoseconds: list[int], poses: list[Array]) -> bytes:
    """A nav_msgs/Path of at least one pose, each as x y z qx qy qz qw."""
    name = text(frame)
    header = _stamp(nanoseconds[-1]) + padded(name, 4) + struct.pack("<I", len(poses))
    # The first pose is aligned by what comes before it. The others start on a multiple of eight.
    parts, aligned_name = [PREFIX, padded(header + _stamp(nanoseconds[0]) + name, 8)], padded(name, 8)
    for index, (stamp, pose) in enumerate(zip(nanoseconds, poses, strict=True)):
        if index:
            parts += (_stamp(stamp), aligned_name)
        parts.append(pose.astype("<f8", copy=False).tobytes())
    return b"".join(parts)


def _stamp(nanoseconds: int) -> bytes:
    return struct.pack("<iI", *divmod(nanoseconds, NANOSECONDS))
