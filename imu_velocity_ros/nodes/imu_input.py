"""From the IMU's topics to blocks of raw samples."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np
from sensor_msgs.msg import Imu, MagneticField, Temperature

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.merge import ImuMerger
from imu_velocity_ros.io.message_numbers import IMU_ACCEL, IMU_GYRO, IMU_NUMBERS, imu_block
from imu_velocity_ros.io.newest import OLDEST_SECONDS
from imu_velocity_ros.nodes import topics, wire
from imu_velocity_ros.nodes.backlog import Backlog
from imu_velocity_ros.nodes.companion import Companion
from imu_velocity_ros.nodes.inbox import Inbox, Inboxes, report_failure
from imu_velocity_ros.nodes.stamps import Stamps, seconds_of
from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import Config

_FIRST_MESSAGE_SECONDS = 5.0
_FAILURES_WHEN_DOWN = 10


class ImuInput:
    def __init__(self, inboxes: Inboxes, config: Config, stamps: Stamps, receive: Callable[[ImuBlock], None]) -> None:
        self._inboxes, self._config, self._stamps, self._receive = inboxes, config, stamps, receive
        self.frame = ""
        self.period = self._latest_t = math.nan
        self.backlog = Backlog(inboxes.notices)
        self._unstamped_so_far: int | None = 0
        self._failures_in_a_row = 0

        self._mag = Companion(inboxes, MagneticField, topics.MAG, np.r_[:3], OLDEST_SECONDS["mag"])
        self._temperature = Companion(
            inboxes, Temperature, topics.TEMPERATURE, np.r_[:1], OLDEST_SECONDS["temperature"]
        )
        self._others = [
            Companion(inboxes, Imu, topic, np.r_[IMU_ACCEL, IMU_GYRO], OLDEST_SECONDS["other"])
            for topic in config.other_imu_topics
        ]
        self._needed = [each.inbox for each in self._others] + [self._mag.inbox] * config.use_mag
        self._merger = ImuMerger() if config.accel_topic else None
        if config.accel_topic:
            self._needed.append(inboxes.open(Imu, config.accel_topic, self._on_accel))
        self._waiting: deque[bytes] = deque(maxlen=topics.QUEUE_DEPTH)
        topic = config.gyro_topic or config.imu_topic
        self._inbox = Inbox(inboxes.node, inboxes.notices, Imu, topic, self._waiting.append)
        self.topic = self._inbox.topic

    def answer(self) -> bool:
        """Hand on, as one block, the sample that was delivered and all that queue behind it. False if none was."""
        if not self._waiting:
            return False
        self._inbox.catch_up()
        if len(self._waiting) > 1:
            self._inboxes.catch_up()
        messages = list(self._waiting)[-self.backlog.begin(len(self._waiting)) :]
        self._waiting.clear()
        try:
            self._hand_on(self._read(messages))
            self._failures_in_a_row = 0
        except Exception as error:
            self._failures_in_a_row += 1
            report_failure(self._inboxes.notices, "blocks of IMU samples", error)
        self.backlog.end()
        return True

    def tick(self) -> None:
        self._inbox.tick()

    @property
    def is_flowing(self) -> bool:
        return self._inbox.heard > 0 and self._inbox.quiet_seconds < self._config.imu_timeout

    @property
    def is_down(self) -> bool:
        """It has stopped, or gives nothing that can be used."""
        return self._inbox.heard > 0 and (not self.is_flowing or self._failures_in_a_row >= _FAILURES_WHEN_DOWN)

    def missing(self) -> dict[str, str]:
        if self.is_flowing:
            silent = [inbox.topic for inbox in self._needed if inbox.quiet_seconds >= self._config.imu_timeout]
            return {topic: f"{topic} is silent. Check its driver and the topic's name." for topic in silent}
        if self._inbox.heard:
            return {self.topic: f"The IMU has stopped: {self.topic} is silent, so nothing is published."}
        if self._inbox.quiet_seconds < _FIRST_MESSAGE_SECONDS:
            return {}
        found = [
            name
            for name, kinds in self._inboxes.node.get_topic_names_and_types()
            if "sensor_msgs/msg/Imu" in kinds and self._inboxes.node.count_publishers(name)
        ]
        return {
            self.topic: f"No IMU message has come on {self.topic}. Start the driver, or set `imu_topic` (for a driver "
            f"that splits the two, `accel_topic` and `gyro_topic`). Imu topics found: {', '.join(found) or 'none'}."
        }

    def _on_accel(self, data: bytes) -> None:
        assert self._merger is not None
        nanoseconds, _, numbers = wire.read(data, 1, IMU_NUMBERS)
        self._merger.add_accel(seconds_of(self._stamp_or_now(nanoseconds)), numbers[IMU_ACCEL].tolist())

    def _read(self, messages: list[bytes]) -> ImuBlock:
        stamps, rows = [], []
        for data in messages:
            try:
                nanoseconds, (self.frame,), numbers = wire.read(data, 1, IMU_NUMBERS)
            except ImuVelocityError as error:
                report_failure(self._inboxes.notices, f"messages on {self.topic}", error)
                continue
            stamps.append(self._stamps.remember(self._stamp_or_now(nanoseconds)))
            rows.append(numbers)
        return imu_block(np.array(stamps), np.array(rows, float).reshape(-1, IMU_NUMBERS))

    def _hand_on(self, block: ImuBlock) -> None:
        if self._merger is not None:
            for t, gyro in zip(block.t.tolist(), block.gyro.tolist(), strict=True):
                self._merger.add_gyro(t, gyro)
            block = self._merger.take()
        if not len(block.t):
            return
        latest_t = block.t.item(-1)
        self.period, self._latest_t = (latest_t - self._latest_t) / len(block.t), latest_t
        if self._mag.inbox.heard:
            block.mag = self._mag.at(block.t)
        if self._temperature.inbox.heard:
            block.temperature_c = self._temperature.at(block.t)[:, 0]
        if self._others:
            block.others = np.stack([other.at(block.t) for other in self._others], axis=1)
        self._receive(block)

    def _stamp_or_now(self, nanoseconds: int) -> int:
        """A driver that never stamps gets the time of arrival. A stray zero is left for the front end to judge."""
        if nanoseconds or self._unstamped_so_far is None:
            self._unstamped_so_far = None
            return nanoseconds
        self._unstamped_so_far += 1
        if self._unstamped_so_far == 1:  # A simulation may well start at zero.
            return 0
        self._inboxes.notices.warn("unstamped", "The IMU's stamps are zero: using the time of arrival. Fix the driver.")
        return self._inboxes.node.get_clock().now().nanoseconds
