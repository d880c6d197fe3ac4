"""Turns a bag's messages into IMU samples, batch by batch."""

from operator import itemgetter

import numpy as np

from imu_velocity_ros.io.bags.messages import Messages, decode
from imu_velocity_ros.io.bags.storage import Message, Topic
from imu_velocity_ros.io.bags.topics import ImuTopics
from imu_velocity_ros.io.merge import ImuMerger, Newest
from imu_velocity_ros.io.message_numbers import IMU_ACCEL, IMU_GYRO, imu_block
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock

_FURTHER_COLUMNS = {"mag": np.r_[:3], "temperature": np.r_[:1], "other": np.r_[IMU_ACCEL, IMU_GYRO]}


class TopicStream:
    """One topic's messages. A header stamp of zero gives way to the receive time."""

    def __init__(self, topic: Topic, notices: Notices) -> None:
        self.topic, self._notices = topic, notices
        self._stamp_minus_received = 0.0

    def take(self, batch: list[Message]) -> Messages:
        name = self.topic.name
        messages = decode(self.topic, batch, self._notices)
        is_stamped = messages.stamps != 0
        # The headers may be on another clock than the recorder, so the last known difference is kept.
        offsets = np.r_[self._stamp_minus_received, (messages.stamps - messages.received)[is_stamped]]
        self._stamp_minus_received = offsets[-1]
        if messages.received[~is_stamped].any():  # A simulation's clock really starts at zero.
            self._notices.warn(
                f"zero_stamps_{name}", f"{name} has stamps of zero. Using the bag's receive times there."
            )
            messages.stamps = np.where(is_stamped, messages.stamps, messages.received + offsets[np.cumsum(is_stamped)])
        return messages


class ImuStream:
    def __init__(self, topics: ImuTopics, notices: Notices) -> None:
        self._main = TopicStream(topics.main, notices)
        self._accel = TopicStream(topics.accel, notices) if topics.accel else None
        self._merger, self._notices = ImuMerger(), notices
        self._further = [(topic, Newest(kind)) for kind, topic in topics.further]
        self.topic_names = [each.name for each in (topics.main, topics.accel, *(t for t, _ in self._further)) if each]

    def take(self, batch: list[Message]) -> tuple[ImuBlock, Array]:
        """The samples, and when each was received."""
        main = self._main.take(batch)
        if self._accel:
            block, received = self._merged(self._accel.take(batch), main)
        else:
            block, received = imu_block(main.stamps, main.values), main.received
        for topic, newest in self._further:  # The newest reading when each sample was received, as a node has it.
            own = decode(topic, batch, self._notices)
            newest.add(own.received, own.values[:, _FURTHER_COLUMNS[newest.kind]])
            newest.fill(block, received)
        return block, received

    def _merged(self, accel: Messages, gyro: Messages) -> tuple[ImuBlock, Array]:
        sensors = ((accel, IMU_ACCEL, self._merger.add_accel), (gyro, IMU_GYRO, self._merger.add_gyro))
        readings = [
            (*reading, add)
            for one, columns, add in sensors
            for reading in zip(one.received.tolist(), one.stamps.tolist(), one.values[:, columns].tolist(), strict=True)
        ]
        completed: list[float] = []
        for received, stamp, values, add in sorted(readings, key=itemgetter(0)):
            add(stamp, values)
            completed += [received] * (len(self._merger) - len(completed))
        return self._merger.take(), np.array(completed)
