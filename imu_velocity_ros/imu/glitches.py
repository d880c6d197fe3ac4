"""Drops the readings that no motion gives, by how they stand among their neighbours.

A bus error is one sample far from two quiet neighbours, while a real impact builds up or rings. A frozen driver repeats
one reading exactly, which a sensor that has shown noise cannot do.
"""

import math
from collections import deque

import numpy as np

from imu_velocity_ros.imu.blocks import join, readings_of, take
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, ImuBlock

SPIKE, HELD = "IMU samples dropped: spike", "IMU samples dropped: held"
_REMEMBERED, _ISOLATION, _LONGEST_WAIT = 32, 12.0, 0.1  # samples; times the largest step around it; s
# Just under the narrowest ranges that sensors are set to: 2 g from 1 g, and 250 deg/s.
_LEAST_ACCEL_SPIKE, _LEAST_GYRO_SPIKE = 9.0, 3.0  # m/s², rad/s
_LEAST_SPIKES = np.repeat([_LEAST_ACCEL_SPIKE, _LEAST_GYRO_SPIKE], 3)
_HARMLESS_REPEATS, _NOISY_SHARE, _NO_TURN = 2, 0.08, 1e-4  # samples; of the steps, that reverse; in any unit


class Spikes:
    """In SI units. A sample that may be one waits for the next."""

    def __init__(self, notices: Notices) -> None:
        self._notices, self._past = notices, deque[list[float]](maxlen=_REMEMBERED)
        self._suspect: ImuBlock | None = None

    def update(self, block: ImuBlock) -> ImuBlock:
        if not len(block.t):
            return block
        suspect, self._suspect = self._suspect, None
        if suspect and block.t.item(0) - suspect.t.item() < _LONGEST_WAIT:
            block = join([suspect, block])
        if len(block.t) == 1 and not self._leaps(row := readings_of(block)):
            self._past.append(row)
            return block
        values = np.hstack([block.accel, block.gyro])
        keep, done = np.ones(len(values), bool), 0
        leaps = np.flatnonzero(np.abs(np.diff(values, axis=0)) > _LEAST_SPIKES) // len(_LEAST_SPIKES) + 1
        for index in sorted({0, *leaps.tolist()}):
            self._past.extend(values[done:index][-_REMEMBERED:].tolist())
            if self._leaps(values[index].tolist()):
                if index + 1 == len(values):
                    self._suspect, keep[index] = take(block, slice(index, None)), False
                else:  # What is followed by a gap cannot be told from one.
                    is_last = block.t[index + 1] - block.t[index] >= _LONGEST_WAIT
                    keep[index] = not (is_last or self._is_spike(values[index], values[index + 1]))
            done = index + (not keep[index])
        self._past.extend(values[done:][-_REMEMBERED:].tolist())
        return block if keep.all() else take(block, keep)

    def _leaps(self, row: list[float]) -> bool:
        if len(self._past) < _REMEMBERED or math.dist(row, self._past[-1]) < _LEAST_GYRO_SPIKE:
            return False
        steps = [abs(a - b) for a, b in zip(row, self._past[-1], strict=True)]
        return max(steps[:3]) > _LEAST_ACCEL_SPIKE or max(steps[3:]) > _LEAST_GYRO_SPIKE

    def _is_spike(self, row: Array, after: Array) -> bool:
        if self._leaps(after.tolist()):
            return False
        around = np.abs(np.diff([*self._past, after], axis=0)).reshape(-1, 2, 3).max(axis=(0, 2)).repeat(3)
        is_spike = bool((np.abs(row - self._past[-1]) > np.maximum(_ISOLATION * around, _LEAST_SPIKES)).any())
        self._notices.count(SPIKE, is_spike)
        return is_spike


class HeldReadings:
    """In any unit. A simulated IMU may really be constant, but it has no noise before that, or else reads no turn."""

    def __init__(self, notices: Notices) -> None:
        self._notices, self._past = notices, deque[list[float]](maxlen=_REMEMBERED)
        self._repeats, self._is_frozen = 0, False

    def update(self, block: ImuBlock) -> ImuBlock:
        if not len(block.t):
            return block
        values = np.hstack([block.accel, block.gyro])
        keep, done = np.ones(len(values), bool), 0
        alike = np.flatnonzero(values[1:, 0] == values[:-1, 0])  # One column is quicker to compare than all.
        for index in [0, *(alike[(values[alike] == values[alike + 1]).all(axis=1)] + 1).tolist(), len(values)]:
            if index > done:
                self._past.extend(values[done:index][-_REMEMBERED:].tolist())
                self._repeats = 0
            if index < len(values):
                keep[index], done = not self.is_held(values[index].tolist()), index + 1
        return block if keep.all() else take(block, keep)

    def is_held(self, row: list[float]) -> bool:
        """Takes the next sample."""
        self._repeats = self._repeats + 1 if self._past and row == self._past[-1] else 0
        if self._repeats <= _HARMLESS_REPEATS:
            self._is_frozen = False
        elif self._repeats == _HARMLESS_REPEATS + 1 and len(self._past) == _REMEMBERED:
            steps = np.diff(self._past, axis=0)
            is_noisy = np.mean(steps[1:] * steps[:-1] < 0) > _NOISY_SHARE
            self._is_frozen = bool(is_noisy) and math.hypot(*row[3:]) > _NO_TURN
        if self._is_frozen:
            self._notices.count(HELD)
        else:
            self._past.append(row)
        return self._is_frozen
