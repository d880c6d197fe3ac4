"""Keeps a pose through visual-tracking dropouts, from the IMU alone. docs/python-api.md describes these names."""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from imu_velocity_ros.errors import ImuVelocityError
    from imu_velocity_ros.samples import ImuBlock, Pose, Twist
    from imu_velocity_ros.settings import Config
    from imu_velocity_ros.settings.file import load_config
    from imu_velocity_ros.smoother import Smoother
    from imu_velocity_ros.state import State, States
    from imu_velocity_ros.tracker import Tracker

__all__ = [
    "Config",
    "ImuBlock",
    "ImuVelocityError",
    "Pose",
    "Smoother",
    "State",
    "States",
    "Tracker",
    "Twist",
    "load_config",
]

# ONNX Runtime reports to Microsoft unless this is set before its import. Its own switch comes too late.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

_MODULES = ("errors", "samples", "state", "settings", "settings.file", "tracker", "smoother")


def __getattr__(name: str) -> Any:
    """Imports on first use: a node must be able to limit numpy's threads before numpy is loaded."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    modules = (import_module(f"{__name__}.{module}") for module in _MODULES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))
