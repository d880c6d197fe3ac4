"""The pieces of little-endian CDR, in which ROS 2 serializes. Each number is aligned to its own size."""

import struct
from functools import lru_cache

PREFIX = b"\0\1\0\0"


@lru_cache(maxsize=16)
def frame_names(frames: tuple[str, ...]) -> bytes:
    """As they stand between a stamp and a float64."""
    return padded(b"".join(padded(text(frame), 4) for frame in frames), 8)


def text(value: str) -> bytes:
    encoded = value.encode() + b"\0"
    return struct.pack("<I", len(encoded)) + encoded


def padded(data: bytes, multiple: int) -> bytes:
    return data + bytes(-len(data) % multiple)
