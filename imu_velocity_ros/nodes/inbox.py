"""Subscriptions that no message can kill, and that know when they have fallen silent."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.notices import Notices

TICK_SECONDS = 0.1


def take_waiting(subscription: Subscription) -> list[Any]:
    """The messages that the executor has not delivered yet. At most one queue's worth, however fast more come."""
    messages: list[Any] = []
    with subscription.handle:
        while len(messages) < topics.QUEUE_DEPTH:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                break
            messages.append(taken[0])
    return messages


@contextmanager
def surviving(notices: Notices, what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        report_failure(notices, what, error)


def report_failure(notices: Notices, what: str, error: Exception) -> None:
    notices.count(f"{what} dropped")
    if isinstance(error, ImuVelocityError):
        notices.warn(f"{what} refused", str(error))
    else:
        trace = "".join(traceback.format_exception(error))
        notices.warn(f"{what} failed", f"Dropped {what} on an unexpected error. Please report it.\n{trace}")


class Inbox:
    """Hands each message to `receive` as it was serialized."""

    def __init__(
        self,
        node: Node,
        notices: Notices,
        kind: type,
        topic: str,
        receive: Callable[[bytes], None],
        qos: QoSProfile = topics.SENSOR,
    ) -> None:
        self._notices, self._receive = notices, receive
        self.subscription = node.create_subscription(kind, topic, self._deliver, qos, raw=True)
        self.topic: str = self.subscription.topic_name
        self.heard = 0
        self._heard_by_last_tick = 0
        self._quiet_ticks = 0

    def catch_up(self) -> None:
        """Receive what is waiting now, ahead of its turn."""
        for data in take_waiting(self.subscription):
            self._deliver(data)

    def tick(self) -> None:
        self._quiet_ticks = self._quiet_ticks + 1 if self.heard == self._heard_by_last_tick else 0
        self._heard_by_last_tick = self.heard

    @property
    def quiet_seconds(self) -> float:
        """Counted in ticks, so that a stall of this process is not blamed on the publisher."""
        return self._quiet_ticks * TICK_SECONDS

    def _deliver(self, data: bytes) -> None:
        self.heard += 1
        try:
            self._receive(data)
        except Exception as error:
            report_failure(self._notices, f"messages on {self.topic}", error)


class Inboxes:
    """A node's inputs other than the IMU."""

    def __init__(self, node: Node, notices: Notices) -> None:
        self.node, self.notices = node, notices
        self._open: list[Inbox] = []

    def open(self, kind: type, topic: str, receive: Callable[[bytes], None], qos: QoSProfile = topics.SENSOR) -> Inbox:
        self._open.append(Inbox(self.node, self.notices, kind, topic, receive, qos))
        return self._open[-1]

    def close(self, inbox: Inbox) -> None:
        self._open.remove(inbox)
        self.node.destroy_subscription(inbox.subscription)

    def catch_up(self) -> None:
        for inbox in self._open:
            inbox.catch_up()

    def tick(self) -> None:
        for inbox in self._open:
            inbox.tick()
