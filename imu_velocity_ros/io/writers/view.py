"""Which states are written, and under which names."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.settings import Config
from imu_velocity_ros.state import Frame, States


@dataclass(frozen=True)
class View:
    frame: Frame
    frame_id: str
    child_frame_id: str


def as_configured(blocks: Iterable[States], config: Config) -> Iterator[States]:
    """Thinned to `output_rate`, and carried ahead by `prediction_time`."""
    last_period = np.nan
    for states in blocks:
        if config.output_rate:
            # The margin keeps a stamp that falls on a period's edge on one side of it, however it was rounded.
            periods = np.floor((states.t + 1e-5) * config.output_rate)
            states = States(states.rows[periods != np.r_[last_period, periods[:-1]]])
            last_period = periods[-1]
        if len(states):
            yield states.predicted(config.prediction_time) if config.prediction_time else states
