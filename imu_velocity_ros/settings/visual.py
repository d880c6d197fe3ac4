"""How to read the visual tracker."""

import math
from itertools import permutations
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from imu_velocity_ros.settings.base import Axes, Settings, Switch


def _check_transform(values: list[float]) -> list[float]:
    if values and (len(values) != 7 or abs(math.hypot(*values[3:]) - 1) > 0.02):
        raise ValueError("give seven numbers, x y z qx qy qz qw, with a quaternion of length 1")
    return values


def _check_order(order: str) -> str:
    if tuple(order) not in permutations("xyzw"):
        raise ValueError("give each of x, y, z and w once, as in wxyz")
    return order


Transform = Annotated[list[float], AfterValidator(_check_transform)]


class VisualSettings(Settings):
    imu_from_body: Transform = Field(
        default_factory=list,
        description="Pose of the tracker's body in the IMU's frame: x y z (m), qx qy qz qw. Empty: TF, or estimated.",
    )
    clock_offset: float = Field(0.0, description="The tracker's stamps less the IMU's, for the same moment (s).")
    estimate_clock_offset: bool = Field(True, description="Estimate what `clock_offset` leaves over.")
    visual_scale: float = Field(1.0, gt=0, description="Metres in one unit of the tracker's positions.")
    estimate_visual_scale: bool = Field(
        True, description="While `visual_scale` is 1, estimate the scale of a tracker that does not count in metres."
    )
    position_only: Switch = Field(
        "auto", description="The tracker gives no orientation. `auto`: if it keeps one while the IMU turns."
    )
    visual_quaternion_order: Annotated[str, AfterValidator(_check_order)] = Field(
        "xyzw", description="What the four numbers that are read as x y z w really are, such as wxyz."
    )
    visual_inverted: Literal["none", "orientation", "pose"] = Field(
        "none",
        description="What the tracker gives the wrong way round: none, orientation, or pose (camera from world).",
    )
    visual_position_axes: Axes = Field(
        "x,y,z", description="The position's axes that match the orientation's x, y and z, such as y,x,-z."
    )
    visual_axes: Axes = Field(
        "x,y,z",
        description="The tracker's axes that become x, y and z, of map and body. Unity: z,-x,y. Unreal: x,-y,z.",
    )
    lost_variance: float = Field(
        1000.0, gt=0, description="A pose is lost if its x and y variances both reach this (m²)."
    )
    detect_variance_steps: bool = Field(True, description="Take a sudden tenfold rise of the variance as a loss.")
    detect_runaway: bool = Field(True, description="Leave a tracker whose motion the IMU contradicts.")
    use_visual_twist: bool = Field(False, description="Also fuse the tracker's linear twist, taken in its body's axes.")
