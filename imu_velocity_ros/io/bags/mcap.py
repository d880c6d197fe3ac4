"""MCAP files. The `mcap` library parses the records, and `ChunkedFile` puts the chunks in order.

The indexed readers of `mcap` and rosbags keep each chunk's index entry in memory. With a chunk for each image of a
20 Hz camera, that is 28 and 55 MB for half an hour.
"""

import re
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Channel, Chunk, ChunkIndex, Schema, Statistics

from imu_velocity_ros.io.bags.chunked import ChunkedFile, Span
from imu_velocity_ros.io.bags.messages import ODOMETRY, POSE, TRANSFORMS
from imu_velocity_ros.io.bags.storage import Stored, Topic, decompress
from imu_velocity_ros.notices import Notices

OUR_ODOMETRY = {"map": "/imu_velocity/odometry/map", "odom": "/imu_velocity/odometry"}
OUR_STATE, OUR_VISUAL, OUR_MARKERS = "/imu_velocity/state", "/imu_velocity/visual_pose", "/imu_velocity/markers"
OUR_TOPICS = dict.fromkeys(OUR_ODOMETRY.values(), ODOMETRY) | dict.fromkeys(("/tf", "/tf_static"), TRANSFORMS)
OUR_TOPICS |= {OUR_STATE: "std_msgs/msg/String", OUR_VISUAL: POSE, OUR_MARKERS: "visualization_msgs/msg/MarkerArray"}
_RECORD_HEAD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # Its channel and its receive time.
_FOOTER = struct.Struct("<B8xQ12x8s")  # Its kind, the start of the summary, and the closing magic.


class McapFile(ChunkedFile):
    MAGIC = b"\x89MCAP0\r\n"

    def __init__(self, path: Path, notices: Notices) -> None:
        self._type_of_schema: dict[int, str] = {}
        super().__init__(path, notices)

    def _read_index(self, file: BinaryIO) -> list[Span]:
        end = self._size - _FOOTER.size
        kind, summary_start, magic = _FOOTER.unpack(self._read(file, end, self._size))
        if (kind, magic) != (Opcode.FOOTER, self.MAGIC):
            raise ValueError("no footer")
        pages, counted = self._read_pages(file, summary_start or end, end), (+self._listed_counts).keys()
        # Every part of the summary is optional.
        return pages if counted and self._type_of_schema and counted <= self.channels.keys() else []

    def _record_end(self, file: BinaryIO, start: int) -> int:
        kind, length = _RECORD_HEAD.unpack(self._read(file, start, start + _RECORD_HEAD.size))
        if kind in (0, Opcode.FOOTER):
            raise ValueError("no further record")
        return start + _RECORD_HEAD.size + length

    def _records(self, file: BinaryIO, data: bytes, in_chunk: bool = False) -> Iterator[Stored | Span]:
        stream = ReadDataStream(records := BytesIO(data))
        end = 0
        while end < len(data):
            kind, length = _RECORD_HEAD.unpack_from(data, end)
            end = (start := records.seek(end + _RECORD_HEAD.size)) + length
            if kind == Opcode.CHUNK and not in_chunk:
                yield from self._records(file, _content(Chunk.read(stream), is_cut=end > len(data)), in_chunk=True)
            if not kind or end > len(data):
                raise ValueError("no whole record")
            if kind == Opcode.MESSAGE:
                key, time = _MESSAGE_HEAD.unpack_from(message := data[start:end])
                yield time, key, message[_MESSAGE_HEAD.size :]
            elif kind == Opcode.CHUNK_INDEX:
                chunk = ChunkIndex.read(stream)
                edges = chunk.chunk_start_offset, chunk.chunk_start_offset + chunk.chunk_length
                yield Span(chunk.message_start_time, edges, dict.fromkeys(chunk.message_index_offsets, 0))
            elif kind == Opcode.STATISTICS:
                self._listed_counts = Counter(Statistics.read(stream).channel_message_counts)
            elif kind == Opcode.SCHEMA:
                schema = Schema.read(stream)
                self._type_of_schema[schema.id] = schema.name
            elif kind == Opcode.CHANNEL:
                channel = Channel.read(stream)
                name = self._type_of_schema.get(channel.schema_id, "")
                self.channels.setdefault(channel.id, Topic(channel.topic, name, channel.message_encoding == "ros1"))
            if records.tell() > end:  # The library lets a record overrun its length.
                raise ValueError("wrong length")


def is_our_output(path: Path) -> bool:
    """A recorder would name another library in the header, even if it took only these topics."""
    with suppress(OSError), path.open("rb") as file:
        if re.match(rb"(?s)\x89MCAP.*rosbags", file.read(64)) and (bag := McapFile(path, Notices())).is_indexed:
            layouts = [set(OUR_TOPICS), *({name, OUR_STATE} for name in OUR_ODOMETRY.values())]
            return {topic.name for topic in bag.channels.values()} in layouts
    return False


def _content(chunk: Chunk, is_cut: bool) -> bytes:
    """The library would unpack a chunk of any size, and nothing of one that is cut off."""
    content = decompress(chunk.data, chunk.compression)
    size, checksum = chunk.uncompressed_size, chunk.uncompressed_crc
    if not is_cut and (len(content) != size or (checksum and crc32(content) != checksum)):
        raise ValueError("damaged chunk")
    return content
