"""Writes states in the format that a file's extension names."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.rates import period_of
from imu_velocity_ros.samples import Pose
from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import Frame, States


@dataclass(frozen=True)
class View:
    frame: Frame
    """For a format that holds only one."""
    frame_ids: dict[Frame, str]
    child_frame_id: str
    visual: deque[Pose] = field(default_factory=deque)
    """The visual tracker's poses that have been read and not yet written."""


def as_configured(blocks: Iterable[States], config: Config) -> Iterator[States]:
    """Thinned to `output_rate`, and carried ahead by `prediction_time`."""
    last_period = np.nan
    for states in blocks:
        if config.output_rate:
            periods = period_of(states.t, config.output_rate)
            states = States(states.rows[periods != np.r_[last_period, periods[:-1]]])
            last_period = periods[-1]
        if len(states):
            yield states.predicted(config.prediction_time) if config.prediction_time else states


Writer = Callable[[Path, Iterable[States], View], None]
_FORMATS = (".tum", ".csv", ".mcap")


def writer_for(path: Path) -> Writer:
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise ImuVelocityError(f"Cannot tell the format from the name {path.name}. End it with .tum, .csv or .mcap.")
    return import_module(suffix, __name__).write
