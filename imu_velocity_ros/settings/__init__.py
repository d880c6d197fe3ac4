"""The one typed config. It is flat, so that a key, a ROS parameter and a field have one name."""

from imu_velocity_ros.settings.groups import (
    ImuSettings,
    NodeSettings,
    OutputSettings,
    StageSettings,
    TableSettings,
    TwistSettings,
    VisualSettings,
)

Repairs = dict[str, str | float]
"""Settings of conventions that the data has shown, and that are applied on top of the config."""


class Config(TableSettings, NodeSettings, OutputSettings, TwistSettings, VisualSettings, ImuSettings, StageSettings):
    """Every setting of the tracker. docs/parameters.md lists them."""


LIVE_SETTINGS = (
    *("output_rate", "prediction_time", "max_dropout", "max_drift", "blend_time"),
    *("two_d_mode", "publish_tf", "publish_map_tf"),
    *("adapt_velocity", "adapt_trust", "adapt_imu", "stillness_updates"),
    *("detect_runaway", "detect_variance_steps", "use_visual_twist"),
)
"""Those that can be changed while running."""
