"""Converts samples to SI units, and decides when to look at the evidence for those units."""

import math
from dataclasses import replace

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.imu.blocks import Recent, Run, lengths, longest, take
from imu_velocity_ros.imu.evidence import RecentSamples
from imu_velocity_ros.imu.guess import Guess
from imu_velocity_ros.imu.limits import in_range
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import ImuBlock
from imu_velocity_ros.settings import Config

# In seconds. The accelerometer is looked at ever more rarely, and at last left alone.
_FIRST_LOOK, _SECOND_LOOK, _GIVE_UP_AFTER, _LAST_LOOK = 0.08, 0.2, 8.0, 30.0
# The gyro is looked at with it, and at these times after each turn that is faster than those before.
_LOOKS_AFTER_A_TURN = (0.03, 0.1, 0.3, 0.8)
_FIRST_ALARM, _HIGHEST_ALARM = 2.0, 20.0
_REMEMBERED, _RELEVEL_SECONDS = 8192, 4.0


class Units:
    """Holds the first samples back until their units are known. A later change of mind restarts the motion."""

    def __init__(self, config: Config, notices: Notices, rescales_gravity: bool) -> None:
        self._new_guess = lambda: Guess(config, notices, rescales_gravity)
        self._was_cut_off = False
        self._start()

    def _start(self) -> None:
        self.guess = self._new_guess()
        self._recent, self._held = Recent(_REMEMBERED), list[Run]()
        self._first_t, self._accel_look = math.nan, -math.inf
        self._gyro_looks: list[float] = []
        self._alarm, self._has_looked = _FIRST_ALARM, False

    def update(self, run: Run) -> list[Run]:
        if self.guess.gyro_is_sure and self._accel_look == math.inf:
            return [self._converted(run)]
        done: list[Run] = []
        while (index := self._next_event(run.samples)) is not None:
            if index:
                done += self._pass(run.cut(0, index))
                run = run.cut(index, None)
            try:
                run = self._handle_event(run)
            except ImuVelocityError:
                self._was_cut_off |= self._has_looked and not self._held
                self._start()
                raise
        return done + self._pass(run)

    def _next_event(self, samples: ImuBlock) -> int | None:
        look = min(self._accel_look, self._gyro_looks[0]) if self._gyro_looks else self._accel_look
        listens = not self._gyro_looks and not self.guess.gyro_is_sure
        if samples.t.item(-1) < look and not (listens and longest(samples.gyro) > self._alarm):
            return None
        due = (samples.t >= look) | (listens & (lengths(samples.gyro) > self._alarm))
        return int(due.argmax()) if due.any() else None

    def _handle_event(self, run: Run) -> Run:
        """The event is at the run's first sample."""
        t, before = run.samples.t.item(0), self.guess.reading
        if math.isnan(self._first_t):
            self._first_t, self._accel_look = t, t + _FIRST_LOOK
            return run
        if t < self._accel_look and not self._gyro_looks:
            self._gyro_looks = [t + delay for delay in _LOOKS_AFTER_A_TURN]
            return run
        samples = self._recent.ending_with(take(run.samples, slice(1)))
        if t >= self._accel_look:
            age = t - self._first_t
            self.guess.judge_accel(samples, is_last_chance=age > _GIVE_UP_AFTER)
            self._accel_look = t + max(age, _SECOND_LOOK) if age < _LAST_LOOK else math.inf
            self._has_looked = True
        self.guess.judge_gyro(samples)
        if self._gyro_looks and t >= self._gyro_looks[-1]:
            fastest = np.percentile(lengths(samples.gyro[samples.t > t - 1]), 90)
            self._alarm = min(1.5 * max(self._alarm, fastest), _HIGHEST_ALARM)
        self._gyro_looks = [look for look in self._gyro_looks if look > t]
        if self.guess.reading == before or self._held or run.restarted:
            return run
        past = self.guess.reading.in_si_units(take(RecentSamples(samples, _RELEVEL_SECONDS).raw, slice(-1)))
        past = take(past, in_range(past))
        return replace(run, restarted=True, past=past if len(past.t) else None)

    def _pass(self, run: Run) -> list[Run]:
        self._recent.add(run.samples)
        if not (self._has_looked and self.guess.kind):
            self._held.append(run)
            return []
        if not (self._held or self._was_cut_off):
            return [self._converted(run)]
        runs, self._held = [*self._held, run], []
        if self._was_cut_off:
            runs[0].restarted, self._was_cut_off = True, False
        return [self._converted(run) for run in runs]

    def _converted(self, run: Run) -> Run:
        run.samples, run.gyro_scale = self.guess.reading.in_si_units(run.samples), self.guess.reading.gyro_scale
        return run
