"""What every kind of bag file offers."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from imu_velocity_ros.notices import Notices

Message = tuple[int, str, bytes]
"""Receive time in ns, topic, and serialised content."""


@dataclass
class Topic:
    name: str
    type: str
    """Spelled as in ROS 2: `sensor_msgs/msg/Imu`."""
    is_ros1: bool
    count: int = 0

    def __post_init__(self) -> None:
        if self.type.count("/") == 1:
            self.type = self.type.replace("/", "/msg/")


class Storage(Protocol):
    channels: dict[int, Topic]

    def batches(self, topics: Collection[str]) -> Iterator[tuple[list[Message], float]]:
        """Messages in the order of their receive times, with the share of the file read so far."""


def warn_of_damage(path: Path, notices: Notices) -> None:
    notices.warn(
        f"bag_damaged_{path.name.removesuffix('.zstd')}",
        f"{path.name} is cut off or damaged, as after a crash while recording. Using what can be read of it.",
    )
