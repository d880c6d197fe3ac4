"""The tracker of tracker_node, which answers a sample first and runs the networks afterwards."""

from imu_velocity_ros.samples import ImuBlock, LevelledImu
from imu_velocity_ros.stage import Context
from imu_velocity_ros.state import States
from imu_velocity_ros.tracker import Tracker


class PromptTracker(Tracker):
    """The estimates then reach the filter one sample late, and count at their own time all the same."""

    _postpones = False
    _postponed: LevelledImu | None = None

    def add_imu_block(self, block: ImuBlock) -> States:
        self._postpones = len(block.t) == 1
        return super().add_imu_block(block)

    def catch_up(self) -> None:
        imu, self._postponed = self._postponed, None
        if imu is not None:
            super()._run_stages(imu)

    def _start_stages(self) -> Context:
        self._postponed = None
        return super()._start_stages()

    def _run_stages(self, imu: LevelledImu) -> None:
        self.catch_up()
        self._postponed = imu
        if not self._postpones:
            self.catch_up()
