"""Puts the samples on a steady clock that only goes forward.

A sample whose stamp follows the last as expected passes at once. Any other waits until later stamps show what
happened: a wild stamp, a burst, a gap, a leap or a loop.
"""

import math
from dataclasses import replace

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.blocks import Run, join, take
from imu_velocity_ros.imu.jumps import LONGEST_GAP, Jumps
from imu_velocity_ros.imu.rate import LATEST_STAMP, LONGEST_FIRST_STEP, FirstPeriod, is_stamp
from imu_velocity_ros.imu.spacer import SHORTEST_STEP, Spacer
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock
from imu_velocity_ros.settings import Config

# In seconds: a stall after which a burst still makes up for it, and a silence that the steady clock shows in full.
_LONGEST_STALL, _LONGEST_PAUSE = 5.0, 60.0
_SAMPLES_TO_TRUST_A_LEAP = 4
_LOOK_AHEAD = 2000


class Clock:
    def __init__(self, config: Config, notices: Notices) -> None:
        self._given_rate, self._notices = config.imu_rate, notices
        self._first_period, self._jumps = FirstPeriod(notices), Jumps(config, notices)
        self._spacer = Spacer(1 / config.imu_rate if config.imu_rate else math.nan, notices)
        self._first_stamp, self.offset, self._restarted = math.nan, 0.0, False
        # The samples that wait: first the spacer's crowd, then those whose stamps jumped off its clock.
        self._waiting: list[ImuBlock] = []
        self._jumped: list[float] = []
        # Within one update: how many of the waiting samples are done with, and the runs made of them.
        self._done = 0
        self._runs: list[Run] = []

    @property
    def rate(self) -> float:
        return 1 / self._spacer.mean_period

    @property
    def period(self) -> float:
        return self._spacer.period

    @property
    def last(self) -> float:
        """The stamp of the newest sample that has passed."""
        return self._spacer.last

    def skip_to(self, stamp: float) -> None:
        """Other samples have stood in up to there. Those that were waiting are too late."""
        self._waiting, self._jumped, self._spacer.crowd = [], [], []
        self._spacer.start_after(stamp)

    def update(self, block: ImuBlock) -> list[Run]:
        count = 0 if self._waiting else self._spacer.skip_regular(block.t)
        if count == len(block.t):
            self._jumps.before.add(block)
            return [Run(replace(block, t=block.t - self.offset) if self.offset else block, self.offset)]
        self._spacer.times += block.t[:count].tolist()
        self._waiting.append(block)
        if math.isnan(self._spacer.period) and not self._find_period(block.t):
            return []
        samples = join(self._waiting)
        self._waiting, self._runs, self._done = [samples], [], 0
        self._add_all(samples.t[count + len(self._spacer.crowd) + len(self._jumped) :])
        self._end_run()
        if self._done:
            self._jumps.before.add(take(samples, slice(self._done)))
        self._waiting = [take(samples, slice(self._done, None))] if self._done < len(samples.t) else []
        return self._runs

    def _find_period(self, stamps: Array) -> bool:
        try:
            self._spacer.period = next(filter(None, map(self._first_period.add, stamps.tolist())), math.nan)
        except ImuVelocityError:
            self._first_period, self._waiting = FirstPeriod(self._notices), []
            raise
        return not math.isnan(self._spacer.period)

    def _add_all(self, stamps: Array) -> None:
        spacer, index = self._spacer, 0
        while index < len(stamps):
            is_calm = spacer.is_calm and not self._jumped
            count = spacer.skip_regular(stamps[index : index + _LOOK_AHEAD]) if is_calm else 0
            if count:
                spacer.times += stamps[index : index + count].tolist()
            elif math.isnan(self._first_stamp):
                self._add_first(stamps.item(index))
            else:
                self._add(stamps.item(index))
            index += count or 1

    def _add_first(self, stamp: float) -> None:
        """The first stamp counts once the next agrees with it."""
        if self._jumped and 0 <= stamp - self._jumped[0] < LONGEST_FIRST_STEP and abs(stamp) < LATEST_STAMP:
            self._begin(self._jumped.pop())
            self._add(stamp)
            return
        self._drop_jumped()
        if self._given_rate and not is_stamp(stamp):
            self._begin(0.0)
        else:
            self._jumped.append(stamp)

    def _begin(self, stamp: float) -> None:
        self._first_stamp = stamp
        self._spacer.start_before(stamp)
        self._spacer.add(stamp)

    def _add(self, stamp: float) -> None:
        previous = self._spacer.newest
        stamp = self._spacer.usable(stamp, self._jumped[-1] if self._jumped else previous)
        if self._jumped and abs(stamp - self._jumped[-1]) < min(abs(stamp - previous), LONGEST_GAP):
            self._jumped.append(stamp)
            seconds = self._jumped[0] - previous
            if 0 < seconds <= LONGEST_GAP or len(self._jumped) == _SAMPLES_TO_TRUST_A_LEAP:
                self._follow_jump(seconds)
            return
        self._drop_jumped()
        if self._spacer.is_near(stamp):
            self._spacer.add(stamp)
        else:
            self._jumped.append(stamp)

    def _drop_jumped(self) -> None:
        if self._jumped:
            self._spacer.flush()
            self._notices.count("IMU samples dropped: wild stamp", len(self._jumped))
            self._spacer.times += [math.nan] * len(self._jumped)
            self._jumped = []

    def _follow_jump(self, seconds: float) -> None:
        spacer, (first, *later), self._jumped = self._spacer, self._jumped, []
        starts_burst = 0 < seconds < _LONGEST_STALL and later[0] - first < SHORTEST_STEP * spacer.period
        if not starts_burst:
            spacer.flush()
            index = self._done + len(spacer.times)
            if self._jumps.is_leap(seconds, self._waiting[0], index, first - self._first_stamp):
                self._move_clock(first, by=first - spacer.last - spacer.period)
            elif not 0 < seconds <= LONGEST_GAP:
                # Whole seconds keep the leveller's steps on the grid of the stamps.
                self._move_clock(first, by=0 if 0 < seconds < _LONGEST_PAUSE else math.floor(first - spacer.last - 2))
                self._first_stamp, self._restarted = min(self._first_stamp, first), True
        spacer.add(first)
        for stamp in later:
            self._add(stamp)

    def _move_clock(self, stamp: float, by: float) -> None:
        self._end_run()
        self.offset += by
        self._spacer.start_before(stamp)

    def _end_run(self) -> None:
        times, start = np.array(self._spacer.times), self._done
        self._spacer.times, self._done = [], start + len(times)
        kept = np.flatnonzero(np.isfinite(times))
        if len(kept):
            samples = take(self._waiting[0], start + kept)
            samples.t = times[kept] - self.offset
            self._runs.append(Run(samples, self.offset, self._restarted))
            self._restarted = False
