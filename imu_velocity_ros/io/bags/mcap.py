"""MCAP files. The `mcap` library's stream reader parses the records, and `ChunkedFile` puts the chunks in order.

The indexed readers of `mcap` and rosbags keep each chunk's index entry in memory. With a chunk for each image of a
20 Hz camera, that is 28 and 55 MB for half an hour.
"""

import struct
from collections import Counter
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.stream_reader import StreamReader

from imu_velocity_ros.io.bags.chunked import ChunkedFile, ChunkTable, Span
from imu_velocity_ros.io.bags.storage import Topic, decompress
from imu_velocity_ros.notices import Notices

_RECORD_HEAD = struct.Struct("<BQ")
_FOOTER_AND_MAGIC_BYTES = 37
_KNOWN_KINDS = frozenset(Opcode)


class McapFile(ChunkedFile):
    MAGIC = b"\x89MCAP0\r\n"

    def __init__(self, path: Path, notices: Notices) -> None:
        self._type_of_schema: dict[int, str] = {}
        super().__init__(path, notices)

    def _read_index(self, file: BinaryIO) -> ChunkTable:
        end = self._size - _FOOTER_AND_MAGIC_BYTES
        tail = self._read(file, end, self._size)
        footer = next(_records(tail), None)
        if not (isinstance(footer, records.Footer) and tail.endswith(self.MAGIC)):
            raise ValueError("no footer")
        table = self._read_table(file, footer.summary_start or end, end)
        counts = table.message_counts
        # Every part of the summary is optional.
        return table if counts and self._type_of_schema and counts.keys() <= self.channels.keys() else ChunkTable()

    def _listed_chunks(self, file: BinaryIO, page: bytes, message_counts: Counter[int]) -> Iterator[Span]:
        for record in _records(page):
            if isinstance(record, records.ChunkIndex):
                edges = record.chunk_start_offset, record.chunk_start_offset + record.chunk_length
                yield Span(record.message_start_time, edges, tuple(record.message_index_offsets))
            elif isinstance(record, records.Statistics):
                message_counts.update(record.channel_message_counts)
            else:
                self._note_definition(record)

    def _record_end(self, file: BinaryIO, start: int) -> int:
        kind, length = _RECORD_HEAD.unpack(self._read(file, start, start + _RECORD_HEAD.size))
        if kind in (0, Opcode.FOOTER):
            raise ValueError("no further record")
        return start + _RECORD_HEAD.size + length

    def _messages(self, data: bytes, in_chunk: bool = False) -> Iterator[tuple[int, int, bytes]]:
        for record in _records(data):
            if isinstance(record, records.Message):
                yield record.log_time, record.channel_id, record.data
            elif isinstance(record, records.Chunk) and not in_chunk:
                yield from self._messages(_content(record), in_chunk=True)
            else:
                self._note_definition(record)

    def _note_definition(self, record: records.McapRecord) -> None:
        if isinstance(record, records.Schema):
            self._type_of_schema[record.id] = record.name
        elif isinstance(record, records.Channel):
            kind = self._type_of_schema.get(record.schema_id, "")
            self.channels.setdefault(record.id, Topic(record.topic, kind, record.message_encoding == "ros1"))


class _CutChunk(records.Chunk):
    """The start of a chunk, to which its size and checksum do not apply."""


def _records(data: bytes) -> Iterator[records.McapRecord]:
    """Those before the first fault, at which it raises `MALFORMED`."""
    stream, start, size = BytesIO(data), 0, len(data)
    parsed = StreamReader(stream, skip_magic=True, emit_chunks=True, record_size_limit=None).records
    try:
        while start < size:
            kind, length = _RECORD_HEAD.unpack_from(data, start)
            end = start + _RECORD_HEAD.size + length
            if kind == Opcode.CHUNK and end > size:
                stream.seek(start + _RECORD_HEAD.size)
                yield _CutChunk(**vars(records.Chunk.read(ReadDataStream(stream))))
            # The library takes zeros for records of a later version, and lets a record overrun its length.
            if not kind or end > size:
                raise ValueError("no whole record")
            if kind in _KNOWN_KINDS:  # The library passes over the others.
                record = next(parsed)
                if stream.tell() != end:
                    raise ValueError("wrong length")
                yield record
            start = end
    except (McapError, OverflowError, StopIteration) as error:
        raise ValueError("damaged record") from error


def _content(chunk: records.Chunk) -> bytes:
    """The library would unpack a chunk of any size, and nothing of one that is cut off."""
    content = decompress(chunk.data, chunk.compression)
    size, checksum = chunk.uncompressed_size, chunk.uncompressed_crc
    if not isinstance(chunk, _CutChunk) and (len(content) != size or (checksum and crc32(content) != checksum)):
        raise ValueError("damaged chunk")
    return content
