"""What is published, and under which names."""

from pydantic import Field

from imu_velocity_ros.settings.base import Settings, Switch
from imu_velocity_ros.settings.visual import Transform


class OutputSettings(Settings):
    odom_frame: str = Field(
        "odom",
        min_length=1,
        description="Name of the smooth frame, which has z up. Not set: `smooth_odom` if `odom` is taken.",
    )
    map_frame: str = Field("", description="Name of the tracker's frame. Empty: as its messages say, or `map`.")
    body_frame: str = Field("", description="Name of the body that the tracker reports. Empty: as its messages say.")
    base_frame: str = Field("", description="Report the pose of this frame, found through TF. Empty: the tracker's.")
    imu_from_base: Transform = Field(
        default_factory=list,
        description="Pose of `base_frame` in the IMU's frame: x y z (m), qx qy qz qw. Empty: from TF.",
    )
    two_d_mode: Switch = Field("auto", description="Publish no height, roll or pitch. `auto`: if the tracker has none.")
    max_dropout: float = Field(0.0, ge=0, description="The state is `lost` after this long with no pose (s). 0: never.")
    output_rate: float = Field(0.0, ge=0, description="Most odometry messages a second (Hz). 0: the IMU's rate.")
    prediction_time: float = Field(0.0, ge=0, le=0.5, description="Report the pose this far ahead (s).")
