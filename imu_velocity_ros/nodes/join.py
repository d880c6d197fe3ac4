"""Publishes where the visual tracker's present map lies in ours, so that its point clouds can be placed."""

import math

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from std_msgs.msg import Float64

from imu_velocity_ros.io import cdr
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.frames import Frames
from imu_velocity_ros.nodes.stage_topics import Latch
from imu_velocity_ros.samples import Array

_LONGEST_UNSEEN = 0.05  # s


class JoinOutput:
    def __init__(self, node: Node, frames: Frames) -> None:
        self._frames, self._scale = frames, Latch(node, Float64, topics.JOIN_SCALE)
        self._publisher = node.create_publisher(TransformStamped, topics.JOIN, topics.LATCHED)
        self._looked_t, self._mode = -math.inf, ""
        self._sent: Array | None = None

    def update(self, t: float, mode: str) -> None:
        """Asking for the join costs more than a filter step, so it is not done at each sample."""
        if mode != self._mode or abs(t - self._looked_t) >= _LONGEST_UNSEEN:
            self._looked_t, self._mode = t, mode
            self._frames.follow_join()

    def publish(self, nanoseconds: int) -> None:
        """If it has changed."""
        join = self._frames.join
        if join is not self._sent and (names := self._frames.join_names):
            self._sent = join
            self._scale.set(join.item(7))  # First, so that it is there for whoever hears the transform.
            self._publisher.publish(cdr.write(nanoseconds, names, join[:7]))
