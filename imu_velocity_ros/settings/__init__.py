"""The one typed config. It is flat, so that a key, a ROS parameter and a field have one name."""

from imu_velocity_ros.settings.imu import ImuSettings
from imu_velocity_ros.settings.node import NodeSettings
from imu_velocity_ros.settings.output import OutputSettings
from imu_velocity_ros.settings.stages import StageSettings
from imu_velocity_ros.settings.tables import TableSettings
from imu_velocity_ros.settings.twist import TwistSettings
from imu_velocity_ros.settings.visual import VisualSettings


class Config(TableSettings, NodeSettings, OutputSettings, TwistSettings, VisualSettings, ImuSettings, StageSettings):
    """Every setting of the tracker. docs/parameters.md lists them."""


LIVE_SETTINGS = (
    *("output_rate", "prediction_time", "max_dropout", "two_d_mode", "publish_tf", "publish_map_tf"),
    *("adapt_velocity", "adapt_trust", "adapt_imu", "stillness_updates"),
    *("detect_runaway", "detect_variance_steps", "use_visual_twist"),
)
"""Those that can be changed while running."""
