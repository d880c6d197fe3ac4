"""Configs that differ from the user's by which parts are switched on."""

from imu_velocity_ros.settings import Config

INERTIAL = "inertial filter"
_SWITCHES = ("stillness_updates", "adapt_imu", "adapt_trust", "adapt_velocity")


def inertial_alone(config: Config) -> Config:
    """The baseline: the default filter with no learned velocity and no stillness."""
    return config.model_copy(update={"velocity": "inertial", "motion": "inertial", "position": "default"})


def growing_parts(config: Config) -> dict[str, Config]:
    """From the bare filter to the whole, one part at a time."""
    config = config.model_copy(update=dict.fromkeys(_SWITCHES, False))
    parts = {"filter alone": inertial_alone(config), "+ network": config}
    for switch in _SWITCHES:
        config = parts[f"+ {switch}"] = config.model_copy(update={switch: True})
    return parts
