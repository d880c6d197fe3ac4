"""A process's life in ROS: start it, spin a node until a signal comes, and leave cleanly."""

import gc
import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import rclpy
from rclpy.exceptions import NameValidationException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.signals import SignalHandlerOptions

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.loop import spin
from imu_velocity_ros.nodes.pose_nodes import PositionNode, TrackerNode
from imu_velocity_ros.nodes.signals import STOP_SIGNALS
from imu_velocity_ros.nodes.stage_nodes import HeadingNode, MotionNode, VelocityNode


@contextmanager
def ros_running(arguments: list[str] | None = None) -> Iterator[None]:
    """Signals stay Python's. `arguments` default to the command line's."""
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, rclpy_implementation.UnknownROSArgsError) as error:
        raise ImuVelocityError(
            f"ROS could not start: {_one_line(error)}. Check what follows --ros-args, and any --params-file."
        ) from error
    try:
        yield
    except NameValidationException as error:
        raise ImuVelocityError(f"{_one_line(error).rstrip(' ^')}. Use letters, digits, _ and / in a name.") from error
    finally:
        rclpy.try_shutdown()


def keep_to_this_machine() -> None:
    """For this process and its children, with a domain of their own, so that their /clock disturbs nobody."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(1 + os.getpid() % 100))
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


def _one_line(error: Exception) -> str:
    """Without the place in rcl's source."""
    return " ".join(str(error).split()).partition(", at ")[0]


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
