"""Turns a bag's messages into IMU samples, batch by batch."""

import numpy as np

from imu_velocity_ros.imu.merge import Newest
from imu_velocity_ros.io.bags.messages import Messages, decode
from imu_velocity_ros.io.bags.storage import Message, Topic
from imu_velocity_ros.io.bags.topics import ImuTopics
from imu_velocity_ros.io.imu_messages import ImuMessages
from imu_velocity_ros.io.message_numbers import IMU_ACCEL, IMU_GYRO, IMU_VARIANCES, ONLY_ACCEL, ONLY_GYRO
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
        self._messages, self._notices = ImuMessages(notices, is_split=bool(topics.accel)), notices
        self._further = [(topic, Newest(kind)) for kind, topic in topics.further]
        self.topic_names = [each.name for each in (topics.main, topics.accel, *(t for t, _ in self._further)) if each]

    def take(self, batch: list[Message]) -> tuple[ImuBlock, Array]:
        """The samples, and when each was received."""
        main = self._with_accels(self._main.take(batch), batch)
        block, completing = self._messages.take(main.stamps, main.frames, main.values)
        received = main.received[completing]
        for topic, newest in self._further:  # The newest reading when each sample was received, as a node has it.
            own = decode(topic, batch, self._notices)
            newest.add(own.received, own.values[:, _FURTHER_COLUMNS[newest.kind]])
            newest.fill(block, received)
        return block, received

    def _with_accels(self, main: Messages, batch: list[Message]) -> Messages:
        """Those of the accelerometer's own topic, as if all came on one."""
        if self._accel is None:
            return main
        both = self._accel.take(batch), main
        both[0].values[:, IMU_VARIANCES], main.values[:, IMU_VARIANCES] = ONLY_ACCEL, ONLY_GYRO
        columns = [np.concatenate(pair) for pair in zip(*((m.received, m.stamps, m.values) for m in both), strict=True)]
        order, frames = np.argsort(columns[0], kind="stable"), [*both[0].frames, *main.frames]
        return Messages(columns[0][order], columns[1][order], columns[2][order], frames=[frames[i] for i in order])
