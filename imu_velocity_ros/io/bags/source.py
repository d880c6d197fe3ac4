"""A bag as a `Source`: its messages reach the tracker in the order in which they were recorded."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.messages import ODOMETRY
from imu_velocity_ros.io.bags.storage import Message, Topic
from imu_velocity_ros.io.bags.streams import ImuStream, TopicStream
from imu_velocity_ros.io.bags.tf import TfStream, add_extrinsics_from_tf, static_transforms
from imu_velocity_ros.io.bags.topics import ImuTopics, PoseTopic
from imu_velocity_ros.io.chunks import LEAP_SECONDS, Chunk, Source, split_at_leaps
from imu_velocity_ros.io.message_numbers import pose_from, twist_from
from imu_velocity_ros.io.transforms import TransformTree
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, Pose, Twist
from imu_velocity_ros.settings import Config

Rows = NDArray[np.intp]
_MOST_WITHOUT_IMU = 20_000


def bag_source(
    bag: Bag, imu: ImuTopics, visual: PoseTopic | None, twist: Topic | None, config: Config, notices: Notices
) -> Source:
    def chunks() -> Iterator[Chunk]:
        arrivals: dict[str, _Arrivals] = {}
        if visual:
            arrivals["poses"] = _Arrivals(_pose_stream(visual, source.transforms, source.imu_frame, notices), pose_from)
        if twist:
            arrivals["twists"] = _Arrivals(TopicStream(twist, notices), twist_from)
        return _chunks(bag, ImuStream(imu, notices), arrivals)

    source = Source(chunks, bag.files, has_poses=visual is not None, transforms=static_transforms(bag, notices))
    source.imu_frame = bag.first_messages(imu.main).frame
    if visual:
        stream = _pose_stream(visual, source.transforms, source.imu_frame, Notices())
        first = stream.first_messages(bag) if isinstance(stream, TfStream) else bag.first_messages(visual.topic)
        source.map_frame = first.frame
        source.body_frame = "" if first.child_frame == first.frame else first.child_frame  # As VINS-Fusion has it.
        source.transforms.worlds.add(first.frame)
    if twist:
        first = bag.first_messages(twist)
        source.has_twists, source.twist_frame = True, first.child_frame if twist.type == ODOMETRY else first.frame
    on_the_robot = config.body_frame or source.body_frame, source.twist_frame, config.base_frame
    add_extrinsics_from_tf(bag, source.transforms, imu.main, source.imu_frame, on_the_robot)
    return source


def bag_poses(bag: Bag, chosen: PoseTopic, notices: Notices) -> Iterator[Pose]:
    stream = _pose_stream(chosen, static_transforms(bag, notices) if chosen.tf else TransformTree(), "", notices)
    for batch, _ in bag.batches([chosen.topic.name]):
        messages = stream.take(batch)
        yield from map(pose_from, messages.stamps.tolist(), messages.values)


def _pose_stream(chosen: PoseTopic, static: TransformTree, imu_frame: str, notices: Notices) -> TopicStream | TfStream:
    if chosen.tf:
        return TfStream(chosen.topic, chosen.tf, static, imu_frame, notices)
    return TopicStream(chosen.topic, notices)


def _chunks(bag: Bag, imu: ImuStream, arrivals: dict[str, "_Arrivals"]) -> Iterator[Chunk]:
    """`arrivals` are by the chunk's field that they fill."""
    last_stamp = np.nan
    for batch, fraction in bag.batches({*imu.topic_names, *(each.stream.topic.name for each in arrivals.values())}):
        block, received = imu.take(batch)
        # A stamp that leaps may be a stray one, so a message that follows it waits for the next sample.
        steady = np.flatnonzero(np.abs(np.diff(block.t, prepend=last_stamp)) <= LEAP_SECONDS)
        arrived = {name: each.take(batch, block.t, received, steady) for name, each in arrivals.items()}
        for part, samples in split_at_leaps(block):
            last_stamp, chunk = samples.t[-1], Chunk(samples, [], fraction)
            for name, (rows, messages) in arrived.items():
                setattr(chunk, name, messages[slice(*np.searchsorted(rows, [part.start, part.stop]))])
            yield chunk


class _Arrivals:
    def __init__(self, stream: TopicStream | TfStream, make: Callable[[float, Array], Pose | Twist]) -> None:
        self.stream, self._make = stream, make
        self._waiting: list[tuple[float, Pose | Twist]] = []

    def take(self, batch: list[Message], t: Array, received: Array, steady: Rows) -> tuple[Rows, list[Pose | Twist]]:
        """The IMU sample after which each message was received, and the messages."""
        messages = self.stream.take(batch)
        made = map(self._make, messages.stamps.tolist(), messages.values)
        self._waiting += zip(messages.received.tolist(), made, strict=True)
        newest = np.searchsorted(received, [time for time, _ in self._waiting], side="right") - 1
        places = np.searchsorted(steady, newest)
        rows = steady[places[places < len(steady)]]
        arrived = [message for _, message in self._waiting[: len(rows)]]
        self._waiting = self._waiting[len(rows) :][-_MOST_WITHOUT_IMU:]
        for message, stamp in zip(arrived, t[rows].tolist(), strict=True):
            message.arrival_t = stamp
        return rows, arrived
