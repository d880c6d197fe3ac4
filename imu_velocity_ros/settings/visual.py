"""How to read the visual tracker."""

import math
from typing import Annotated

from pydantic import AfterValidator, Field

from imu_velocity_ros.settings.base import Settings


def _check_transform(values: list[float]) -> list[float]:
    if values and (len(values) != 7 or abs(math.hypot(*values[3:]) - 1) > 0.02):
        raise ValueError("give seven numbers, x y z qx qy qz qw, with a quaternion of length 1")
    return values


Transform = Annotated[list[float], AfterValidator(_check_transform)]


class VisualSettings(Settings):
    imu_from_body: Transform = Field(
        default_factory=list,
        description="Pose of the tracker's body in the IMU's frame: x y z (m), qx qy qz qw. Empty: TF, or estimated.",
    )
    clock_offset: float = Field(0.0, description="The tracker's stamps less the IMU's, for the same moment (s).")
    estimate_clock_offset: bool = Field(True, description="Estimate what `clock_offset` leaves over.")
    visual_scale: float = Field(1.0, gt=0, description="Metres in one unit of the tracker's positions.")
    lost_variance: float = Field(
        1000.0, gt=0, description="A pose is lost if its x and y variances both reach this (m²)."
    )
    detect_variance_steps: bool = Field(True, description="Take a sudden tenfold rise of the variance as a loss.")
    detect_runaway: bool = Field(True, description="Leave a tracker whose motion the IMU contradicts.")
    use_visual_twist: bool = Field(False, description="Also fuse the tracker's linear twist, taken in its body's axes.")
