"""Is the device staying in place?"""

from typing import Protocol

from imu_velocity_ros.estimates import MotionEstimate
from imu_velocity_ros.methods.choice import Context, make_method
from imu_velocity_ros.samples import LevelledImu

METHODS = {
    "default": "default:DefaultMotion",
    "inertial": ":NoMotion",
    "pluto": "pluto:PlutoMotion",
    "otsu": "otsu:OtsuMotion",
}


class MotionMethod(Protocol):
    def update(self, imu: LevelledImu) -> list[MotionEstimate]: ...


def make_motion(context: Context) -> MotionMethod:
    return make_method("motion", METHODS, context.config.motion, context)


class NoMotion:
    """No stillness detection: the filter runs alone."""

    def __init__(self, context: Context, choice: str) -> None:
        pass

    def update(self, imu: LevelledImu) -> list[MotionEstimate]:
        return []
