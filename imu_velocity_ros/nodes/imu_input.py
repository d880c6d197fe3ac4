"""From the IMU's topics to blocks of raw samples."""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from sensor_msgs.msg import Imu, MagneticField, Temperature

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.merge import OLDEST_SECONDS
from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.imu_messages import ImuMessages
from imu_velocity_ros.io.message_numbers import IMU_ACCEL, IMU_GYRO, IMU_NUMBERS, IMU_VARIANCES, ONLY_ACCEL, ONLY_GYRO
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.inbox import (
    FIRST_MESSAGE_SECONDS,
    Inbox,
    Inboxes,
    is_configured,
    never_heard,
    published_topics,
    report_failure,
)
from imu_velocity_ros.nodes.stamps import ExactStamps, seconds_of
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock
from imu_velocity_ros.settings import Config

_MOST_ANSWERS_AT_ONCE = 1000
# Shedding leaves gaps in the IMU, so a busy machine's ordinary stalls must not set it off.
_SLOW_SECONDS, _SLOW_BLOCKS_TO_SHED = 1.0, 2


class Backlog:
    """Waiting samples are filtered as one block, which is cheap, and each is answered: a short stall loses nothing.

    A longer queue gets one answer, for its newest sample. If even filtering cannot keep up, the oldest samples go.
    """

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._slow_blocks = self._size = 0
        self._started = 0.0
        self.is_overloaded = False

    def begin(self, waiting: int) -> int:
        """How many of the waiting samples to filter."""
        is_growing = waiting >= self._size  # A full queue counts too.
        cannot_keep_up = self._slow_blocks >= _SLOW_BLOCKS_TO_SHED and is_growing
        self._size = min(waiting, max(self._size // 2, 1)) if cannot_keep_up else waiting
        self.is_overloaded = cannot_keep_up or waiting > _MOST_ANSWERS_AT_ONCE
        if self.is_overloaded:
            self._notices.count("IMU samples not answered under overload", waiting - 1)
            self._notices.warn(
                "overload",
                "Overload: the IMU's messages come faster than this node gets to answer them, so it skips to the "
                "newest. Free some CPU, set `output_rate`, or lower the IMU's rate.",
            )
        self._started = time.monotonic()
        return self._size

    def end(self) -> None:
        self._slow_blocks = self._slow_blocks + 1 if time.monotonic() - self._started > _SLOW_SECONDS else 0


_LONGEST_LEAD = 5.0


class Companion:
    """Gives each IMU sample this sensor's newest reading, or NaN where there is no recent one."""

    def __init__(self, inboxes: Inboxes, kind: type, topic: str, columns: NDArray[np.int_], oldest: float) -> None:
        """`columns` pick a reading from the numbers after the header. It holds for `oldest` seconds."""
        self._waiting: deque[tuple[float, Array]] = deque(maxlen=topics.QUEUE_DEPTH)
        self._columns, self._oldest = columns, oldest
        self._newest, self._adopted_t = np.full(len(columns), np.nan), -np.inf
        self.inbox = inboxes.open(kind, topic, self._on_message)

    def at(self, stamps: Array) -> Array:
        rows = np.full((len(stamps), len(self._columns)), np.nan)
        for row, t in zip(rows, stamps.tolist(), strict=True):
            # A reading from far ahead is on another clock, and counts from its arrival.
            while self._waiting and not t < self._waiting[0][0] < t + _LONGEST_LEAD:
                self._newest, self._adopted_t = self._waiting.popleft()[1], t
            if abs(t - self._adopted_t) <= self._oldest:
                row[:] = self._newest
        return rows

    def _on_message(self, data: bytes) -> None:
        nanoseconds, _, numbers = cdr.read(data, 1, self._columns.max() + 1)
        self._waiting.append((seconds_of(nanoseconds), numbers[self._columns]))


_FAILURES_WHEN_DOWN = 10
_NO_NUMBERS = np.empty((0, IMU_NUMBERS))


class ImuInput:
    def __init__(
        self, inboxes: Inboxes, config: Config, stamps: ExactStamps, receive: Callable[[ImuBlock], None]
    ) -> None:
        self._inboxes, self._config, self._stamps, self._receive = inboxes, config, stamps, receive
        self.period = self._latest_t = math.nan
        self.backlog = Backlog(inboxes.notices)
        self._unstamped_so_far: int | None = 0
        self._failures_in_a_row = 0

        self._mag = Companion(inboxes, MagneticField, config.mag_topic, np.r_[:3], OLDEST_SECONDS["mag"])
        self._temperature = Companion(
            inboxes, Temperature, config.temperature_topic, np.r_[:1], OLDEST_SECONDS["temperature"]
        )
        self._others = [
            Companion(inboxes, Imu, topic, np.r_[IMU_ACCEL, IMU_GYRO], OLDEST_SECONDS["other"])
            for topic in config.other_imu_topics
        ]
        self._needed = {each.inbox: "other_imu_topics" for each in self._others}
        self._named = {
            inbox: setting
            for inbox, setting in ((self._mag.inbox, "mag_topic"), (self._temperature.inbox, "temperature_topic"))
            if is_configured(inboxes.node, setting, getattr(config, setting))
        }
        if config.use_mag:
            self._needed[self._mag.inbox] = "mag_topic"
        self._messages = ImuMessages(inboxes.notices, is_split=bool(config.accel_topic))
        self._accels: deque[bytes] = deque(maxlen=topics.QUEUE_DEPTH)
        if config.accel_topic:
            self._needed[inboxes.open(Imu, config.accel_topic, self._accels.append)] = "accel_topic"
        self._waiting: deque[bytes] = deque(maxlen=topics.QUEUE_DEPTH)
        topic = config.gyro_topic or config.imu_topic
        self._inbox = Inbox(inboxes.node, inboxes.notices, Imu, topic, self._waiting.append)
        self.topic = self._inbox.topic

    @property
    def frame(self) -> str:
        return self._messages.source.frame

    def answer(self) -> bool:
        """Hand on, as one block, all samples that wait. False if none does.

        Humble's executor delivers one message at a time, and may keep choosing a fast /clock over the IMU.
        """
        self._inbox.catch_up()
        if not self._waiting:
            return False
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
            return self._missing_companions()
        if self._inbox.heard:
            return {self.topic: f"The IMU has stopped: {self.topic} is silent, so nothing is published."}
        if self._inbox.quiet_seconds < FIRST_MESSAGE_SECONDS:
            return {}
        found = published_topics(self._inboxes.node, [Imu])
        return {
            self.topic: f"No IMU message has come on {self.topic}. Start the driver, or set `imu_topic` (for a driver "
            f"that splits the two, `accel_topic` and `gyro_topic`). Imu topics found: {found}."
        }

    def _missing_companions(self) -> dict[str, str]:
        missing = {
            inbox.topic: f"{inbox.topic} is silent. Check its driver and the topic's name."
            for inbox in self._needed
            if inbox.heard and inbox.quiet_seconds >= self._config.imu_timeout
        }
        for inbox, setting in (self._named | self._needed).items():
            if not inbox.heard and inbox.quiet_seconds >= FIRST_MESSAGE_SECONDS:
                missing[inbox.topic] = never_heard(self._inboxes.node, setting, inbox.topic, [inbox.kind])
        return missing

    def _read(self, messages: list[bytes]) -> ImuBlock:
        stamps, frames, rows, accels = [], [], [], list(self._accels)
        self._accels.clear()
        for index, data in enumerate(accels + messages):
            try:
                nanoseconds, (frame,), numbers = cdr.read(data, 1, IMU_NUMBERS)
            except ImuVelocityError as error:
                topic = self._config.accel_topic if index < len(accels) else self.topic
                report_failure(self._inboxes.notices, f"messages on {topic}", error)
                continue
            if self._config.accel_topic:
                numbers = numbers.astype(float)
                numbers[IMU_VARIANCES] = ONLY_ACCEL if index < len(accels) else ONLY_GYRO
            stamps.append(self._stamps.remember(self._stamp_or_now(nanoseconds)))
            frames.append(frame)
            rows.append(numbers)
        return self._messages.take(np.array(stamps), frames, np.array(rows, float) if rows else _NO_NUMBERS)[0]

    def _hand_on(self, block: ImuBlock) -> None:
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
