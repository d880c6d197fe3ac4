"""A bag as a `Source`: its messages reach the tracker in the order in which they were recorded."""

from collections.abc import Iterator

import numpy as np

from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.messages import TRANSFORMS, add_transforms
from imu_velocity_ros.io.bags.storage import Topic
from imu_velocity_ros.io.bags.streams import ImuStream, TopicStream, poses_from
from imu_velocity_ros.io.bags.topics import ImuTopics
from imu_velocity_ros.io.chunks import LEAP_SECONDS, Chunk, Source, split_at_leaps
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Pose

_MOST_POSES_WITHOUT_IMU = 1000


def bag_source(bag: Bag, imu: ImuTopics, visual: Topic | None, notices: Notices) -> Source:
    source = Source(lambda: _chunks(bag, imu, visual, notices), bag.files, has_poses=visual is not None)
    source.imu_frame = bag.first_messages(imu.main).frame
    if visual:
        first = bag.first_messages(visual)
        source.map_frame = first.frame
        source.body_frame = "" if first.child_frame == first.frame else first.child_frame  # As VINS-Fusion has it.
    for topic in bag.topics.values():
        if topic.type == TRANSFORMS and topic.name.endswith("tf_static"):
            for batch, _ in bag.batches([topic.name]):
                add_transforms(topic, batch, source.transforms, notices)
    return source


def bag_poses(bag: Bag, topic: Topic, notices: Notices) -> Iterator[Pose]:
    stream = TopicStream(topic, notices)
    for batch, _ in bag.batches([topic.name]):
        yield from poses_from(stream.take(batch))


def _chunks(bag: Bag, topics: ImuTopics, visual: Topic | None, notices: Notices) -> Iterator[Chunk]:
    imu = ImuStream(topics, notices)
    tracker = TopicStream(visual, notices) if visual else None
    waiting: list[tuple[float, Pose]] = []
    last_stamp = np.nan
    for batch, fraction in bag.batches(imu.topic_names + ([visual.name] if visual else [])):
        block, received = imu.take(batch)
        if tracker:
            messages = tracker.take(batch)
            waiting += zip(messages.received.tolist(), poses_from(messages), strict=True)
        # A stamp that leaps may be a stray one, so a pose that follows it waits for the next sample.
        steady = np.flatnonzero(np.abs(np.diff(block.t, prepend=last_stamp)) <= LEAP_SECONDS)
        newest = np.searchsorted(received, [time for time, _ in waiting], side="right") - 1
        places = np.searchsorted(steady, newest)
        rows = steady[places[places < len(steady)]]
        poses = [pose for _, pose in waiting[: len(rows)]]
        waiting = waiting[len(rows) :][-_MOST_POSES_WITHOUT_IMU:]
        for pose, stamp in zip(poses, block.t[rows].tolist(), strict=True):
            pose.arrival_t = stamp
        for part, samples in split_at_leaps(block):
            first, end = np.searchsorted(rows, [part.start, part.stop])
            last_stamp = samples.t[-1]
            yield Chunk(samples, poses[first:end], fraction)
