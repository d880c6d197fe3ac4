"""Which way is the device travelling?"""

from typing import Protocol

from imu_velocity_ros.estimates import HeadingEstimate
from imu_velocity_ros.methods.choice import Context, make_method
from imu_velocity_ros.samples import LevelledImu

METHODS = {
    "default": "default:DefaultHeading",
    "kano-lstm": "kano:KanoHeading",
    "kano-transformer": "kano:KanoHeading",
    "rmpca": "rmpca:PrincipalAxisHeading",
    "gyro": "summed:GyroHeading",
    "ionet": "summed:IonetHeading",
    "l-ionet": "summed:IonetHeading",
}


class HeadingMethod(Protocol):
    def update(self, imu: LevelledImu) -> list[HeadingEstimate]: ...


def make_heading(context: Context) -> HeadingMethod:
    return make_method("heading", METHODS, context.config.heading, context)
