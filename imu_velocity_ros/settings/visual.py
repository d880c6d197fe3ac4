"""How to read the visual tracker."""

from pydantic import Field

from imu_velocity_ros.settings.base import Settings


class VisualSettings(Settings):
    imu_from_body: list[float] = Field(
        default_factory=list,
        description="Pose of the tracker's body in the IMU's frame: x y z (m), qx qy qz qw. Empty: TF, or estimated.",
    )
