"""What every kind of bag file shares: its topics, its compression, and the warning when it is damaged."""

import bz2
from collections.abc import Iterator
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame
import zstandard

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.notices import Notices

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LARGEST_CHUNK_BYTES = 1 << 30

_OPENERS: dict[str, Any] = {"bz2": bz2.open, "lz4": lz4.frame.open, "zstd": zstandard.open}

Message = tuple[int, str, bytes]
"""Receive time in ns, topic, and serialised content."""
Stored = tuple[int, int, bytes]
"""The same with the file's own number for the topic: its channel."""


@dataclass
class Topic:
    name: str
    type: str
    """Spelled as in ROS 2: `sensor_msgs/msg/Imu`."""
    is_ros1: bool
    count: int = 0

    def __post_init__(self) -> None:
        if self.type.count("/") == 1:
            self.type = self.type.replace("/", "/msg/")


def warn_of_damage(path: Path, notices: Notices) -> None:
    notices.warn(
        f"bag_damaged_{path.name.removesuffix('.zstd')}",
        f"{path.name} is cut off or damaged, as after a crash while recording. Using what can be read of it.",
    )


def decompressed_parts(file: BinaryIO, compression: str) -> Iterator[bytes]:
    """Whatever precedes a cut or a fault, such as a compression that we do not know."""
    try:
        with _OPENERS[compression](file, "rb") as stream:
            while part := stream.read1(1 << 17):
                yield part
    except (EOFError, KeyError, OSError, RuntimeError, zstandard.ZstdError):
        return


def decompress(data: bytes, compression: str) -> bytes:
    if compression in ("", "none"):
        return data
    whole = BytesIO()
    for part in decompressed_parts(BytesIO(data), compression):
        whole.write(part)
        check_chunk_size(whole.tell())
    return whole.getvalue()


def check_chunk_size(size: int) -> None:
    if size > LARGEST_CHUNK_BYTES:
        raise ImuVelocityError("The bag has a chunk larger than the limit of 1 GiB. Rewrite it with smaller chunks.")
