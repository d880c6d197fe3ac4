"""Which states are written, and under which names."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.io.output_rate import period_of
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
            periods = period_of(states.t, config.output_rate)
            states = States(states.rows[periods != np.r_[last_period, periods[:-1]]])
            last_period = periods[-1]
        if len(states):
            yield states.predicted(config.prediction_time) if config.prediction_time else states
