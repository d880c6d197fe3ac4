"""No learned velocity: the filter runs alone."""

from collections.abc import Sequence

from imu_velocity_ros.estimates import HeadingEstimate, VelocityEstimate
from imu_velocity_ros.methods.choice import Context
from imu_velocity_ros.samples import LevelledImu


class NoVelocity:
    def __init__(self, context: Context, choice: str) -> None:
        pass

    def update(self, imu: LevelledImu, headings: Sequence[HeadingEstimate]) -> list[VelocityEstimate]:
        return []
