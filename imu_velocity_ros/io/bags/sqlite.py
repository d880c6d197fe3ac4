"""ROS 2 bags stored in SQLite. Plain queries read a sound one, and a damaged one is salvaged page by page.

rosbags cannot open one with a log left by a crash, with a definition that it does not know, or with `#` in its path.
"""

import math
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from imu_velocity_ros.io.bags.sqlite_pages import is_cut_off, salvaged_rows
from imu_velocity_ros.io.bags.storage import Stored, Topic, warn_of_damage
from imu_velocity_ros.notices import Notices

_SORTED_ROWS = 2000


class SqliteFile:
    MAGIC = b"SQLite format 3\0"

    def __init__(self, path: Path, notices: Notices) -> None:
        self._path, self._notices = path, notices
        self._has_log = path.with_name(f"{path.name}-wal").exists()
        self._is_damaged = False
        if is_cut_off(path) and not self._has_log:
            self._note_damage()
        counts = dict(self._rows("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"))
        if self._is_damaged:
            counts = Counter(channel for _, channel, _ in salvaged_rows(path))
        topics = self._rows("SELECT id, name, type FROM topics")
        self.channels = {key: Topic(str(name), str(kind), False, counts.get(key, 0)) for key, name, kind in topics}

    def messages(self, channels: Collection[int]) -> Iterator[Stored]:
        """Where damage is met on the way, salvage goes on after the last message given."""
        last_time, given_at_last_time, marks = -math.inf, 0, ",".join("?" * len(channels))
        query = f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({marks}) ORDER BY timestamp"
        for time, channel, data in () if self._is_damaged else self._rows(query, *channels):
            if isinstance(time, int) and isinstance(data, bytes):
                last_time, given_at_last_time = time, given_at_last_time + 1 if time == last_time else 1
                yield time, channel, data
        rest = (row for row in salvaged_rows(self._path) if row[1] in channels and row[0] >= last_time)
        while self._is_damaged and (rows := sorted(islice(rest, _SORTED_ROWS), key=itemgetter(0))):
            repeated = min(given_at_last_time, sum(time == last_time for time, _, _ in rows))
            given_at_last_time -= repeated
            yield from rows[repeated:]

    def _rows(self, query: str, *values: int) -> Iterator[Any]:
        """Those before the first fault."""
        # `immutable` spares a read-only folder the lock files, but would hide the log that a crash leaves behind.
        uri = f"{self._path.resolve().as_uri()}?{'mode=ro' if self._has_log else 'immutable=1'}"
        try:
            with closing(sqlite3.connect(uri, uri=True)) as database:
                database.execute("PRAGMA writable_schema = ON")  # Lets SQLite open a file that is too short.
                yield from database.execute(query, values)
        except (sqlite3.Error, UnicodeDecodeError):
            self._note_damage()

    def _note_damage(self) -> None:
        self._is_damaged = True
        warn_of_damage(self._path, self._notices)
