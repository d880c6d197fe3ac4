"""What the five nodes share: parameters, the IMU, the log and the diagnostics."""

import sys

from rclpy.node import Node

from imu_velocity_ros.nodes.diagnostics import Diagnostics, Reporter
from imu_velocity_ros.nodes.imu_input import ImuInput
from imu_velocity_ros.nodes.inbox import SILENCE_SECONDS, TICK_SECONDS, Inboxes, surviving
from imu_velocity_ros.nodes.parameters import declare_config, warn_of_unused_sections
from imu_velocity_ros.nodes.stamps import ExactStamps
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import ImuBlock


class ImuNode(Node):
    """The constructor does all that is slow. Only `listen` subscribes, so a publisher that sees us is heard."""

    def __init__(self, name: str, changeable: tuple[str, ...] = ()) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.config = declare_config(self, changeable)
        self._clock_at_last_tick, self._paused_ticks = 0, 0
        self.notices, self.reporter = Notices(), Reporter(self)
        self.stamps = ExactStamps()

    def listen(self) -> None:
        warn_of_unused_sections(self, sys.argv, self.notices)
        self.inboxes = Inboxes(self, self.notices)
        self.connect()
        self._diagnostics = Diagnostics(self, self.reporter, self.notices)
        self.imu = ImuInput(self.inboxes, self.config, self.stamps, self.on_imu)
        self.get_logger().info(f"Listening to {self.imu.topic}.")

    def connect(self) -> None:
        """Make the node's own publishers and subscriptions."""
        raise NotImplementedError

    def on_imu(self, block: ImuBlock) -> None:
        raise NotImplementedError

    def without_imu(self) -> None:
        """Something else may have come, and no IMU sample waits."""

    @property
    def is_carried(self) -> bool:
        """It goes on although the IMU has stopped."""
        return False

    @property
    def has_work(self) -> bool:
        """`on_imu` has put something off."""
        return False

    def work_ahead(self) -> None:
        """Does one piece of that."""

    def tick(self) -> None:
        """Housekeeping, ten times a second."""
        before, self._clock_at_last_tick = self._clock_at_last_tick, self.get_clock().now().nanoseconds
        # A simulated clock reads zero until it is first published.
        self._paused_ticks = self._paused_ticks + 1 if before == self._clock_at_last_tick != 0 else 0
        if self._paused_ticks:  # The bag or the simulator is paused, and no topic is to blame for its silence.
            return
        self.imu.tick()
        if self.imu.is_flowing:  # Otherwise the rest have good reason to be silent.
            self.inboxes.tick()

    def missing(self) -> dict[str, str]:
        """What this node lacks now: a sentence for each silent topic."""
        return self.imu.missing()

    @property
    def has_failed(self) -> bool:
        """What it publishes is not to be relied on."""
        return False

    def status(self) -> dict[str, float | str]:
        return {}

    def finish(self) -> None:
        self._diagnostics.log_summary()

    def keep_house(self) -> None:
        with surviving(self.notices, "housekeeping steps"):
            self.tick()
        with surviving(self.notices, "diagnostics"):
            self._diagnostics.tick(
                self.missing(),
                self.status,
                is_down=(self.imu.is_down and not self.is_carried) or self.has_failed,
                is_paused=self._paused_ticks * TICK_SECONDS > SILENCE_SECONDS,
            )
