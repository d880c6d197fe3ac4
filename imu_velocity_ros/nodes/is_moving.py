"""`is_moving` among separate nodes. Only motion_node publishes it, so no value is sent twice or kept twice.

position_node, which also knows the visual tracker and the twist, tells motion_node its verdict. It speaks for itself
only where another node has taken motion_node's place.
"""

from collections.abc import Iterable

from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Bool

from imu_velocity_ros.estimates import MotionEstimate
from imu_velocity_ros.methods.motion.movement import UNMEASURED, Movement, update_movement
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.stage_topics import Latch

# A tick is 0.1 s. position_node has heard whoever publishes the stillness, so its other topics are found by then.
_TICKS_TO_FIND_MOTION_NODE = 10
_TICKS_A_VERDICT_STANDS = 30


class MotionNodeOutput:
    def __init__(self, node: ImuNode) -> None:
        self._movement, self._latch = Movement(), Latch(node, Bool, topics.IS_MOVING)
        self._ticks_to_defer = 0
        node.inboxes.open(Bool, topics.FUSED_IS_MOVING, self._on_verdict, topics.NEWEST)

    def publish(self, estimates: Iterable[MotionEstimate]) -> None:
        for estimate in estimates:
            update_movement(self._movement, estimate.still_probability, estimate.at_rest, UNMEASURED)
            if not self._ticks_to_defer:
                self._latch.set(self._movement.is_moving)

    def tick(self) -> None:
        self._ticks_to_defer = max(self._ticks_to_defer - 1, 0)

    def _on_verdict(self, data: bytes) -> None:
        self._ticks_to_defer = _TICKS_A_VERDICT_STANDS
        self._latch.set(deserialize_message(data, Bool).data)


class PositionNodeOutput:
    def __init__(self, node: Node) -> None:
        self._node, self._verdicts = node, node.create_publisher(Bool, topics.FUSED_IS_MOVING, topics.NEWEST)
        self._value: bool | None = None
        self._latch: Latch | None = None
        self._ticks_alone = 0

    def set(self, value: bool) -> None:
        if value != self._value:
            self._value = value
            self._send()

    def tick(self) -> None:
        if self._value is None:
            return
        others = self._node.count_publishers(self._node.resolve_topic_name(topics.IS_MOVING)) - bool(self._latch)
        self._ticks_alone = 0 if others > 0 else self._ticks_alone + 1
        if self._ticks_alone == _TICKS_TO_FIND_MOTION_NODE:
            self._latch = Latch(self._node, Bool, topics.IS_MOVING)
        elif self._latch and not self._ticks_alone:
            self._latch.close()
            self._latch = None
        self._send()

    def _send(self) -> None:
        self._verdicts.publish(Bool(data=self._value))
        if self._latch:
            self._latch.set(self._value)
