"""What only the ROS nodes need."""

from pydantic import Field

from imu_velocity_ros.settings.base import Settings


class NodeSettings(Settings):
    imu_topic: str = Field("imu", min_length=1, description="The IMU's topic.")
    visual_topic: str = Field("visual", min_length=1, description="The visual tracker's topic.")
    accel_topic: str = Field("", description="Accelerometer's Imu topic, where the driver splits the two.")
    gyro_topic: str = Field("", description="Gyro's Imu topic, where the driver splits the two.")
    imu_timeout: float = Field(1.0, ge=0.2, description="Report the IMU as stopped after this much silence (s).")
    publish_tf: bool = Field(False, description="Publish map to odom and odom to the body on /tf.")
