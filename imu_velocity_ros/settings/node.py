"""What only the ROS nodes need."""

from pydantic import Field

from imu_velocity_ros.settings.base import Settings


class NodeSettings(Settings):
    imu_topic: str = Field("imu", min_length=1, description="The IMU's topic.")
    visual_topic: str = Field(
        "visual",
        min_length=1,
        description="The visual tracker's topic. For one that publishes only TF: `/tf:map.base_link`.",
    )
    accel_topic: str = Field("", description="Accelerometer's Imu topic, where the driver splits the two.")
    gyro_topic: str = Field("", description="Gyro's Imu topic, where the driver splits the two.")
    mag_topic: str = Field("mag", min_length=1, description="The magnetometer's topic.")
    temperature_topic: str = Field("temperature", min_length=1, description="The topic of the IMU's temperature.")
    imu_timeout: float = Field(1.0, ge=0.2, description="Report the IMU as stopped after this much silence (s).")
    publish_tf: bool = Field(False, description="Publish map to odom and odom to the body on /tf.")
    publish_map_tf: bool = Field(True, description="Off: `publish_tf` leaves map to odom to another node.")
