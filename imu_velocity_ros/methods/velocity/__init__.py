"""How fast is the device going, and how sure is that?"""

from collections.abc import Sequence
from typing import Protocol

from imu_velocity_ros.estimates import HeadingEstimate, VelocityEstimate
from imu_velocity_ros.methods.choice import Context, make_method
from imu_velocity_ros.samples import LevelledImu

METHODS = {
    "default": "default:DefaultVelocity",
    "inertial": ":NoVelocity",
    "feigl": "feigl:FeiglSpeed",
    "ionet": "ionet:IonetSpeed",
    "l-ionet": "ionet:IonetSpeed",
    "deepgait": "deepgait:DeepGaitSpeed",
    "ronin": "ronin:RoninVelocity",
    "pdr": "pdr:StepCountingSpeed",
    "zupt": "zupt:ZuptVelocity",
}


class VelocityMethod(Protocol):
    def update(self, imu: LevelledImu, headings: Sequence[HeadingEstimate]) -> list[VelocityEstimate]:
        """`headings` are those that came since the last call. Only a method that finds a bare speed needs them."""


def make_velocity(context: Context) -> VelocityMethod:
    return make_method("velocity", METHODS, context.config.velocity, context)


class NoVelocity:
    """No learned velocity: the filter runs alone."""

    def __init__(self, context: Context, choice: str) -> None:
        pass

    def update(self, imu: LevelledImu, headings: Sequence[HeadingEstimate]) -> list[VelocityEstimate]:
        return []
