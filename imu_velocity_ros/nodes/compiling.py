"""Keeps /diagnostics going while a node's own thread is busy compiling the filter."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node

from imu_velocity_ros import jit
from imu_velocity_ros.nodes.diagnostics import Reporter

_INTERVAL = 0.5  # s


class _Relay(logging.Handler):
    """Its thread starts with the first message, so a start that compiles nothing pays nothing."""

    def __init__(self, node: Node, reporter: Reporter) -> None:
        super().__init__(logging.WARNING)
        self._node, self._reporter, self._text = node, reporter, ""
        self._is_over, self._thread = threading.Event(), threading.Thread(target=self._repeat)

    def emit(self, record: logging.LogRecord) -> None:
        self._text = record.getMessage()
        self._node.get_logger().warning(self._text)
        if self._thread.ident is None:
            self._thread.start()

    def stop(self) -> None:
        self._is_over.set()
        if self._thread.ident is not None:
            self._thread.join()

    def _repeat(self) -> None:
        while not self._is_over.is_set():
            self._reporter.publish(DiagnosticStatus.WARN, self._text, [("state", "compiling")])
            self._is_over.wait(_INTERVAL)


@contextmanager
def reporting_compilation(node: Node, reporter: Reporter) -> Iterator[None]:
    log, relay = logging.getLogger(jit.__name__), _Relay(node, reporter)
    log.addHandler(relay)
    try:
        yield
    finally:
        log.removeHandler(relay)
        relay.stop()
