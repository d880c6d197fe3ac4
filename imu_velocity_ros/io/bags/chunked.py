"""What MCAP files and ROS 1 bags share: records in chunks, and an index at the end that a crash leaves out."""

import struct
from abc import ABC, abstractmethod
from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import chain, pairwise
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import BinaryIO

from imu_velocity_ros.io.bags.storage import Message, Topic, check_chunk_size, warn_of_damage
from imu_velocity_ros.notices import Notices

MALFORMED = (struct.error, ValueError, LookupError)
_RUN_BYTES = 1 << 19
_PAGE_BYTES = 1 << 16
_FEWEST_IN_SCANNED_SPAN = 2000


@dataclass
class Span:
    """A part of the file, with whole records between each two of its edges."""

    earliest_ns: int
    edges: Sequence[int]
    channels: Collection[int]
    """Empty where unknown."""


@dataclass
class ChunkTable:
    """A file's index. With a camera there is a chunk for each image, so only its pages are kept in memory."""

    pages: list[Span] = field(default_factory=list)
    """Each with the earliest time and the channels of the chunks that it lists."""
    chunk_count: int = 0
    message_counts: Counter[int] = field(default_factory=Counter)


class ChunkedFile(ABC):
    MAGIC: bytes

    def __init__(self, path: Path, notices: Notices) -> None:
        self.channels: dict[int, Topic] = {}
        self._path, self._notices, self._size = path, notices, path.stat().st_size
        with path.open("rb") as file:
            try:
                table = self._read_index(file)
            except MALFORMED:
                self._warn_of_damage()
                table = ChunkTable()
            self._is_indexed = bool(table.pages)
            spans, counts = (table.pages, table.message_counts) if self._is_indexed else self._scan(file)
        self._spans = sorted(spans, key=attrgetter("earliest_ns"))
        for channel, topic in self.channels.items():
            topic.count = counts[channel]

    def batches(self, topics: Collection[str]) -> Iterator[tuple[list[Message], float]]:
        names = {channel: topic.name for channel, topic in self.channels.items() if topic.name in topics}
        total, done = sum(self.channels[channel].count for channel in names), 0
        waiting: list[Message] = []
        with self._path.open("rb") as file:
            wanted = _with_any(names, self._spans)
            spans = self._chunks_in_order(file, wanted, names) if self._is_indexed else wanted
            for span, following in pairwise(chain(spans, [None])):
                assert span is not None
                for start, end in pairwise(span.edges):
                    messages = self._read_run(file, start, end)
                    waiting += [(time, names[channel], data) for time, channel, data in messages if channel in names]
                waiting.sort(key=itemgetter(0))
                # Spans overlap in time where a bag was written topic by topic.
                ready = bisect_right(waiting, following.earliest_ns, key=itemgetter(0)) if following else len(waiting)
                done += ready
                yield waiting[:ready], done / max(total, done, 1)
                del waiting[:ready]

    @abstractmethod
    def _read_index(self, file: BinaryIO) -> ChunkTable:
        """Empty for a whole file without an index; raises `MALFORMED` for a cut one."""

    @abstractmethod
    def _listed_chunks(self, file: BinaryIO, page: bytes, message_counts: Counter[int]) -> Iterator[Span]:
        """Those in a page of the index. Notes the channels, and adds the counts, that it meets."""

    @abstractmethod
    def _record_end(self, file: BinaryIO, start: int) -> int:
        """Raises `MALFORMED` where no record starts."""

    @abstractmethod
    def _messages(self, data: bytes, in_chunk: bool = False) -> Iterator[tuple[int, int, bytes]]:
        """Receive time, channel and content. Notes the channels that it meets; raises `MALFORMED` at a fault."""

    def _read_table(self, file: BinaryIO, start: int, index_end: int) -> ChunkTable:
        table = ChunkTable()
        while start != index_end:
            end = min(self._run_end(file, start, _PAGE_BYTES), index_end)
            if end <= start:
                raise ValueError("index cut off")
            if chunks := list(self._listed_chunks(file, self._read(file, start, end), table.message_counts)):
                listed = [chunk.channels for chunk in chunks]
                channels = tuple(set().union(*listed)) if all(listed) else ()
                table.pages.append(Span(min(chunk.earliest_ns for chunk in chunks), (start, end), channels))
                table.chunk_count += len(chunks)
            start = end
        return table

    def _chunks_in_order(self, file: BinaryIO, pages: list[Span], channels: Collection[int]) -> Iterator[Span]:
        """By their earliest times. A page is read only when its first chunk is due."""
        due: list[tuple[int, Sequence[int]]] = []
        for page in [*pages, None]:
            while due and (page is None or due[0][0] < page.earliest_ns):
                yield Span(*heappop(due), ())
            if page:
                chunks = self._listed_chunks(file, self._read(file, *page.edges), Counter())
                for chunk in _with_any(channels, chunks):
                    heappush(due, (chunk.earliest_ns, chunk.edges))

    def _scan(self, file: BinaryIO) -> tuple[list[Span], Counter[int]]:
        """Finds the messages without an index. Runs with few of them share a span, to keep the spans few."""
        spans: list[Span] = []
        start = len(self.MAGIC)
        counts: Counter[int] = Counter()
        while True:
            edges, heads = array("q", [start]), list[tuple[int, int]]()
            while len(heads) < _FEWEST_IN_SCANNED_SPAN and (end := self._run_end(file, start, _RUN_BYTES)) > start:
                heads += [(time, channel) for time, channel, _ in self._read_run(file, start, end)]
                edges.append(start := end)
            if not heads:
                return spans, counts
            own = Counter(channel for _, channel in heads)
            spans.append(Span(min(heads)[0], edges, tuple(own)))
            counts += own

    def _run_end(self, file: BinaryIO, start: int, least_bytes: int) -> int:
        end = start
        try:
            while end - start < least_bytes and end < self._size:
                end = self._record_end(file, end)
        except MALFORMED:
            pass  # The records end here. Reading the index tells whether they should.
        return min(end, self._size)

    def _read_run(self, file: BinaryIO, start: int, end: int) -> list[tuple[int, int, bytes]]:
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


def _with_any(channels: Collection[int], spans: Iterable[Span]) -> list[Span]:
    return [span for span in spans if not span.channels or any(channel in channels for channel in span.channels)]
