"""ROS 1 bags, format 2.0.

rosbags keeps an index entry for each message in memory: 134 MB for an hour of a 200 Hz IMU and its poses, against 5 MB
here.
"""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags.chunked import ChunkedFile, Span
from imu_velocity_ros.io.bags.storage import Stored, Topic, decompress

_CHUNK, _CHUNK_INFO, _CONNECTION = b"\x05", b"\x06", b"\x07"
_LENGTH = struct.Struct("<I")
_TIME = struct.Struct("<II")
_LONGEST_HEADER = 1 << 20
# The fields of a message's header, each with its length. Finding them is much quicker than parsing it.
_IS_MESSAGE, _CONNECTION_FIELD, _TIME_FIELD = b"\x04\0\0\0op=\x02", b"\x09\0\0\0conn=", b"\x0d\0\0\0time="


class Ros1File(ChunkedFile):
    MAGIC = b"#ROSBAG V2.0\n"

    def _read_index(self, file: BinaryIO) -> list[Span]:
        fields, _ = self._header_at(file, len(self.MAGIC))
        if fields.get(b"encryptor"):
            raise ImuVelocityError(f"{self._path} is encrypted. Run `rosbag decrypt` on it first.")
        (index,) = struct.unpack("<Q", fields[b"index_pos"])
        if not index:
            raise ValueError("never closed")
        pages = self._read_pages(file, index, self._size)
        if self._listed_chunks != _LENGTH.unpack(fields[b"chunk_count"])[0]:
            raise ValueError("index cut off")
        return pages

    def _record_end(self, file: BinaryIO, start: int) -> int:
        fields, end = self._header_at(file, start)
        (length,) = _LENGTH.unpack(self._read(file, end, end + 4))
        # A chunk's length is filled in when it is closed, so the one open at a crash runs to the end of the file.
        return self._size if fields[b"op"] == _CHUNK and not length else end + 4 + length

    def _records(self, file: BinaryIO, data: bytes, in_chunk: bool = False) -> Iterator[Stored | Span]:
        end, size = 0, len(data)
        while end < size:
            header_end = end + 4 + _LENGTH.unpack_from(data, end)[0]
            header = data[end + 4 : header_end]
            (length,) = _LENGTH.unpack_from(data, header_end)
            end = header_end + 4 + length if length or b"compression=" not in header else size
            content = data[header_end + 4 : end]
            if _IS_MESSAGE in header and end <= size:
                (channel,) = _LENGTH.unpack_from(header, header.index(_CONNECTION_FIELD) + 9)
                seconds, nanoseconds = _TIME.unpack_from(header, header.index(_TIME_FIELD) + 9)
                yield seconds * 1_000_000_000 + nanoseconds, channel, content
            elif (record := _fields(header))[b"op"] == _CHUNK and not in_chunk:
                chunk = decompress(content, record[b"compression"].decode())
                yield from self._records(file, chunk, in_chunk=True)
                if _LENGTH.unpack(record[b"size"])[0] not in (0, len(chunk)):
                    raise ValueError("chunk cut off")
            elif end > size:
                raise ValueError("cut off")
            elif record[b"op"] == _CONNECTION:
                topic = Topic(record[b"topic"].decode(), _fields(content)[b"type"].decode(), is_ros1=True)
                self.channels.setdefault(_LENGTH.unpack(record[b"conn"])[0], topic)
            elif record[b"op"] == _CHUNK_INFO:
                seconds, nanoseconds = _TIME.unpack(record[b"start_time"])
                (start,) = struct.unpack("<Q", record[b"chunk_pos"])
                edges = start, self._record_end(file, start)
                yield Span(seconds * 10**9 + nanoseconds, edges, dict(struct.iter_unpack("<II", content)))

    def _header_at(self, file: BinaryIO, start: int) -> tuple[dict[bytes, bytes], int]:
        (length,) = _LENGTH.unpack(self._read(file, start, start + 4))
        if length > _LONGEST_HEADER:
            raise ValueError("no record")
        return _fields(self._read(file, start + 4, start + 4 + length)), start + 4 + length


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, end = {}, 0
    while end < len(header):
        start = end + 4
        end = start + _LENGTH.unpack_from(header, end)[0]
        name, _, value = header[start:end].partition(b"=")
        fields[name] = value
    return fields
