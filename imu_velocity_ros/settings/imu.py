"""How to read the IMU."""

from pydantic import Field

from imu_velocity_ros.settings.base import Settings


class ImuSettings(Settings):
    use_mag: bool = Field(False, description="Hold the yaw with the magnetometer while its field is undisturbed.")
