"""From a driver's samples to clean, levelled ones."""

from imu_velocity_ros.imu.level import Leveller
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import CleanImu, ImuBlock
from imu_velocity_ros.settings import Config


class FrontEnd:
    def __init__(self, config: Config, notices: Notices) -> None:
        self._leveller = Leveller()

    def update(self, block: ImuBlock) -> list[CleanImu]:
        """The result does not depend on how the stream is cut into blocks."""
        return [CleanImu(block.t, block.accel, block.gyro, self._leveller.update(block.t, block.accel, block.gyro))]
