"""No stillness detection: the filter runs alone."""

from imu_velocity_ros.estimates import MotionEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.samples import LevelledImu


class NoMotion:
    def __init__(self, context: Context, choice: str) -> None:
        pass

    def update(self, imu: LevelledImu) -> list[MotionEstimate]:
        return []
