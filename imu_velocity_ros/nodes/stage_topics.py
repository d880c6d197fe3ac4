"""The topics between the stages, from both ends."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from geometry_msgs.msg import PolygonStamped, TwistWithCovarianceStamped, Vector3Stamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from imu_velocity_ros.estimates import Estimates, VelocityEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.methods.stages import Stages
from imu_velocity_ros.nodes import stage_messages, topics
from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.inbox import surviving
from imu_velocity_ros.nodes.stamps import NANOSECONDS, seconds_of
from imu_velocity_ros.samples import Array, CleanImu

_LONGEST_WAIT, _POLL_SECONDS, _SAME_STEP = 0.05, 0.0005, 0.04
_SILENCE_SECONDS = 2.0
_FEATURES_KEPT = 100
_FIRST_MESSAGE_SECONDS = 8.0
"""The longest window of any method has filled by then."""


@dataclass(frozen=True)
class StageTopic:
    name: str
    publisher_node: str
    kind: type
    to_message: Callable[[Any, Header], Any]
    from_message: Callable[[Any, float], Any]


STILLNESS = StageTopic(
    topics.STILLNESS,
    "motion_node",
    TwistWithCovarianceStamped,
    stage_messages.stillness_message,
    stage_messages.stillness_from,
)
HEADING = StageTopic(
    topics.HEADING, "heading_node", Vector3Stamped, stage_messages.heading_message, stage_messages.heading_from
)
VELOCITY = StageTopic(
    topics.VELOCITY,
    "velocity_node",
    TwistWithCovarianceStamped,
    stage_messages.velocity_message,
    stage_messages.velocity_from,
)
FEATURES = StageTopic(
    topics.FEATURES, "velocity_node", PolygonStamped, stage_messages.features_message, stage_messages.features_from
)


class Latch:
    """A topic that is sent on change, and kept for those who come later."""

    def __init__(self, node: Node, kind: type, topic: str) -> None:
        self._kind, self._publisher = kind, node.create_publisher(kind, topic, topics.LATCHED)
        self._node = node
        self.value: Any = None

    def set(self, value: Any) -> None:
        if value != self.value:
            self.value = value
            self._publisher.publish(self._kind(data=value))

    def close(self) -> None:
        self._node.destroy_publisher(self._publisher)


class StageOutput:
    def __init__(self, node: ImuNode, topic: StageTopic) -> None:
        self._node, self._topic = node, topic
        self._publisher = node.create_publisher(topic.kind, topic.name, topics.STREAM)

    def publish(self, estimates: Iterable[Any], stamp_offset: float) -> None:
        for estimate in estimates:
            if self._publisher.get_subscription_count():
                stamp = self._node.stamps.time(estimate.t + stamp_offset)
                header = Header(stamp=stamp, frame_id=self._node.imu.frame)
                self._publisher.publish(self._topic.to_message(estimate, header))


class VelocityOutput(StageOutput):
    def __init__(self, node: ImuNode) -> None:
        super().__init__(node, VELOCITY)
        self._features = StageOutput(node, FEATURES)

    def publish(self, estimates: Iterable[VelocityEstimate], stamp_offset: float) -> None:
        for estimate in estimates:
            if estimate.features_in_imu is not None:
                self._features.publish([estimate], stamp_offset)
            super().publish([estimate], stamp_offset)


class StageInput:
    """Another node's estimates. An input that is not expected is missed only once it has been heard."""

    def __init__(self, node: ImuNode, topic: StageTopic, *, is_expected: bool) -> None:
        self._node, self._topic, self._is_expected = node, topic, is_expected
        self._waiting: deque[bytes] = deque(maxlen=topics.QUEUE_DEPTH)
        self._inbox = node.inboxes.open(topic.kind, topic.name, self._waiting.append)
        self._newest_t, self._step_t = -math.inf, math.inf

    def take(self, stamp_offset: float) -> list[Any]:
        """On this node's own clock, which `stamp_offset` turns into stamps."""
        estimates = []
        while self._waiting:
            with surviving(self._node.notices, f"messages on {self._inbox.topic}"):
                message = deserialize_message(self._waiting.popleft(), self._topic.kind)
                stamp = message.header.stamp
                t = seconds_of(stamp.sec * NANOSECONDS + stamp.nanosec) - stamp_offset
                estimates.append(self._topic.from_message(message, t))
                self._newest_t = t
        return estimates

    def take_for_step(self, step_t: float, stamp_offset: float) -> list[Any]:
        """The other node is working on the same step now. A short wait for it gives the result of one process.

        One that has not even answered the step before is dead, slow, or runs a delayed method, and is not waited for.
        """
        self._inbox.catch_up()
        estimates = self.take(stamp_offset)
        is_prompt, self._step_t = self._newest_t > self._step_t - _SAME_STEP, step_t
        deadline = time.monotonic() + _LONGEST_WAIT
        while is_prompt and self._newest_t < step_t - _SAME_STEP and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            self._inbox.catch_up()
            estimates += self.take(stamp_offset)
        return estimates

    def missing(self) -> dict[str, str]:
        inbox = self._inbox
        patience = _SILENCE_SECONDS if inbox.heard else _FIRST_MESSAGE_SECONDS
        if inbox.quiet_seconds < patience or not (inbox.heard or self._is_expected):
            return {}
        return {inbox.topic: f"{inbox.topic} is silent: going on without it. Is {self._topic.publisher_node} running?"}


class RemoteStages(Stages):
    """For position_node, whose other three stages are nodes of their own."""

    motions: StageInput
    velocities: StageInput
    features: StageInput

    def start(self, context: Context) -> None:
        self.postponed.clear()
        self._features: deque[tuple[float, Array]] = deque(maxlen=_FEATURES_KEPT)

    def update(self, imu: CleanImu) -> Estimates:
        offset, step = imu.stamp_offset, imu.levelled
        motions, velocities, features = (
            each.take_for_step(step.t[-1], offset) if step else each.take(offset)
            for each in (self.motions, self.velocities, self.features)
        )
        self._features.extend(features)
        if velocities:
            by_time = dict(self._features)
            velocities = [replace(each, features_in_imu=by_time.get(each.t)) for each in velocities]
        return Estimates(motions, [], velocities, offset)
