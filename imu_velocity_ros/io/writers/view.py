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
    origin, last_period = None, np.nan
    for states in blocks:
        if config.output_rate:
            origin = states.t[0] if origin is None else origin
            # The margin keeps a stamp that falls on a period's edge on one side of it, however it was rounded.
            periods = np.floor((states.t - origin + 1e-5) * config.output_rate)
            states = States(states.rows[periods != np.r_[last_period, periods[:-1]]])
            last_period = periods[-1]
        if len(states) and config.prediction_time:
            states = States(np.array([states[i].predicted(config.prediction_time).rows for i in range(len(states))]))
        if len(states):
            yield states
