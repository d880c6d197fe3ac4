"""TF in and out, where tf2_msgs can be imported. The wheels have none."""

import math
from collections.abc import Callable

from rclpy.publisher import Publisher

from imu_velocity_ros.io import cdr
from imu_velocity_ros.io.transforms import Transform, TransformTree
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.frames import Frames, edges_to_publish
from imu_velocity_ros.nodes.inbox import Inboxes
from imu_velocity_ros.state import State

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

NO_TF = "tf2_msgs cannot be imported. Source a ROS 2 installation."
_SHORTEST_PERIOD = 0.0099  # s


class Tf:
    """Keeps the tree of what other nodes publish, and adds our edges at up to 100 Hz: listeners interpolate."""

    def __init__(self, inboxes: Inboxes) -> None:
        self._inboxes, self._node = inboxes, inboxes.node
        self.tree = TransformTree()
        self._on_change: Callable[[], None] = lambda: None
        self._publisher: Publisher | None = None
        self._sent: dict[bytes, None] = {}
        """Our latest messages, by which we know them when we hear them."""
        self._sent_t = -math.inf
        self._our_children: set[str] = set()
        self._overwritten: list[Transform] = []
        inboxes.open(TFMessage, topics.TF_STATIC, self._on_static, topics.ALL_LATCHED)
        self._topic = inboxes.open(TFMessage, topics.TF, self._on_moving).topic

    def watch(self, topic: str, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        if self._node.resolve_topic_name(topic) != self._topic:
            self._inboxes.open(TFMessage, topic, self._on_moving)

    def advertise(self) -> None:
        if self._publisher is None:
            self._publisher = self._node.create_publisher(TFMessage, topics.TF, 100)
            self._repairs = self._node.create_publisher(TFMessage, topics.TF_STATIC, topics.BRIEFLY_LATCHED)

    def publish(self, state: State, nanoseconds: int, frames: Frames, *, with_map: bool) -> None:
        if self._publisher is None or abs(state.t - self._sent_t) < _SHORTEST_PERIOD:
            return
        self._sent_t = state.t
        if edges := edges_to_publish(state, nanoseconds, frames, self.tree, self._inboxes.notices, with_map=with_map):
            data = cdr.write_transforms(edges)
            self._our_children.update(edge.child for edge in edges)
            self._sent[data] = None
            if len(self._sent) > 2 * topics.QUEUE_DEPTH:
                self._sent = dict.fromkeys(list(self._sent)[-topics.QUEUE_DEPTH :])
            self._publisher.publish(data)

    def tick(self) -> None:
        """A static edge that comes after ours may be replaced in a listener by one of ours that was under way."""
        if self._overwritten:
            self._repairs.publish(cdr.write_transforms(self._overwritten))
            self._overwritten.clear()

    def _on_static(self, data: bytes) -> None:
        for transform in cdr.read_transforms(data):
            self.tree.add(transform, is_static=True)
            if transform.child in self._our_children:
                self._our_children.remove(transform.child)
                self._overwritten.append(transform)

    def _on_moving(self, data: bytes) -> None:
        if data in self._sent:
            return
        for transform in cdr.read_transforms(data):
            self.tree.add(transform, is_static=False)
        self._on_change()
