"""Decompression that gives whatever precedes a cut or a fault."""

import bz2
from collections.abc import Iterator
from io import BytesIO
from typing import Any, BinaryIO

import lz4.frame
import zstandard

from imu_velocity_ros.errors import ImuVelocityError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
LARGEST_CHUNK_BYTES = 1 << 30

_OPENERS: dict[str, Any] = {"bz2": bz2.open, "lz4": lz4.frame.open, "zstd": zstandard.open}


def decompressed_parts(file: BinaryIO, compression: str) -> Iterator[bytes]:
    if compression not in _OPENERS:
        return
    try:
        with _OPENERS[compression](file, "rb") as stream:
            while part := stream.read1(1 << 17):
                yield part
    except (EOFError, OSError, RuntimeError, zstandard.ZstdError):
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
