"""MCAP files, after the specification at mcap.dev."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

from imu_velocity_ros.io.bags.chunked import ChunkedFile, Span
from imu_velocity_ros.io.bags.storage import Topic, decompress
from imu_velocity_ros.notices import Notices

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _CHUNK_INDEX, _STATISTICS = 2, 3, 4, 5, 6, 8, 11
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")
_TAIL = struct.Struct("<B8xQ12x8s")


class McapFile(ChunkedFile):
    MAGIC = b"\x89MCAP0\r\n"

    def __init__(self, path: Path, notices: Notices) -> None:
        self._type_of_schema: dict[int, str] = {}
        super().__init__(path, notices)

    def _read_index(self, file: BinaryIO) -> list[Span]:
        footer = self._size - _TAIL.size
        kind, summary, magic = _TAIL.unpack(self._read(file, footer, self._size))
        if (kind, magic) != (_FOOTER, self.MAGIC):
            raise ValueError("no footer")
        data = self._read(file, summary or footer, footer)
        spans, counts = [], {}
        for kind, start, end in _records(data):
            record = data[start:end]
            self._note_definition(kind, record)
            if kind == _CHUNK_INDEX:
                earliest, offset, length = struct.unpack_from("<Q8xQQ", record)
                spans.append(Span(earliest, offset, offset + length, tuple(_by_channel(record, 32))))
            elif kind == _STATISTICS:
                counts = _by_channel(record, 42)
        for channel, topic in self.channels.items():
            topic.count = counts.get(channel, 0)
        # Every part of the summary is optional.
        return spans if counts and self._type_of_schema and counts.keys() <= self.channels.keys() else []

    def _record_end(self, file: BinaryIO, start: int) -> int:
        kind, length = _RECORD.unpack(self._read(file, start, start + _RECORD.size))
        if kind in (0, _FOOTER):
            raise ValueError("no further record")
        return start + _RECORD.size + length

    def _messages(self, data: bytes, in_chunk: bool = False) -> Iterator[tuple[int, int, bytes]]:
        for kind, start, end in _records(data):
            if kind == _CHUNK and not in_chunk:
                yield from self._messages(self._chunk_content(data[start:end]), in_chunk=True)
            elif end > len(data):
                raise ValueError("cut off")
            elif kind == _MESSAGE:
                channel, time = _MESSAGE_HEAD.unpack_from(data, start)
                yield time, channel, data[start + _MESSAGE_HEAD.size : end]
            else:
                self._note_definition(kind, data[start:end])

    def _chunk_content(self, record: bytes) -> bytes:
        size, checksum = struct.unpack_from("<QI", record, 16)
        compression, start = _sized(record, 28)
        (length,) = struct.unpack_from("<Q", record, start)
        content = decompress(record[start + 8 : start + 8 + length], compression.decode())
        is_cut_off = start + 8 + length > len(record)
        if not is_cut_off and (len(content) != size or (checksum and crc32(content) != checksum)):
            raise ValueError("damaged chunk")
        return content

    def _note_definition(self, kind: int, record: bytes) -> None:
        if kind == _SCHEMA:
            self._type_of_schema[struct.unpack_from("<H", record)[0]] = _sized(record, 2)[0].decode()
        elif kind == _CHANNEL:
            channel, schema = struct.unpack_from("<HH", record)
            name, end = _sized(record, 4)
            is_ros1 = _sized(record, end)[0] == b"ros1"
            self.channels.setdefault(channel, Topic(name.decode(), self._type_of_schema.get(schema, ""), is_ros1))


def _records(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Each record's kind, and where its content starts and should end."""
    end, size = 0, len(data)
    while end < size:
        kind, length = _RECORD.unpack_from(data, end)
        if not kind:
            raise ValueError("no record")
        start = end + _RECORD.size
        end = start + length
        yield kind, start, end


def _sized(record: bytes, start: int) -> tuple[bytes, int]:
    end = start + 4 + struct.unpack_from("<I", record, start)[0]
    return record[start + 4 : end], end


def _by_channel(record: bytes, start: int) -> dict[int, int]:
    return dict(struct.iter_unpack("<HQ", _sized(record, start)[0]))
