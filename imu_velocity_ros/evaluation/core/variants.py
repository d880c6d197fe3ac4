"""Configs that differ from the user's in their methods, or in which parts are switched on."""

from collections.abc import Mapping, Sequence
from itertools import product

from imu_velocity_ros.settings import Config

INERTIAL = "inertial filter alone"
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


def method_combinations(config: Config, choices: Mapping[str, Sequence[str]]) -> dict[str, Config]:
    """Every combination of the stages' choices, under a name that lists what is not the default."""
    options = {stage: names or [getattr(config, stage)] for stage, names in choices.items()}
    combinations = {}
    for names in product(*options.values()):
        chosen = dict(zip(options, names, strict=True))
        label = ", ".join(f"{stage} {name}" for stage, name in chosen.items() if name != "default")
        combinations[label or "default"] = config.model_copy(update=chosen)
    return combinations
