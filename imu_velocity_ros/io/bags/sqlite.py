"""ROS 2 bags stored in SQLite."""

import sqlite3
from collections import Counter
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
        self._check_length()
        counts = Counter(channel for (channel,) in self._rows("SELECT topic_id FROM messages"))
        topics = self._rows("SELECT id, name, type FROM topics")
        self.channels = {key: Topic(str(name), str(kind), False, counts[key]) for key, name, kind in topics}

    def batches(self, topics: Collection[str]) -> Iterator[tuple[list[Message], float]]:
        names = {channel: topic.name for channel, topic in self.channels.items() if topic.name in topics}
        total, done = sum(self.channels[channel].count for channel in names), 0
        # The index of times may be among what a damaged file has lost.
        query = (
            f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({','.join('?' * len(names))}) "
            f"AND typeof(data) = 'blob' AND typeof(timestamp) = 'integer' "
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

    def _check_length(self) -> None:
        with self._path.open("rb") as file:
            header = file.read(32)
        page_bytes, pages = int.from_bytes(header[16:18], "big"), int.from_bytes(header[28:32], "big")
        if self._path.stat().st_size < pages * (65536 if page_bytes == 1 else page_bytes):
            self._note_damage()

    def _note_damage(self) -> None:
        self._is_damaged = True
        warn_of_damage(self._path, self._notices)
