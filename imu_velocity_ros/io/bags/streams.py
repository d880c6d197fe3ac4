"""Turns a bag's messages into IMU samples, batch by batch."""

from operator import itemgetter

import numpy as np

from imu_velocity_ros.io.bags.messages import Messages, decode
from imu_velocity_ros.io.bags.storage import Message, Topic
from imu_velocity_ros.io.bags.topics import ImuTopics
from imu_velocity_ros.io.merge import OLDEST_SECONDS, ImuMerger, Newest
from imu_velocity_ros.io.message_numbers import IMU_ACCEL, IMU_GYRO, imu_block
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock


class TopicStream:
    """One topic's messages. A header stamp of zero gives way to the receive time."""

    def __init__(self, topic: Topic, notices: Notices) -> None:
        self._topic, self._notices = topic, notices
        self._stamp_minus_received = 0.0

    def take(self, batch: list[Message]) -> Messages:
        name = self._topic.name
        messages = decode(self._topic, [message for message in batch if message[1] == name], self._notices)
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
        self._merger = ImuMerger()
        self._mag = _FurtherSensor(topics.mag, [0, 1, 2], "mag", notices) if topics.mag else None
        self._temperature = (
            _FurtherSensor(topics.temperature, [0], "temperature", notices) if topics.temperature else None
        )
        both = np.r_[IMU_ACCEL, IMU_GYRO].tolist()
        self._others = [_FurtherSensor(topic, both, "other", notices) for topic in topics.others]
        used = (topics.main, topics.accel, topics.mag, topics.temperature, *topics.others)
        self.topic_names = [topic.name for topic in used if topic]

    def take(self, batch: list[Message]) -> tuple[ImuBlock, Array]:
        """The samples, and when each was received."""
        main = self._main.take(batch)
        if self._accel:
            block, received = self._merged(self._accel.take(batch), main)
        else:
            block, received = imu_block(main.stamps, main.values), main.received
        if self._mag:
            block.mag = self._mag.at(batch, received)
        if self._temperature:
            block.temperature_c = self._temperature.at(batch, received)[:, 0]
        if self._others:
            block.others = np.stack([other.at(batch, received) for other in self._others], axis=1)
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


class _FurtherSensor:
    """A further sensor's newest reading when each IMU sample was received, as a node would have it."""

    def __init__(self, topic: Topic, columns: list[int], kind: str, notices: Notices) -> None:
        self._topic, self._columns, self._notices = topic, columns, notices
        self._newest = Newest(len(columns), OLDEST_SECONDS[kind])

    def at(self, batch: list[Message], received: Array) -> Array:
        own = decode(self._topic, [message for message in batch if message[1] == self._topic.name], self._notices)
        self._newest.add(own.received, own.values[:, self._columns])
        return self._newest.at(received)
