"""A bag as a `Source`: its messages reach the tracker in the order in which they were recorded."""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.messages import ODOMETRY, TRANSFORMS, add_transforms
from imu_velocity_ros.io.bags.storage import Message, Topic
from imu_velocity_ros.io.bags.streams import ImuStream, TopicStream
from imu_velocity_ros.io.bags.topics import ImuTopics
from imu_velocity_ros.io.chunks import LEAP_SECONDS, Chunk, Source, split_at_leaps
from imu_velocity_ros.io.message_numbers import pose_from, twist_from
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, Pose, Twist

Arriving = TypeVar("Arriving", Pose, Twist)

_MOST_WITHOUT_IMU = 1000


def bag_source(bag: Bag, imu: ImuTopics, visual: Topic | None, twist: Topic | None, notices: Notices) -> Source:
    source = Source(lambda: _chunks(bag, imu, visual, twist, notices), bag.files, has_poses=visual is not None)
    source.imu_frame = bag.first_messages(imu.main).frame
    if visual:
        first = bag.first_messages(visual)
        source.map_frame = first.frame
        source.body_frame = "" if first.child_frame == first.frame else first.child_frame  # As VINS-Fusion has it.
    if twist:
        first = bag.first_messages(twist)
        source.has_twists, source.twist_frame = True, first.child_frame if twist.type == ODOMETRY else first.frame
    for topic in bag.topics.values():
        if topic.type == TRANSFORMS and topic.name.endswith("tf_static"):
            for batch, _ in bag.batches([topic.name]):
                add_transforms(topic, batch, source.transforms, notices)
    return source


def bag_poses(bag: Bag, topic: Topic, notices: Notices) -> Iterator[Pose]:
    stream = TopicStream(topic, notices)
    for batch, _ in bag.batches([topic.name]):
        messages = stream.take(batch)
        yield from map(pose_from, messages.stamps.tolist(), messages.values)


def _chunks(
    bag: Bag, topics: ImuTopics, visual: Topic | None, twist: Topic | None, notices: Notices
) -> Iterator[Chunk]:
    imu = ImuStream(topics, notices)
    poses, twists = _Arrivals(visual, pose_from, notices), _Arrivals(twist, twist_from, notices)
    last_stamp = np.nan
    for batch, fraction in bag.batches({*imu.topic_names, *(topic.name for topic in (visual, twist) if topic)}):
        block, received = imu.take(batch)
        # A stamp that leaps may be a stray one, so a message that follows it waits for the next sample.
        steady = np.flatnonzero(np.abs(np.diff(block.t, prepend=last_stamp)) <= LEAP_SECONDS)
        poses.take(batch, block.t, received, steady)
        twists.take(batch, block.t, received, steady)
        for part, samples in split_at_leaps(block):
            last_stamp = samples.t[-1]
            yield Chunk(samples, poses.during(part), fraction, twists.during(part))


class _Arrivals(Generic[Arriving]):
    """One topic's messages, each with the IMU sample after which it was received."""

    def __init__(self, topic: Topic | None, make: Callable[[float, Array], Arriving], notices: Notices) -> None:
        self._stream = TopicStream(topic, notices) if topic else None
        self._make: Callable[[float, Array], Arriving] = make
        self._waiting: list[tuple[float, Arriving]] = []
        self._arrived: list[Arriving] = []
        self._rows = np.zeros(0, int)

    def take(self, batch: list[Message], stamps: Array, received: Array, steady: NDArray[np.intp]) -> None:
        if self._stream is None:
            return
        messages = self._stream.take(batch)
        made = map(self._make, messages.stamps.tolist(), messages.values)
        self._waiting += zip(messages.received.tolist(), made, strict=True)
        newest = np.searchsorted(received, [time for time, _ in self._waiting], side="right") - 1
        places = np.searchsorted(steady, newest)
        self._rows = steady[places[places < len(steady)]]
        self._arrived = [message for _, message in self._waiting[: len(self._rows)]]
        self._waiting = self._waiting[len(self._rows) :][-_MOST_WITHOUT_IMU:]
        for message, stamp in zip(self._arrived, stamps[self._rows].tolist(), strict=True):
            message.arrival_t = stamp

    def during(self, rows: slice) -> list[Arriving]:
        first, end = np.searchsorted(self._rows, [rows.start, rows.stop])
        return self._arrived[first:end]
