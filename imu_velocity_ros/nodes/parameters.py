"""Reads a node's `Config` from its ROS parameters, declares each setting as one, and passes on changes."""

import re
from array import array
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.settings import Config
from imu_velocity_ros.settings.file import NODE_NAMES, config_path, load_node_config, unused_sections

_CONFIG_FILE = "config"
_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def declare_config(node: Node, changeable: Collection[str] = ()) -> Config:
    """The node must have declared its overrides automatically: that is how a misspelt one comes to light."""
    given: dict[str, Any] = {}
    for name in list(node.get_parameters_by_prefix("")):
        if not name.startswith(_OWNED_BY_ROS):
            value = node.get_parameter_or(name).value
            node.undeclare_parameter(name)
            if value is not None:  # As ROS reads an empty list.
                given[name] = list(value) if isinstance(value, array) else value
    path = str(given.pop(_CONFIG_FILE, ""))
    config = load_node_config(Path(path).expanduser() if path else None, node.get_fully_qualified_name(), given)

    described = {name: field.description or "" for name, field in Config.model_fields.items()}
    described[_CONFIG_FILE] = "YAML file of settings. A parameter that is set takes precedence over it."
    for name, value in (config.model_dump(mode="json") | {_CONFIG_FILE: path}).items():
        # Any type, since `ros2 param set` sends 50 as an integer, and `on` as a boolean.
        is_fixed = name not in changeable
        descriptor = ParameterDescriptor(description=described[name], read_only=is_fixed, dynamic_typing=not is_fixed)
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return config


def follow_changes(node: Node, apply: Callable[[dict[str, Any]], None]) -> None:
    """`apply` refuses a value by raising."""

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        changes = {each.name: each.value for each in parameters if each.name in Config.model_fields}
        try:
            if None in changes.values():
                raise ImuVelocityError("A setting cannot be unset. Give it a value.")
            apply(changes)
        except ImuVelocityError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def warn_of_unused_sections(node: Node, arguments: Sequence[str], notices: Notices) -> None:
    """ROS passes over a section whose name or namespace is not the node's, and says nothing."""
    own = f"{node.get_namespace().rstrip('/')}/{node.get_name()}"
    unused = {}
    for flag, file in pairwise(arguments):
        if flag == "--params-file":
            with suppress(ImuVelocityError):  # ROS has read it, and is the judge of its YAML.
                names = unused_sections(Path(file), lambda name: _matches(name, own))
                has_own = any("*" not in name for name in set(unused_sections(Path(file), lambda _: False)) - {*names})
                unused[file] = [name for name in names if not _is_for_another(name, node.get_name(), has_own)]
    if file := node.get_parameter(_CONFIG_FILE).value:
        unused[file] = unused_sections(config_path(file))
    for file, names in unused.items():
        for name in names:
            notices.warn(
                f"unused_section_{name}",
                f"The section `{name}` of {file} is not used: this node is `{own}`. Correct its name, or write `/**`.",
            )


def _matches(section: str, node_name: str) -> bool:
    parts = {"**": "(/[^/]+)*", "*": "/[^/]+"}
    pattern = "".join(parts.get(part, "/" + re.escape(part)) for part in section.split("/") if part)
    return bool(re.fullmatch(pattern, node_name.lower()))


def _is_for_another(section: str, node_name: str, has_own_section: bool) -> bool:
    """One file may serve our other nodes, and this node on other robots."""
    name = section.rpartition("/")[2]
    return has_own_section if name == node_name.lower() or "*" in name else name in NODE_NAMES
