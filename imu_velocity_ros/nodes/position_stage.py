"""The tracker of position_node, whose other three stages are nodes of their own."""

from imu_velocity_ros.nodes.prompt_tracker import PromptTracker
from imu_velocity_ros.nodes.stage_topics import StageInput
from imu_velocity_ros.samples import ImuBlock, LevelledImu
from imu_velocity_ros.state import States
from imu_velocity_ros.tracker import Estimates


class PositionStage(PromptTracker):
    motions: StageInput
    velocities: StageInput
    _stamp_offset = 0.0

    def add_imu_block(self, block: ImuBlock) -> States:
        offset = self._stamp_offset = self.estimates.stamp_offset
        self._take(Estimates(self.motions.take(offset), [], self.velocities.take(offset)))
        return super().add_imu_block(block)

    def _start_stages(self) -> None:
        """They run in other nodes."""

    def _run_stages(self, imu: LevelledImu) -> None:
        step = imu.t[-1], self._stamp_offset
        self._take(Estimates(self.motions.take_for_step(*step), [], self.velocities.take_for_step(*step)))
