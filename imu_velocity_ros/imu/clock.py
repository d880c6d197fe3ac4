"""Puts the samples on a steady clock that only goes forward.

A sample whose stamp follows the last as expected passes at once. Any other waits until later stamps show what
happened: a wild stamp, a burst, a gap, a leap or a loop.
"""

import math

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.blocks import Run, join, take
from imu_velocity_ros.imu.jumps import LONGEST_GAP, Jumps
from imu_velocity_ros.imu.rate import ACCEPTED_HZ, LATEST_STAMP, LONGEST_FIRST_STEP, FirstPeriod, is_stamp
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock
from imu_velocity_ros.settings import Config

# In periods: the steps that are regular, and how far jitter may set a stamp back.
_SHORTEST, _LONGEST, _JITTER = 0.2, 2.5, 3.0
_LONGEST_WAIT, _LONGEST_PAUSE = 1.25, 60.0
_SAMPLES_TO_TRUST_A_LEAP = 4
_PERIOD_MEMORY, _LOOK_AHEAD = 20, 2000


class Clock:
    def __init__(self, config: Config, notices: Notices) -> None:
        self._config, self._notices = config, notices
        self._start()

    def _start(self) -> None:
        self.period = 1 / self._config.imu_rate if self._config.imu_rate else math.nan
        self._first_period, self._jumps = FirstPeriod(self._notices), Jumps(self._config, self._notices)
        self._waiting: list[ImuBlock] = []
        # The waiting samples' stamps: first those on our clock, then those that jumped off it.
        self._crowd: list[float] = []
        self._jumped: list[float] = []
        self._first = self._last = self._stuck = self._measured_at = math.nan
        self._offset, self._restarted, self._unmeasured, self._burst_size = 0.0, False, 0, 0
        self._samples: ImuBlock
        self._times: list[float] = []
        self._runs: list[Run] = []
        self._done = 0

    def update(self, block: ImuBlock) -> list[Run]:
        if not self._waiting and self._count_regular(block.t) == len(block.t):
            self._last = block.t.item(-1)
            self._unmeasured += len(block.t)
            self._jumps.before.add(block)
            t = block.t - self._offset if self._offset else block.t
            return [Run(block if t is block.t else ImuBlock(**vars(block) | {"t": t}), self._offset)]
        self._waiting.append(block)
        if math.isnan(self.period) and not self._find_period(block.t):
            return []
        self._samples, self._runs, self._done = join(self._waiting), [], 0
        self._add_all(self._samples.t[len(self._crowd) + len(self._jumped) :])
        self._end_run()
        self._jumps.before.add(take(self._samples, slice(self._done)))
        self._waiting = [take(self._samples, slice(self._done, None))] if self._crowd or self._jumped else []
        return self._runs

    @property
    def mean_period(self) -> float:
        """With the regular samples since `period` was last measured."""
        return (self.period + self._last - self._measured_at) / (1 + self._unmeasured)

    def _count_regular(self, t: Array) -> int:
        """How many of the stamps, from the first on, can pass as they are."""
        if len(t) == 1:
            return _SHORTEST * self.period < t.item() - self._last < _LONGEST * self.period
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(t, prepend=self._last)
        regular = (_SHORTEST * self.period < steps) & (steps < _LONGEST * self.period)
        return len(t) if regular.all() else int(regular.argmin())

    def _add_all(self, stamps: Array) -> None:
        index = 0
        while index < len(stamps):
            is_calm = self._unmeasured > _PERIOD_MEMORY and not self._crowd and not self._jumped
            count = self._count_regular(stamps[index : index + _LOOK_AHEAD]) if is_calm else 0
            if count:
                self._pass(stamps[index : index + count].tolist())
            else:
                self._add(stamps.item(index))
            index += count or 1

    def _pass(self, stamps: list[float]) -> None:
        self._times += stamps
        self._last = stamps[-1]
        self._unmeasured += len(stamps)

    def _find_period(self, stamps: Array) -> bool:
        try:
            self.period = next(filter(None, map(self._first_period.add, stamps.tolist())), math.nan)
        except ImuVelocityError:
            self._start()
            raise
        return not math.isnan(self.period)

    def _add(self, stamp: float) -> None:
        previous = self._crowd[-1] if self._crowd else self._last
        regular = _SHORTEST * self.period < stamp - previous < _LONGEST * self.period
        if regular and not self._crowd and not self._jumped:
            self._pass([stamp])
            return
        if math.isnan(previous):
            self._add_first(stamp)
            return
        if not regular and (not is_stamp(stamp) or stamp == self._stuck):
            stamp = (self._jumped[-1] if self._jumped else previous) + self.period
            self._count_restamped(1)
        if self._jumped and abs(stamp - self._jumped[-1]) < min(abs(stamp - previous), LONGEST_GAP):
            self._jumped.append(stamp)
            is_gap = 0 < self._jumped[0] - previous <= LONGEST_GAP
            if is_gap or len(self._jumped) == _SAMPLES_TO_TRUST_A_LEAP:
                self._follow_jump(self._jumped[0] - previous)
            return
        self._drop_jumped()
        previous = self._crowd[-1] if self._crowd else self._last
        if -_JITTER * self.period < stamp - previous < _LONGEST * self.period:
            self._add_to_crowd(stamp)
        else:
            self._jumped.append(stamp)

    def _add_first(self, stamp: float) -> None:
        """The first stamp counts once the next agrees with it."""
        if self._config.imu_rate and not is_stamp(stamp) and not self._jumped:
            stamp = 0.0
        elif self._jumped and 0 <= stamp - self._jumped[0] < LONGEST_FIRST_STEP and abs(stamp) < LATEST_STAMP:
            first = self._jumped.pop()
            self._begin(first)
            self._add(stamp)
            return
        else:
            self._drop_jumped()
            self._jumped.append(stamp)
            return
        self._begin(stamp)

    def _begin(self, stamp: float) -> None:
        self._first = self._last = self._measured_at = stamp
        self._times.append(stamp)

    def _drop_jumped(self) -> None:
        if self._jumped:
            self._space_crowd()
            self._notices.count("IMU samples dropped: wild stamp", len(self._jumped))
            self._times += [math.nan] * len(self._jumped)
            self._jumped = []

    def _follow_jump(self, seconds: float) -> None:
        stamps, self._jumped = self._jumped, []
        starts_burst = len(stamps) > 1 and stamps[1] - stamps[0] < _SHORTEST * self.period
        if not (starts_burst and 0 < seconds <= LONGEST_GAP):
            self._space_crowd()
            index = self._done + len(self._times)
            if self._jumps.is_leap(seconds, self._samples, index, stamps[0] - self._first):
                self._move_clock(stamps[0], stamps[0] - self._last - self.period)
            elif not 0 < seconds <= LONGEST_GAP:
                # Whole seconds keep the steps on the grid of the stamps.
                self._move_clock(stamps[0], 0 if 0 < seconds < _LONGEST_PAUSE else math.floor(seconds - 2))
                self._first, self._restarted = min(self._first, stamps[0]), True
        self._add_to_crowd(stamps[0])
        for stamp in stamps[1:]:
            self._add(stamp)

    def _move_clock(self, stamp: float, by: float) -> None:
        self._end_run()
        self._offset += by
        self._last = self._measured_at = stamp - self.period
        self._unmeasured = 0

    def _add_to_crowd(self, stamp: float) -> None:
        """Samples wait here until the stamps leave them about a period each."""
        if not self._crowd or stamp - self._crowd[-1] > _SHORTEST * self.period:
            self._burst_size = 0
            if self._crowd and self._crowd_has_room():
                self._space_crowd()
        self._crowd.append(stamp)
        self._burst_size += 1
        burst_caught_up = stamp - self._last < (self._burst_size + 0.5) * self.period
        if burst_caught_up and self._crowd_has_room():
            self._space_crowd()
        elif len(self._crowd) * self.period > _LONGEST_WAIT:
            self._stuck = stamp
            self._space_crowd()

    def _crowd_has_room(self) -> bool:
        return self._crowd[-1] - self._last > 0.45 * self.period * len(self._crowd)

    def _space_crowd(self) -> None:
        count = len(self._crowd)
        if not count:
            return
        end, room = self._crowd[-1], self._crowd[-1] - self._last
        step = room / count
        if step < _SHORTEST * self.period:
            end, step = self._last + count * self.period, self.period
        elif step > _LONGEST * self.period:
            step = self.period
        self._times += [end - step * behind for behind in range(count - 1, -1, -1)]
        self._count_restamped(count - (end == self._crowd[-1]))
        self._last, self._crowd = end, []
        self._measure_period(count, lost=max(room - 2 * count * self.period, 0.0))

    def _measure_period(self, count: int, lost: float) -> None:
        """Only here, after irregular stamps, so that a whole block can be checked against one period."""
        seconds = self._last - self._measured_at - lost
        period = (self.period * _PERIOD_MEMORY + seconds) / (_PERIOD_MEMORY + self._unmeasured + count)
        self.period = min(max(period, 1 / ACCEPTED_HZ[1]), 1 / ACCEPTED_HZ[0])
        self._measured_at, self._unmeasured = self._last, 0

    def _count_restamped(self, count: int) -> None:
        if count:
            self._notices.count("IMU samples restamped", count)
            self._notices.inform(
                "imu_restamped",
                "Some IMU stamps are zero, repeated or bunched in bursts, so those samples are spaced evenly. "
                "Set `imu_rate` if the rate is not found from the other stamps.",
            )

    def _end_run(self) -> None:
        times, start = np.array(self._times), self._done
        self._times, self._done = [], start + len(times)
        kept = np.flatnonzero(np.isfinite(times))
        if len(kept):
            samples = take(self._samples, start + kept)
            samples.t = times[kept] - self._offset
            self._runs.append(Run(samples, self._offset, self._restarted))
            self._restarted = False
