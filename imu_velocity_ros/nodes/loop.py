"""A node's main loop: answer each sample at once, and fit all else into the gaps between samples."""

import time
from collections.abc import Callable

from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.task import Future

from imu_velocity_ros.nodes.base import ImuNode
from imu_velocity_ros.nodes.inbox import TICK_SECONDS, surviving

# A listener is often woken on our own core, and would not get its odometry until we had finished working.
_PAUSE = 0.0001
# With samples closer than this, only the start of a gap leaves time for a piece of work.
_SHORT_PERIOD = 0.003
_LONGEST_WAIT_FOR_A_GAP = 0.02


def spin(node: ImuNode, is_over: Callable[[], bool]) -> None:
    """Every wait has a timeout: in the Jazzy wheels, the events executor's endless `spin` hangs at full CPU.

    Ticks follow the steady clock, so that diagnostics go on while a simulated one stands still.
    """
    executor = _make_executor()
    executor.add_node(node)
    next_tick = time.monotonic() + TICK_SECONDS
    while not is_over():
        if node.has_work:
            _await_gap(executor, node, _LONGEST_WAIT_FOR_A_GAP if node.imu.period < _SHORT_PERIOD else 0)
            with surviving(node.notices, "estimates"):
                node.work_ahead()
        elif (left := next_tick - time.monotonic()) > 0:
            executor.spin_once(left)
            if not node.imu.answer():
                with surviving(node.notices, "poses and twists"):
                    node.without_imu()
        if (late := time.monotonic() - next_tick) >= 0 and late >= node.has_work * TICK_SECONDS:
            _await_gap(executor, node, _LONGEST_WAIT_FOR_A_GAP)
            # Samples taken ahead of their turn leave events behind, which would pile up under load.
            executor.spin_until_future_complete(Future(), 0)
            node.imu.answer()
            node.keep_house()
            next_tick = max(next_tick + TICK_SECONDS, time.monotonic() + TICK_SECONDS / 2)
    executor.remove_node(node)


def _await_gap(executor: Executor, node: ImuNode, seconds: float) -> None:
    """Until a sample has just been answered, or for so long."""
    deadline = time.monotonic() + seconds
    while True:
        executor.spin_once(max(deadline - time.monotonic(), 0))
        if node.imu.answer() or time.monotonic() >= deadline:
            break
    time.sleep(_PAUSE)


def _make_executor() -> Executor:
    """The events executor takes a third of the CPU. Humble has none."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()
