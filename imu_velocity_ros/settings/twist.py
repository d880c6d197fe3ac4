"""How to read the robot's own speed."""

from pydantic import Field

from imu_velocity_ros.settings.base import Settings
from imu_velocity_ros.settings.visual import Transform


class TwistSettings(Settings):
    twist_topic: str = Field("twist", description="The robot's own speed, from wheels, legs or flow. Empty: none.")
    imu_from_twist: Transform = Field(
        default_factory=list,
        description="Pose of the twist's frame in the IMU's frame: x y z (m), qx qy qz qw. Empty: TF, or estimated.",
    )
