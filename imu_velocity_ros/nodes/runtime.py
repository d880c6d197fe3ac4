"""A node's life: start ROS, spin until a signal comes, and leave cleanly."""

import gc
import signal
from collections.abc import Callable

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.context import ros_running
from imu_velocity_ros.nodes.loop import spin
from imu_velocity_ros.nodes.main import STOP_SIGNALS
from imu_velocity_ros.nodes.pose_nodes import PositionNode, TrackerNode
from imu_velocity_ros.nodes.stage_nodes import HeadingNode, MotionNode, VelocityNode

NODES: dict[str, Callable[[str], ImuNode]] = {
    "tracker": TrackerNode,
    "motion": MotionNode,
    "heading": HeadingNode,
    "velocity": VelocityNode,
    "position": PositionNode,
}


def serve(kind: str) -> None:
    if kind not in NODES:
        raise ImuVelocityError(f"There is no `{kind}` node. Choose one of {', '.join(NODES)}.")
    with ros_running():
        node = NODES[kind](f"{kind}_node")
        # The signal only leaves a note: raising in the middle of a filter step could spoil the saved profile.
        signals: list[int] = []
        for number in STOP_SIGNALS:
            signal.signal(number, lambda number, _: signals.append(number))
        node.listen()
        # A full collection over everything imported would stall the odometry for tens of milliseconds.
        gc.freeze()
        spin(node, is_over=lambda: bool(signals))
        node.finish()
        node.destroy_node()
