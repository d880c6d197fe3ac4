"""ROS 2 bags stored in SQLite.

rosbags reads a sound one. Plain queries read one that it cannot: with a log left by a crash, with a definition that it
does not know, or with `#`, `?` or `%` in its path. A damaged one is salvaged page by page.
"""

import math
import sqlite3
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, nullcontext, suppress
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from imu_velocity_ros.io.bags.sqlite_pages import is_cut_off, salvaged_rows
from imu_velocity_ros.io.bags.storage import Message, Topic, warn_of_damage
from imu_velocity_ros.notices import Notices

if TYPE_CHECKING:
    from rosbags.rosbag2 import Reader

_BATCH_ROWS = 2000


class SqliteFile:
    MAGIC = b"SQLite format 3\0"

    def __init__(self, path: Path, notices: Notices, stays_open: bool = False) -> None:
        """rosbags counts all messages whenever it opens a file, but each open file holds a cache of 2 MB."""
        self._path, self._notices = path, notices
        self._has_log = path.with_name(f"{path.name}-wal").exists()
        self._is_damaged = False
        if is_cut_off(path) and not self._has_log:
            self._note_damage()
        reader = None if self._has_log or self._is_damaged else _opened(path)
        self._is_for_rosbags, self._reader = reader is not None, reader if stays_open else None
        if reader is None:
            self.channels = self._queried_channels()
            return
        self.channels = {
            each.id: Topic(str(each.topic), str(each.msgtype), False, each.msgcount) for each in reader.connections
        }
        if stays_open:
            weakref.finalize(self, reader.close)
        else:
            reader.close()

    def batches(self, topics: Collection[str]) -> Iterator[tuple[list[Message], float]]:
        names = {key: topic.name for key, topic in self.channels.items() if topic.name in topics and topic.count}
        total, done = sum(self.channels[channel].count for channel in names), 0
        messages = self._messages(names)
        while names and (batch := sorted(islice(messages, _BATCH_ROWS), key=itemgetter(0))):
            done += len(batch)
            yield batch, done / max(total, done)

    def _messages(self, names: dict[int, str]) -> Iterator[Message]:
        """Where damage is met on the way, salvage goes on after the last message given."""
        last_time, given_at_last_time = -math.inf, 0
        if not self._is_damaged:
            for time, channel, data in self._read_rows(names) if self._is_for_rosbags else self._queried_rows(names):
                if isinstance(time, int) and isinstance(data, bytes):
                    last_time, given_at_last_time = time, given_at_last_time + 1 if time == last_time else 1
                    yield time, names[channel], data
        if self._is_damaged:
            for time, channel, data in salvaged_rows(self._path):
                if channel not in names or time < last_time:
                    continue
                if time == last_time and given_at_last_time:
                    given_at_last_time -= 1
                else:
                    yield time, names[channel], data

    def _read_rows(self, channels: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        """Those before the first fault."""
        from rosbags.rosbag2 import Reader

        try:
            with nullcontext(self._reader) if self._reader else Reader(self._path) as reader:
                for connection, time, data in reader.messages(
                    [one for one in reader.connections if one.id in channels]
                ):
                    yield time, connection.id, data
        except Exception:  # rosbags lets through whatever its SQLite binding raises.
            self._note_damage()

    def _queried_channels(self) -> dict[int, Topic]:
        counts = Counter(channel for (channel,) in self._rows("SELECT topic_id FROM messages"))
        if self._is_damaged:
            counts = Counter(channel for _, channel, _ in salvaged_rows(self._path))
        topics = self._rows("SELECT id, name, type FROM topics")
        return {key: Topic(str(name), str(kind), False, counts[key]) for key, name, kind in topics}

    def _queried_rows(self, channels: Collection[int]) -> Iterator[tuple[int, int, bytes]]:
        marks = ",".join("?" * len(channels))
        query = f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({marks}) ORDER BY timestamp"
        return self._rows(query, *channels)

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


def _opened(path: Path) -> "Reader | None":
    # rosbags puts the path into a URI as it is, where these would name another file.
    if set("#?%") & set(str(path)):
        return None
    from rosbags.rosbag2 import Reader  # Only now, to spare other recordings its memory.

    with suppress(Exception):  # The plain queries tell whether the cause is damage.
        reader = Reader(path)
        reader.open()
        return reader
    return None
