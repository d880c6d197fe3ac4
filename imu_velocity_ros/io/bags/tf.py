"""A bag's TF: the extrinsics, and the poses of a tracker that publishes nothing else."""

from collections.abc import Collection
from copy import deepcopy

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.bags.bag import Bag
from imu_velocity_ros.io.bags.messages import TRANSFORM_LISTS, Messages, report_unreadable
from imu_velocity_ros.io.bags.storage import Message, Topic
from imu_velocity_ros.io.message_numbers import POSE_NUMBERS
from imu_velocity_ros.io.tf_poses import TfChoice, TfPoses, names_tf
from imu_velocity_ros.io.transforms import Transform, TransformTree
from imu_velocity_ros.notices import Notices

_STEADY_NANOSECONDS = 10 * cdr.NANOSECONDS


def static_transforms(bag: Bag, notices: Notices) -> TransformTree:
    tree = TransformTree()
    for topic in bag.topics.values():
        if topic.type in TRANSFORM_LISTS and topic.name.endswith("tf_static"):
            for data in dict.fromkeys(data for _, _, data in bag.messages([topic.name])):
                _take_in(tree, topic, data, notices, is_static=True)
    return tree


def add_extrinsics_from_tf(
    bag: Bag, static: TransformTree, imu: Topic, imu_frame: str, frames: Collection[str]
) -> None:
    """Links those frames to the IMU's by edges that /tf repeats unchanged through the IMU's first seconds."""
    topics = [name for name, topic in bag.topics.items() if topic.type in TRANSFORM_LISTS and names_tf(name)]
    unlinked = [frame for frame in frames if frame and static.lookup(imu_frame, frame) is None]
    if not (topics and unlinked):
        return
    tree, start = deepcopy(static), None
    for received, name, data in bag.messages([*topics, imu.name]):
        if name != imu.name:
            _take_in(tree, bag.topics[name], data, Notices(), is_static=False)
        elif start is None:
            start = received
        elif received - start > _STEADY_NANOSECONDS:
            break
    for chain in filter(None, (tree.chain(imu_frame, frame) for frame in unlinked)):
        if all(map(tree.is_fixed, chain.edges)):
            for edge in chain.edges:
                static.add(Transform(edge.parent, edge.child, edge.pose), is_static=True)


class TfStream:
    """Gives the poses as if they had a topic of their own."""

    def __init__(self, topic: Topic, choice: TfChoice, static: TransformTree, imu_frame: str, notices: Notices) -> None:
        self.topic, self._imu_frame, self._notices = topic, imu_frame, notices
        self._tree = deepcopy(static)
        self._poses = TfPoses(choice, self._tree)

    def take(self, batch: list[Message]) -> Messages:
        rows = []
        for received, name, data in batch:
            if name == self.topic.name:
                _take_in(self._tree, self.topic, data, self._notices, is_static=False)
                if pose := self._poses.take(self._imu_frame):
                    rows.append([received / 1e9, pose.t, *pose.position, *pose.orientation])
        table = np.array(rows).reshape(-1, 2 + POSE_NUMBERS)
        return Messages(table[:, 0], table[:, 1], table[:, 2:], self._poses.choice.world, self._poses.body)

    def first_messages(self, bag: Bag) -> Messages:
        for batch, _ in bag.batches([self.topic.name]):
            if len((messages := self.take(batch)).stamps):
                return messages
        raise ImuVelocityError(f"In {bag.path}, {self._poses.choice.lack_in(self._tree)}")


def _take_in(tree: TransformTree, topic: Topic, data: bytes, notices: Notices, *, is_static: bool) -> None:
    try:
        for transform in cdr.read_transforms(data, is_ros1=topic.is_ros1):
            tree.add(transform, is_static=is_static)
    except ImuVelocityError:
        report_unreadable(topic, notices)
