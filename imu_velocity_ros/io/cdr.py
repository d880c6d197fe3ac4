"""ROS messages as bytes, for nodes and bags alike. A generated message class costs more than a filter step.

All that we read and write is a stamp, then frame names, then float64s, or a list of those. ROS 2 serializes as CDR,
which aligns each number to its own size, counted from the end of a prefix. ROS 1 aligns nothing.
"""

import struct
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.transforms import Transform, frame_name
from imu_velocity_ros.samples import Array

NANOSECONDS = 1_000_000_000
BYTE_ORDERS = {b"\0\1": "<", b"\0\0": ">"}
STAMP = slice(4, 12)
"""After CDR's prefix, or after ROS 1's sequence number."""

_PREFIX = b"\0\1\0\0"
_FLOATS = {order: np.dtype(order + "f8") for order in "<>"}
_UNREADABLE = "A message is not the plain CDR of its type. Check its publisher."


def read(data: bytes, names: int, numbers: int) -> tuple[int, list[str], Array]:
    """The stamp in nanoseconds, the frames and the numbers."""
    try:
        order = BYTE_ORDERS[data[:2]]
        sec, nanosec = struct.unpack_from(order + "iI", data, STAMP.start)
        spans, start = layout(data, names, order=order)
        frames = [decoded_name(data[span]) for span in spans]
        return sec * NANOSECONDS + nanosec, frames, np.frombuffer(data, _FLOATS[order], numbers, start)
    except (KeyError, ValueError, struct.error) as error:
        raise ImuVelocityError(_UNREADABLE) from error


def read_transforms(data: bytes, *, is_ros1: bool = False) -> list[Transform]:
    """A tf2_msgs/TFMessage."""
    try:
        order, at = ("<", 0) if is_ros1 else (BYTE_ORDERS[data[:2]], len(_PREFIX))
        (count,), at, transforms = struct.unpack_from(order + "I", data, at), at + 4, []
        for _ in range(count):
            at += 4 * is_ros1
            sec, nanosec = struct.unpack_from(order + "iI", data, at)
            (parent, child), at = layout(data, 2, is_ros1=is_ros1, at=at + 8, order=order)
            pose, at = struct.unpack_from(order + "7d", data, at), at + 7 * 8
            names = decoded_name(data[parent]), decoded_name(data[child])
            transforms.append(Transform(*names, pose, sec * NANOSECONDS + nanosec))
    except (KeyError, struct.error) as error:
        raise ImuVelocityError(_UNREADABLE) from error
    return transforms


def layout(
    data: bytes, names: int, *, is_ros1: bool = False, at: int = STAMP.stop, order: str = "<"
) -> tuple[list[slice], int]:
    """Where each frame's name lies, and where the numbers start. `at` is the end of the stamp."""
    spans = []
    for _ in range(names):
        start = at + 4 + (0 if is_ros1 else -at % 4)
        at = start + struct.unpack_from(order + "I", data, start - 4)[0]
        spans.append(slice(start, at))
    return spans, at if is_ros1 else at + (len(_PREFIX) - at) % 8


@lru_cache(maxsize=32)
def decoded_name(encoded: bytes) -> str:
    return frame_name(encoded.rstrip(b"\0").decode(errors="replace"))


def write(nanoseconds: int, frames: tuple[str, ...], numbers: Array) -> bytes:
    return _PREFIX + _stamp(nanoseconds) + _names(frames, 0) + numbers.astype(_FLOATS["<"], copy=False).tobytes()


def write_transforms(transforms: Sequence[Transform]) -> bytes:
    """A tf2_msgs/TFMessage."""
    items = [(each.nanoseconds, (each.parent, each.child), np.asarray(each.parent_from_child)) for each in transforms]
    return _with_list(b"", items)


def write_path(frame: str, nanoseconds: list[int], poses: list[Array]) -> bytes:
    """A nav_msgs/Path of at least one pose, each as x y z qx qy qz qw."""
    items = [(stamp, (frame,), pose) for stamp, pose in zip(nanoseconds, poses, strict=True)]
    return _with_list(_stamp(nanoseconds[-1]) + _name(frame), items)


def _with_list(header: bytes, items: Sequence[tuple[int, tuple[str, ...], Array]]) -> bytes:
    parts, offset = [_PREFIX, header, struct.pack("<I", len(items))], (len(header) + 4) % 8
    for nanoseconds, frames, numbers in items:
        parts += (_stamp(nanoseconds), _names(frames, offset), numbers.astype("<f8", copy=False).tobytes())
        offset = 0
    return b"".join(parts)


def _stamp(nanoseconds: int) -> bytes:
    return struct.pack("<iI", *divmod(nanoseconds, NANOSECONDS))


@lru_cache(maxsize=32)
def _names(frames: tuple[str, ...], offset: int) -> bytes:
    """Padded for a float64 to follow, where they start `offset` bytes past a multiple of eight."""
    names = b"".join(map(_name, frames))
    return names + bytes(-(offset + len(names)) % 8)


def _name(frame: str) -> bytes:
    encoded = frame.encode() + b"\0"
    return struct.pack("<I", len(encoded)) + encoded + bytes(-len(encoded) % 4)
