"""TF, where tf2_msgs can be imported. The wheels have none."""

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.stamps import time_of
from imu_velocity_ros.rotations import composed, inverted
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import Frame, State

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_SHORTEST_PERIOD = 0.0099


def transform_message(parent: str, child: str, nanoseconds: int, parent_from_child: Array) -> TransformStamped:
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.header.stamp = parent, time_of(nanoseconds)
    move, turn = message.transform.translation, message.transform.rotation
    move.x, move.y, move.z, turn.x, turn.y, turn.z, turn.w = map(float, parent_from_child)
    return message


def transform_from(message: TransformStamped) -> Array:
    move, turn = message.transform.translation, message.transform.rotation
    return np.array([move.x, move.y, move.z, turn.x, turn.y, turn.z, turn.w])


def pose_in(frame: Frame, state: State) -> Array:
    return np.concatenate([state.position(frame), state.orientation(frame)])


def map_from_odom(state: State) -> Array:
    return composed(pose_in("map", state), inverted(pose_in("odom", state)))


class TfOutput:
    """REP 105's two edges, at up to 100 Hz: listeners interpolate."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(TFMessage, topics.TF, 100)
        self._sent_t = -np.inf

    def publish(self, state: State, nanoseconds: int, map_frame: str, odom_frame: str, child_frame: str) -> None:
        if abs(state.t - self._sent_t) < _SHORTEST_PERIOD or not self._publisher.get_subscription_count():
            return
        self._sent_t = state.t
        edges = [transform_message(odom_frame, child_frame, nanoseconds, pose_in("odom", state))]
        if map_frame != odom_frame:
            edges.append(transform_message(map_frame, odom_frame, nanoseconds, map_from_odom(state)))
        self._publisher.publish(TFMessage(transforms=edges))
