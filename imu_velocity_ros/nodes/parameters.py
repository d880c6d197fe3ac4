"""Reads a node's `Config` from its ROS parameters, and declares each setting as one."""

from array import array
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.file import load_config

_CONFIG_FILE = "config"
_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def declare_config(node: Node) -> Config:
    """The node must have declared its overrides automatically: that is how a misspelt one comes to light."""
    given: dict[str, Any] = {}
    for name in list(node.get_parameters_by_prefix("")):
        if not name.startswith(_OWNED_BY_ROS):
            value = node.get_parameter_or(name).value
            node.undeclare_parameter(name)
            if value is not None:  # As ROS reads an empty list.
                given[name] = list(value) if isinstance(value, array) else value
    path = str(given.pop(_CONFIG_FILE, ""))
    config = load_config(Path(path).expanduser() if path else None, **given)

    _declare(node, _CONFIG_FILE, path, "YAML file of settings. A parameter that is set takes precedence over it.")
    for name, value in config.model_dump(mode="json").items():
        _declare(node, name, value, Config.model_fields[name].description or "")
    return config


def _declare(node: Node, name: str, value: object, description: str) -> None:
    descriptor = ParameterDescriptor(description=description, read_only=True)
    node.declare_parameter(name, value, descriptor, ignore_override=True)
