"""Subscriptions that no message can kill, and that know when they have fallen silent."""

import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.subscription import Subscription

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config

TICK_SECONDS = 0.1
FIRST_MESSAGE_SECONDS, SILENCE_SECONDS = 5.0, 1.0


def take_waiting(subscription: Subscription) -> list[Any]:
    """The messages that the executor has not delivered yet. At most one queue's worth, however fast more come."""
    messages: list[Any] = []
    with (handle := subscription.handle):
        while len(messages) < topics.QUEUE_DEPTH:
            taken = handle.take_message(subscription.msg_type, subscription.raw)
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


def type_name(kind: type) -> str:
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


def is_configured(node: Node, setting: str, topic: str) -> bool:
    """The user has named that topic, by its setting or by remapping."""
    default = Config.model_fields[setting].default
    return topic != default or node.resolve_topic_name(topic) != node.resolve_topic_name(topic, only_expand=True)


def published_topics(node: Node, kinds: Iterable[type]) -> str:
    """For a message: the topics of those types that a user may have meant. Ours, remapped or not, would be a loop."""
    wanted, ours = set(map(type_name, kinds)), {publisher.topic_name for publisher in node.publishers}
    found = [
        name
        for name, offered in node.get_topic_names_and_types()
        if wanted.intersection(offered)
        and "/imu_velocity/" not in name
        and name not in ours
        and node.count_publishers(name)
    ]
    return ", ".join(found[:20]) or "none"


def never_heard(node: Node, setting: str, topic: str, kinds: Iterable[type]) -> str:
    return (
        f"Nothing has come on {topic}. Start its publisher, or correct `{setting}`. "
        f"Topics of a fitting type: {published_topics(node, kinds)}."
    )


class Silence:
    """Counted in ticks, so that a stall of this process is not blamed on the publisher."""

    def __init__(self) -> None:
        self.heard = self._heard_by_last_tick = self._quiet_ticks = 0

    def tick(self) -> None:
        self._quiet_ticks = self._quiet_ticks + 1 if self.heard == self._heard_by_last_tick else 0
        self._heard_by_last_tick = self.heard

    @property
    def quiet_seconds(self) -> float:
        return self._quiet_ticks * TICK_SECONDS


class Inbox(Silence):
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
        super().__init__()
        self.kind, self._notices, self._receive = kind, notices, receive
        self.subscription = node.create_subscription(kind, topic, self._deliver, qos, raw=True)
        self.topic: str = self.subscription.topic_name

    def catch_up(self) -> None:
        """Receive what is waiting now, ahead of its turn."""
        for data in take_waiting(self.subscription):
            self._deliver(data)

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
        self._watched: list[Silence] = []

    def watch(self) -> Silence:
        """For an input that has no subscription of its own, or not always."""
        self._watched.append(Silence())
        return self._watched[-1]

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
        for each in (*self._open, *self._watched):
            each.tick()
