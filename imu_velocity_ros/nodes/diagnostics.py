"""Tells people how a node is doing: on /diagnostics twice a second, and in the log when something changes."""

from collections.abc import Callable, Iterable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from imu_velocity_ros.nodes import topics
from imu_velocity_ros.notices import Notices

_TICKS_PER_REPORT = 5
_TICKS_A_WARNING_STANDS = 50


class Reporter:
    def __init__(self, node: Node) -> None:
        self._node, self._publisher = node, node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)
        self._name = f"{node.get_namespace().rstrip('/')}/{node.get_name()}"

    @property
    def is_heard(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def publish(self, level: bytes, message: str, pairs: Iterable[tuple[str, float | str]]) -> None:
        values = [
            KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value)) for key, value in pairs
        ]
        status = DiagnosticStatus(
            level=level, name=self._name, message=message, hardware_id="imu_velocity", values=values
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(report)


class Diagnostics:
    def __init__(self, node: Node, reporter: Reporter, notices: Notices) -> None:
        self._reporter, self._notices, self._log = reporter, notices, node.get_logger()
        self._missing: dict[str, str] = {}
        self._warning, self._warning_ends = "", 0
        self._ticks = 0

    def tick(
        self, missing: dict[str, str], status: Callable[[], dict[str, float | str]], *, is_down: bool, is_paused: bool
    ) -> None:
        self._ticks += 1
        self._log_notices()
        self._log_missing(missing)
        if self._ticks % _TICKS_PER_REPORT == 0 and self._reporter.is_heard:
            self._publish(status(), is_down, is_paused)

    def log_summary(self) -> None:
        self._log_notices()
        if self._notices.counts:
            self._log.info("; ".join(f"{what}: {number}" for what, number in self._notices.counts.items()))

    def _log_notices(self) -> None:
        for notice in self._notices.take_unread():
            if notice.is_warning:
                self._log.warning(notice.text)
                self._warning = notice.text.partition("\n")[0]
                self._warning_ends = self._ticks + _TICKS_A_WARNING_STANDS
            else:
                self._log.info(notice.text)

    def _log_missing(self, missing: dict[str, str]) -> None:
        for topic in missing.keys() - self._missing.keys():
            self._log.warning(missing[topic])
        for topic in self._missing.keys() - missing.keys():
            self._log.info(f"{topic} is back.")
        self._missing = missing

    def _publish(self, status: dict[str, float | str], is_down: bool, is_paused: bool) -> None:
        problems = list(self._missing.values())
        if self._ticks < self._warning_ends or (is_down and not problems):
            problems.append(self._warning)
        level = DiagnosticStatus.ERROR if is_down else DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
        notices = {key: notice.text for key, notice in self._notices.given.items()}
        message = " ".join(problems) or (
            "paused: /clock stands still" if is_paused else str(status.get("state", "running"))
        )
        self._reporter.publish(level, message, [*status.items(), *self._notices.counts.items(), *notices.items()])
