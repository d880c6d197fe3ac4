"""Dropouts that are cut into a recording: which stamps they hide, and when they are measured."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.evaluation.core.trajectory import Trajectory
from imu_velocity_ros.samples import Array

OUTAGE_SECONDS, FIRST_OUTAGE = 10.0, 20.0
RETURN_DELAY = 0.1
"""The aid stays away this much longer, so that its return cannot touch the last error measured."""
_LONGEST_STEP, _FEWEST_STEPS = 0.1, 10  # s, 1
_TRACKED_BETWEEN, _TRACKED_PER_SECOND = (2.0, 10.0), 5.0  # s, least and most; s for each second of dropout


def period_of(seconds: float) -> float:
    """From one start to the next. The filter needs less time to recover from a short dropout."""
    return seconds + float(np.clip(_TRACKED_PER_SECOND * seconds, *_TRACKED_BETWEEN))


@dataclass(frozen=True)
class Dropouts:
    starts: Array
    """In ascending order."""
    seconds: float = OUTAGE_SECONDS
    return_delay: float = RETURN_DELAY

    @classmethod
    def regular(cls, first: float, last: float, seconds: float = OUTAGE_SECONDS) -> "Dropouts":
        """The first starts at `first`, and all before `last`."""
        return cls(np.arange(first, last, period_of(seconds)), seconds)

    def __len__(self) -> int:
        return len(self.starts)

    def known_in(self, reference: Trajectory, seconds: list[float]) -> "Dropouts":
        """Those for which the reference is known at each of these times after the start."""
        return replace(self, starts=self.starts[reference.covers(self.after(seconds)).all(axis=1)])

    def hides(self, t: Array) -> NDArray[np.bool_]:
        latest_start = np.r_[-np.inf, self.starts][np.searchsorted(self.starts, t)]
        return t - latest_start < self.seconds + self.return_delay

    @cached_property
    def into(self) -> Array:
        """The times into a dropout at which it is measured."""
        step = min(_LONGEST_STEP, self.seconds / _FEWEST_STEPS)
        return np.r_[np.arange(0, self.seconds - step / 2, step).round(6), self.seconds]

    @property
    def t(self) -> Array:
        return self.after(self.into)

    def after(self, seconds: "Array | list[float]") -> Array:
        """Dropouts × times."""
        return np.add.outer(self.starts, seconds)

    def column(self, seconds: float) -> int:
        """The nearest in `into`."""
        return int(np.abs(self.into - seconds).argmin())
