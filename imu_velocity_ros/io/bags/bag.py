"""A bag of any kind, in one file or several, as one stream of messages."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags.files import Storage, bag_files, storage_kind
from imu_velocity_ros.io.bags.messages import Messages, decode
from imu_velocity_ros.io.bags.storage import ZSTD_MAGIC, Message, Topic, decompress, decompressed_parts, warn_of_damage
from imu_velocity_ros.io.chunks import CHUNK_SAMPLES
from imu_velocity_ros.notices import Notices

_FIRST_MESSAGES = 200


class Bag:
    def __init__(self, path: Path, notices: Notices) -> None:
        self.path, self._notices = path, notices
        self.files = bag_files(path, notices)
        self._unpacked_folders: list[TemporaryDirectory[str]] = []
        self._storages = [storage for file in self.files if (storage := self._open(file))]
        self.topics: dict[str, Topic] = {}
        """Those that have messages."""
        for storage in self._storages:
            for topic in storage.channels.values():
                if topic.count:
                    self.topics.setdefault(topic.name, replace(topic, count=0)).count += topic.count
        if not self.topics:
            raise ImuVelocityError(
                f"{path} holds no readable messages: it is empty, damaged or not a bag. Check it with `ros2 bag info`."
            )

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """In the order in which they were received. rosbag2 can compress each on its own."""
        for storage in self._storages:
            names = {key: topic.name for key, topic in storage.channels.items() if topic.name in topics and topic.count}
            for time, key, data in storage.messages(names) if names else ():
                yield time, names[key], decompress(data, "zstd") if data.startswith(ZSTD_MAGIC) else data

    def batches(self, topics: Collection[str]) -> Iterator[tuple[list[Message], float]]:
        """Those messages, with the share of them read so far."""
        messages, done, total = self.messages(topics), 0, sum(self.topics[name].count for name in topics)
        while batch := list(islice(messages, CHUNK_SAMPLES)):
            done += len(batch)
            yield batch, done / max(total, done)

    def first_messages(self, topic: Topic) -> Messages:
        """A look at how a topic starts."""
        return decode(topic, islice(self.messages([topic.name]), min(_FIRST_MESSAGES, topic.count)), Notices())

    def _open(self, file: Path) -> Storage | None:
        if file.suffix.lower() == ".zstd":
            file = self._unpack(file)
        kind = storage_kind(file)
        if kind is None:
            warn_of_damage(file, self._notices)
        return kind(file, self._notices) if kind else None

    def _unpack(self, file: Path) -> Path:
        """A file that was compressed whole cannot be read in place."""
        self._unpacked_folders.append(TemporaryDirectory(prefix="imu_velocity_"))
        unpacked = Path(self._unpacked_folders[-1].name) / file.stem
        try:
            with file.open("rb") as source, unpacked.open("wb") as target:
                target.writelines(decompressed_parts(source, "zstd"))
        except OSError as error:
            raise ImuVelocityError(f"Cannot unpack {file}: {error}. Point TMPDIR to a folder with room.") from error
        return unpacked
