"""What MCAP files and ROS 1 bags share: records in chunks, and an index at the end that a crash leaves out."""

import struct
from abc import ABC, abstractmethod
from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from operator import itemgetter
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from mcap.exceptions import McapError

from imu_velocity_ros.io.bags.storage import Stored, Topic, check_chunk_size, warn_of_damage
from imu_velocity_ros.notices import Notices

MALFORMED = (struct.error, ValueError, LookupError, OverflowError, McapError)
_RUN_BYTES = 1 << 19
_PAGE_BYTES = 1 << 16
_FEWEST_IN_SCANNED_SPAN = 2000


class Span(NamedTuple):
    """A part of the file, with whole records between each two of its edges."""

    earliest_ns: int
    edges: Sequence[int]
    counts: Mapping[int, int]
    """Of the messages, by channel. Empty where the channels are unknown, and zero where only the numbers are."""


class ChunkedFile(ABC):
    MAGIC: bytes

    def __init__(self, path: Path, notices: Notices) -> None:
        self.channels: dict[int, Topic] = {}
        self._path, self._notices, self._size = path, notices, path.stat().st_size
        self._listed_counts, self._listed_chunks = Counter[int](), 0
        with path.open("rb") as file:
            try:
                pages = self._read_index(file)
            except MALFORMED:
                warn_of_damage(path, notices)
                pages = []
            self.is_indexed = bool(pages)
            self._spans = sorted(pages or self._scan(file), key=itemgetter(0))
        for key, topic in self.channels.items():
            topic.count = self._listed_counts[key] if pages else sum(span.counts.get(key, 0) for span in self._spans)

    def messages(self, channels: Collection[int]) -> Iterator[Stored]:
        with self._path.open("rb") as file:
            spans = _with_any(channels, self._spans)
            if self.is_indexed:
                spans = _in_order(spans, lambda page: _with_any(channels, self._found(file, page.edges, Span)))
            yield from _in_order(spans, lambda span: (m for m in self._found(file, span.edges) if m[1] in channels))

    @abstractmethod
    def _read_index(self, file: BinaryIO) -> list[Span]:
        """Its pages: none for a whole file without an index. Raises `MALFORMED` for a cut one."""

    @abstractmethod
    def _record_end(self, file: BinaryIO, start: int) -> int:
        """Raises `MALFORMED` where no record starts."""

    @abstractmethod
    def _records(self, file: BinaryIO, data: bytes, in_chunk: bool = False) -> Iterator[Stored | Span]:
        """Messages, and the chunks that an index lists. Notes the channels; raises `MALFORMED` at a fault."""

    def _read_pages(self, file: BinaryIO, start: int, index_end: int) -> list[Span]:
        """With a camera there is a chunk for each image, so only a summary of each page is kept in memory."""
        pages = []
        while start != index_end:
            end = min(self._run_end(file, start, _PAGE_BYTES), index_end)
            if end <= start:
                raise ValueError("index cut off")
            if chunks := [each for each in self._records(file, self._read(file, start, end)) if isinstance(each, Span)]:
                for chunk in chunks:
                    self._listed_counts.update(chunk.counts)
                channels = {key: 0 for each in chunks for key in each.counts} if all(c.counts for c in chunks) else {}
                pages.append(Span(min(chunk.earliest_ns for chunk in chunks), (start, end), channels))
                self._listed_chunks += len(chunks)
            start = end
        return pages

    def _scan(self, file: BinaryIO) -> Iterator[Span]:
        """Finds the messages without an index. Runs with few of them share a span, to keep the spans few."""
        start = len(self.MAGIC)
        while True:
            edges, heads = array("q", [start]), list[tuple[int, int]]()
            while len(heads) < _FEWEST_IN_SCANNED_SPAN and (end := self._run_end(file, start, _RUN_BYTES)) > start:
                heads += [(time, channel) for time, channel, _ in self._found(file, (start, end))]
                edges.append(start := end)
            if not heads:
                return
            yield Span(min(heads)[0], edges, Counter(channel for _, channel in heads))

    def _run_end(self, file: BinaryIO, start: int, least_bytes: int) -> int:
        end = start
        with suppress(*MALFORMED):  # The records end here. Reading the index tells whether they should.
            while end - start < least_bytes and end < self._size:
                end = self._record_end(file, end)
        return min(end, self._size)

    def _found(self, file: BinaryIO, edges: Sequence[int], kind: type = tuple) -> Iterator[Any]:
        """The messages, or the records of that kind. A fault costs the rest of its run."""
        for start, end in pairwise(edges):
            try:
                yield from (each for each in self._records(file, self._read(file, start, end)) if type(each) is kind)
            except MALFORMED:
                warn_of_damage(self._path, self._notices)

    def _read(self, file: BinaryIO, start: int, end: int) -> bytes:
        end = min(end, self._size)
        if not 0 <= start <= end:
            raise ValueError("outside the file")
        check_chunk_size(end - start)
        file.seek(start)
        return file.read(end - start)


def _with_any(channels: Collection[int], spans: Iterable[Span]) -> Iterator[Span]:
    return (span for span in spans if not span.counts or any(channel in channels for channel in span.counts))


def _in_order(spans: Iterable[Span], read: Callable[[Span], Iterable[Any]]) -> Iterator[Any]:
    """What they hold, by its times. Each is read only when due. They overlap where a bag was written topic by topic."""
    waiting: list[Any] = []
    for span in spans:
        ready = bisect_right(waiting, span.earliest_ns, key=itemgetter(0))
        yield from waiting[:ready]
        waiting = sorted([*waiting[ready:], *read(span)], key=itemgetter(0))
    yield from waiting
