"""A subscription to a topic that may have any of several types."""

from collections.abc import Callable, Sequence
from functools import partial

from imu_velocity_ros.nodes.inbox import (
    FIRST_MESSAGE_SECONDS,
    SILENCE_SECONDS,
    Inbox,
    Inboxes,
    is_configured,
    never_heard,
    type_name,
)


class AnyTypeInbox:
    """`setting` is the parameter that names the topic. `receive` gets each message as serialized, and its type."""

    def __init__(
        self, inboxes: Inboxes, setting: str, topic: str, kinds: Sequence[type], receive: Callable[[bytes, type], None]
    ) -> None:
        self._inboxes, self._setting, self._name, self._receive = inboxes, setting, topic, receive
        self._kinds = {type_name(kind): kind for kind in kinds}
        self.topic: str = inboxes.node.resolve_topic_name(topic)
        self._inbox: Inbox | None = None
        self._kind = kinds[0]
        self._heard_since_tick, self._silence = False, inboxes.watch()
        self.is_expected = is_configured(inboxes.node, setting, topic)
        """It was configured, or has had a publisher."""

    @property
    def has_fallen_silent(self) -> bool:
        return self._silence.heard > 0 and self._silence.quiet_seconds >= SILENCE_SECONDS

    def unheard(self) -> dict[str, str]:
        if not self.is_expected or self._silence.heard or self._silence.quiet_seconds < FIRST_MESSAGE_SECONDS:
            return {}
        return {self.topic: never_heard(self._inboxes.node, self._setting, self.topic, self._kinds.values())}

    def tick(self) -> None:
        """Follows the publisher's type, also when it is replaced by another."""
        if self._heard_since_tick:
            self._heard_since_tick = False
            return
        notices, key = self._inboxes.notices, self._setting.removesuffix("_topic")
        offered = [info.topic_type for info in self._inboxes.node.get_publishers_info_by_topic(self.topic)]
        usable = [self._kinds[name] for name in offered if name in self._kinds]
        if offered and not usable:
            kinds = ", ".join(self._kinds)
            notices.warn(f"{key}_type", f"{self.topic} is a {offered[0]}. Set `{self._setting}` to one of {kinds}.")
        if not usable or (self._inbox is not None and self._kind in usable):
            return
        if self._inbox is not None:
            # The executor lets go of it by the next tick. Until then, DDS refuses another type on the topic.
            self._inboxes.close(self._inbox)
            self._inbox = None
            return
        self._kind, self.is_expected = usable[0], True
        self._inbox = self._inboxes.open(self._kind, self._name, partial(self._on_message, self._kind))
        notices.inform(f"{key}_{self._kind.__name__}", f"Listening to {self.topic}, of type {self._kind.__name__}.")

    def _on_message(self, kind: type, data: bytes) -> None:
        self._receive(data, kind)
        self._heard_since_tick = True
        self._silence.heard += 1
