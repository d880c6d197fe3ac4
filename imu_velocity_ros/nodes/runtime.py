"""A node's life: start ROS, spin until a signal comes, and leave cleanly."""

import gc
import signal
import time
from collections.abc import Callable

from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.task import Future

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.context import ros_running
from imu_velocity_ros.nodes.inbox import TICK_SECONDS
from imu_velocity_ros.nodes.main import STOP_SIGNALS
from imu_velocity_ros.nodes.pose_nodes import PositionNode, TrackerNode
from imu_velocity_ros.nodes.stage_nodes import HeadingNode, MotionNode, VelocityNode

NODES: dict[str, type[ImuNode]] = {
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
        _spin(node, is_over=lambda: bool(signals))
        node.finish()
        node.destroy_node()


def _spin(node: ImuNode, is_over: Callable[[], bool]) -> None:
    """Every wait has a timeout: in the Jazzy wheels, the events executor's endless `spin` hangs at full CPU.

    Ticks follow the steady clock, since a simulated one stops with the very bag whose end we must report.
    """
    executor = _make_executor()
    executor.add_node(node)
    while not is_over():
        next_tick = time.monotonic() + TICK_SECONDS
        while (left := next_tick - time.monotonic()) > 0:
            executor.spin_once(left)
            node.imu.answer()
        # Samples taken ahead of their turn leave events behind, which would pile up under load.
        executor.spin_until_future_complete(Future(), 0)
        node.imu.answer()
        node.keep_house()
    executor.remove_node(node)


def _make_executor() -> Executor:
    """The events executor takes a third of the CPU. Humble has none."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()
