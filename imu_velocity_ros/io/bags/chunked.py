"""What MCAP files and ROS 1 bags share: records in chunks, and an index at the end that a crash leaves out."""

import struct
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO

from imu_velocity_ros.io.bags.storage import Message, Topic, check_chunk_size, warn_of_damage
from imu_velocity_ros.notices import Notices

MALFORMED = (struct.error, ValueError, LookupError)
_SPAN_BYTES = 1 << 19


@dataclass
class Span:
    """A run of whole records in the file."""

    earliest_ns: int
    start: int
    end: int
    channels: Collection[int]
    """Empty where unknown."""


class ChunkedFile(ABC):
    MAGIC: bytes

    def __init__(self, path: Path, notices: Notices) -> None:
        self.channels: dict[int, Topic] = {}
        self._path, self._notices, self._size = path, notices, path.stat().st_size
        with path.open("rb") as file:
            try:
                spans = self._read_index(file)
            except MALFORMED:
                self._warn_of_damage()
                spans = []
            self._spans = sorted(spans or self._scan(file), key=lambda span: span.earliest_ns)

    def batches(self, topics: Collection[str]) -> Iterator[tuple[list[Message], float]]:
        names = {channel: topic.name for channel, topic in self.channels.items() if topic.name in topics}
        spans = [span for span in self._spans if not span.channels or names.keys() & span.channels]
        waiting: list[Message] = []
        with self._path.open("rb") as file:
            for done, span in enumerate(spans, 1):
                messages = self._read_span(file, span.start, span.end)
                waiting += [(time, names[channel], data) for time, channel, data in messages if channel in names]
                waiting.sort(key=itemgetter(0))
                # Spans overlap in time where a bag was written topic by topic.
                is_last = done == len(spans)
                ready = len(waiting) if is_last else bisect_right(waiting, spans[done].earliest_ns, key=itemgetter(0))
                yield waiting[:ready], done / len(spans)
                del waiting[:ready]

    @abstractmethod
    def _read_index(self, file: BinaryIO) -> list[Span]:
        """Also fills `channels`. Empty for a whole file without an index; raises `MALFORMED` for a cut one."""

    @abstractmethod
    def _record_end(self, file: BinaryIO, start: int) -> int:
        """Raises `MALFORMED` where no record starts."""

    @abstractmethod
    def _messages(self, data: bytes, in_chunk: bool = False) -> Iterator[tuple[int, int, bytes]]:
        """Receive time, channel and content. Notes the channels that it meets; raises `MALFORMED` at a fault."""

    def _scan(self, file: BinaryIO) -> list[Span]:
        spans, start = [], len(self.MAGIC)
        counts: Counter[int] = Counter()
        while (end := self._span_end(file, start)) > start:
            if messages := self._read_span(file, start, end):
                own = Counter(channel for _, channel, _ in messages)
                spans.append(Span(min(time for time, _, _ in messages), start, end, tuple(own)))
                counts += own
            start = end
        for channel, topic in self.channels.items():
            topic.count = counts[channel]
        return spans

    def _span_end(self, file: BinaryIO, start: int) -> int:
        end = start
        try:
            while end - start < _SPAN_BYTES and end < self._size:
                end = self._record_end(file, end)
        except MALFORMED:
            pass  # The records end here. Reading the index has told whether they should.
        return min(end, self._size)

    def _read_span(self, file: BinaryIO, start: int, end: int) -> list[tuple[int, int, bytes]]:
        messages: list[tuple[int, int, bytes]] = []
        try:
            messages.extend(self._messages(self._read(file, start, end)))
        except MALFORMED:
            self._warn_of_damage()
        return messages

    def _read(self, file: BinaryIO, start: int, end: int) -> bytes:
        end = min(end, self._size)
        if not 0 <= start <= end:
            raise ValueError("outside the file")
        check_chunk_size(end - start)
        file.seek(start)
        return file.read(end - start)

    def _warn_of_damage(self) -> None:
        warn_of_damage(self._path, self._notices)
