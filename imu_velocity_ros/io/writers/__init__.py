"""Writes states in the format that a file's extension names."""

from collections.abc import Callable, Iterable
from importlib import import_module
from pathlib import Path

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.writers.view import View
from imu_velocity_ros.state import States

Writer = Callable[[Path, Iterable[States], View], None]
_FORMATS = (".tum", ".csv", ".mcap")


def writer_for(path: Path) -> Writer:
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise ImuVelocityError(f"Cannot tell the format from the name {path.name}. End it with .tum, .csv or .mcap.")
    return import_module(suffix, __name__).write
