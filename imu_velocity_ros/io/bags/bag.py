"""A bag of any kind, in one file or several, as one stream of messages."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.bags.files import bag_files, storage_kind
from imu_velocity_ros.io.bags.messages import Messages, decode
from imu_velocity_ros.io.bags.storage import (
    ZSTD_MAGIC,
    Message,
    Storage,
    Topic,
    decompress,
    decompressed_parts,
    warn_of_damage,
)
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

    def batches(self, topics: Collection[str]) -> Iterator[tuple[list[Message], float]]:
        """Messages in the order in which they were received, with the share of the bag read so far."""
        gathered: list[Message] = []
        for done, storage in enumerate(self._storages):
            for messages, fraction in storage.batches(topics):
                gathered += messages
                if len(gathered) >= CHUNK_SAMPLES:
                    yield _unpacked(gathered), (done + fraction) / len(self._storages)
                    gathered = []
        yield _unpacked(gathered), 1.0

    def first_messages(self, topic: Topic) -> Messages:
        """A look at how a topic starts."""
        first: list[Message] = []
        for messages, _ in (batch for storage in self._storages for batch in storage.batches([topic.name])):
            first += messages[:_FIRST_MESSAGES]
            if len(first) >= min(_FIRST_MESSAGES, topic.count):
                break
        return decode(topic, _unpacked(first), Notices())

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


def _unpacked(messages: list[Message]) -> list[Message]:
    """rosbag2 can compress each message on its own."""
    if not messages or not messages[0][2].startswith(ZSTD_MAGIC):
        return messages
    return [(time, topic, decompress(data, "zstd")) for time, topic, data in messages]
