"""ROS 2 bags stored in SQLite."""

import sqlite3
from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from imu_velocity_ros.io.bags.storage import Message, Topic, warn_of_damage
from imu_velocity_ros.notices import Notices

_BATCH_ROWS = 2000


class SqliteFile:
    MAGIC = b"SQLite format 3\0"

    def __init__(self, path: Path, notices: Notices) -> None:
        self._path, self._notices = path, notices
        self._is_damaged = False
        self._last_whole_row = self._find_last_whole_row()
        counts = Counter(channel for (channel,) in self._rows("SELECT topic_id FROM messages"))
        topics = self._rows("SELECT id, name, type FROM topics")
        self.channels = {key: Topic(str(name), str(kind), False, counts[key]) for key, name, kind in topics}

    def batches(self, topics: Collection[str]) -> Iterator[tuple[list[Message], float]]:
        names = {channel: topic.name for channel, topic in self.channels.items() if topic.name in topics}
        total, done = sum(self.channels[channel].count for channel in names), 0
        # The index of times may be among what a damaged file has lost.
        query = (
            f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({','.join('?' * len(names))}) "
            f"AND +id <= {self._last_whole_row} AND typeof(data) = 'blob' AND typeof(timestamp) = 'integer' "
            f"ORDER BY {'id' if self._is_damaged else 'timestamp'}"
        )
        rows = self._rows(query, *names)
        while batch := [(time, names[channel], data) for time, channel, data in islice(rows, _BATCH_ROWS)]:
            done += len(batch)
            yield batch, done / max(total, done)

    def _rows(self, query: str, *values: int) -> Iterator[Any]:
        """Those before the first fault."""
        # `immutable` spares a read-only folder the lock files, but would hide the log that a crash leaves behind.
        has_log = self._path.with_name(f"{self._path.name}-wal").exists()
        uri = f"{self._path.resolve().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
        try:
            with closing(sqlite3.connect(uri, uri=True)) as database:
                database.execute("PRAGMA writable_schema = ON")  # Lets SQLite open a file that is too short.
                yield from database.execute(query, values)
        except (sqlite3.Error, UnicodeDecodeError):
            self._note_damage()

    def _find_last_whole_row(self) -> int:
        """SQLite fills a page that was cut with zeros, so the rows that may lie on it are left out."""
        with self._path.open("rb") as file:
            header = file.read(32)
        page_bytes, pages = int.from_bytes(header[16:18], "big"), int.from_bytes(header[28:32], "big")
        page_bytes = 65536 if page_bytes == 1 else page_bytes
        if self._path.stat().st_size >= pages * page_bytes:
            return 2**63 - 1
        self._note_damage()
        rows = self._rows("SELECT id, ifnull(length(data), 0) FROM messages ORDER BY id")
        for row, length in reversed(deque(rows, maxlen=page_bytes)):
            page_bytes -= length
            if page_bytes < 0:
                return row
        return 0

    def _note_damage(self) -> None:
        self._is_damaged = True
        warn_of_damage(self._path, self._notices)
