"""Turns stamps that stay on one clock into rising times: regular ones as they are, bunched ones spread out evenly."""

import math

import numpy as np

from imu_velocity_ros.imu.rate import ACCEPTED_HZ, is_stamp
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array

# In periods: the steps that are regular, and how far jitter may set a stamp back.
SHORTEST_STEP, _LONGEST_STEP, _JITTER = 0.2, 2.5, 3.0
# Among bursts, a step of two periods is more likely the start of the next than a lost sample.
_LONGEST_STEP_AMONG_BURSTS = 1.5
_LONGEST_WAIT = 1.25
_PERIOD_MEMORY, _FOLLOWING = 20, 0.3


class Spacer:
    def __init__(self, period: float, notices: Notices) -> None:
        self.period, self._notices = period, notices
        self.times: list[float] = []
        """One for each stamp that is done with, for the owner to take away."""
        self.crowd: list[float] = []
        """Stamps that wait for later ones to leave them about a period each."""
        self.last = self._measured_at = self._stuck = math.nan
        self._regular_since = self._burst_size = 0
        self._longest_step, self._uneven_bursts = _LONGEST_STEP, 0

    @property
    def newest(self) -> float:
        return self.crowd[-1] if self.crowd else self.last

    @property
    def is_calm(self) -> bool:
        return self._regular_since > _PERIOD_MEMORY and not self.crowd

    @property
    def mean_period(self) -> float:
        return (self.period + self.last - self._measured_at) / (1 + self._regular_since)

    def start_before(self, stamp: float) -> None:
        self.start_after(stamp - self.period)

    def start_after(self, stamp: float) -> None:
        self.last = self._measured_at = stamp
        self._regular_since = 0

    def skip_regular(self, stamps: Array) -> int:
        """Move past the leading stamps that can stay as they are, and say how many those were."""
        if len(stamps) == 1:
            count = int(self._is_regular(stamps.item() - self.last))
        else:
            with np.errstate(invalid="ignore", over="ignore"):
                steps = np.diff(stamps, prepend=self.last)
            regular = (SHORTEST_STEP * self.period < steps) & (steps < self._longest_step * self.period)
            count = len(stamps) if regular.all() else int(regular.argmin())
        if count:
            self.last = stamps.item(count - 1)
            self._regular_since += count
        return count

    def usable(self, stamp: float, previous: float) -> float:
        """The stamp, or the likely one where it is zero, NaN or stuck."""
        if self._is_regular(stamp - previous) or (is_stamp(stamp) and stamp != self._stuck):
            return stamp
        self._count_restamped(1)
        return previous + self.period

    def is_near(self, stamp: float) -> bool:
        return -_JITTER * self.period < stamp - self.newest < _LONGEST_STEP * self.period

    def add(self, stamp: float) -> None:
        if not self.crowd and self._is_regular(stamp - self.last):
            self.times.append(stamp)
            self.last = stamp
            self._regular_since += 1
            return
        if not self.crowd or stamp - self.crowd[-1] > SHORTEST_STEP * self.period:
            self._burst_size = 0
            if self.crowd and self._crowd_has_room():
                self.flush()
        self.crowd.append(stamp)
        self._burst_size += 1
        room = stamp - self.last
        if room < (self._burst_size + 0.5) * self.period and self._crowd_has_room():
            self.flush()
        elif len(self.crowd) * self.period > room + _LONGEST_WAIT:
            self._stop_waiting()

    def flush(self) -> None:
        """Space the crowd now, in the room that it has."""
        count = len(self.crowd)
        if not count:
            return
        end, room = self.crowd[-1], self.crowd[-1] - self.last
        step = room / count
        if step < SHORTEST_STEP * self.period:
            end, step = self.last + count * self.period, self.period
        elif step > _LONGEST_STEP * self.period:
            step = self.period
        elif count > 2 and abs(surplus := room - count * self.period) < 1.5 * self.period:
            # A coarse clock gives a sample more or less to a burst now and then. The sensor keeps its pace.
            self._uneven_bursts += abs(surplus) > 0.5 * self.period
            end -= (1 - _FOLLOWING) * surplus * (self._uneven_bursts > 3)
            step = (end - self.last) / count
        self.times += [end - step * behind for behind in range(count - 1, -1, -1)]
        self._count_restamped(count - (end == self.crowd[-1]))
        self.last, self.crowd = end, []
        self._longest_step = _LONGEST_STEP_AMONG_BURSTS if count > 1 else _LONGEST_STEP
        self._measure_period(count, lost=max(room - 2 * count * self.period, 0.0))

    def _is_regular(self, step: float) -> bool:
        return SHORTEST_STEP * self.period < step < self._longest_step * self.period

    def _crowd_has_room(self) -> bool:
        return self.crowd[-1] - self.last > 0.45 * self.period * len(self.crowd)

    def _stop_waiting(self) -> None:
        """Either the IMU is much faster than it was, or its clock stands still."""
        half = len(self.crowd) // 2
        period = (self.crowd[-1] - self.crowd[-1 - half]) / half
        if period >= 1 / ACCEPTED_HZ[1]:
            self.period, self._measured_at, self._regular_since = period, self.last, 0
        else:
            self._stuck = self.crowd[-1]
        self.flush()

    def _measure_period(self, count: int, lost: float) -> None:
        """Only after irregular stamps, so that a whole block can be checked against one period."""
        seconds = self.last - self._measured_at - lost
        period = (self.period * _PERIOD_MEMORY + seconds) / (_PERIOD_MEMORY + self._regular_since + count)
        self.period = min(max(period, 1 / ACCEPTED_HZ[1]), 1 / ACCEPTED_HZ[0])
        self._measured_at, self._regular_since = self.last, 0

    def _count_restamped(self, count: int) -> None:
        if count:
            self._notices.count("IMU samples restamped", count)
            self._notices.inform(
                "imu_restamped",
                "Some IMU stamps are zero, repeated or bunched in bursts, so those samples are spaced evenly. "
                "Set `imu_rate` if the rate is not found from the other stamps.",
            )
