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
