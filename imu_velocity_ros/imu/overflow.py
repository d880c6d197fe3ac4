"""Mends the stamps of a driver that puts the whole time into `nanosec`, which holds only 32 bits.

They fall back by 4.29 s whenever that overflows. If `sec` is filled in too, they also gain a second in every second.
"""

import math

import numpy as np

from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array

OVERFLOW = "imu_stamps_overflow"
_WRAP = 2**32 / 1e9  # s
_LONGEST_STEP, _JITTER = 0.11, 0.002  # s, of the slowest IMU; s


class Overflow:
    def __init__(self, notices: Notices) -> None:
        self._notices, self._last, self._step, self._added = notices, math.nan, math.nan, 0.0
        self._second_began, self._has_wrapped = math.nan, False

    def mended(self, stamps: Array) -> Array:
        if stamps.ndim != 1 or not len(stamps):
            return stamps
        before, self._last = self._last, stamps.item(-1)
        if len(stamps) == 1 and abs(self._last - before) < _LONGEST_STEP:
            self._step = self._last - before
            return stamps + self._added if self._added else stamps
        with np.errstate(invalid="ignore", over="ignore"):
            steps, added = np.r_[self._step, np.diff(stamps, prepend=before)], np.full(len(stamps), self._added)
        for index in np.flatnonzero(abs(steps[1:]) >= _LONGEST_STEP).tolist():
            self._take_jump(stamps.item(index), steps.item(index + 1), steps.item(index))
            added[index:] = self._added
        self._step = steps.item(-1)
        return stamps + added if added.any() else stamps

    def _take_jump(self, stamp: float, step: float, step_before: float) -> None:
        longest = _LONGEST_STEP if self._has_wrapped else min(_LONGEST_STEP, 2 * abs(step_before) + _JITTER)
        wraps = any(-_JITTER < step + _WRAP - second < longest for second in (0, 1))
        gains_a_second = -_JITTER < step + _WRAP * wraps - 1 < longest
        if wraps and not self._has_wrapped:
            self._has_wrapped, self._added = True, self._first_correction(stamp, gains_a_second)
            self._notices.warn(
                OVERFLOW,
                "The IMU's stamps fall back by 4.29 s, so their nanoseconds overflow. They are mended from now on. "
                "Fix the driver: `nanosec` must hold only the fraction of a second.",
            )
        elif self._has_wrapped:
            self._added += _WRAP * wraps - gains_a_second
        elif gains_a_second:
            self._second_began = stamp

    def _first_correction(self, stamp: float, gains_a_second: bool) -> float:
        """`nanosec` has just begun again, so the stamp is `sec`. Its fraction is the time since `sec` last stepped."""
        fraction = 0.0 if gains_a_second else stamp + _WRAP - self._second_began
        if not 0 <= fraction < 1 + _LONGEST_STEP:
            return _WRAP
        # A signed count begins again at −2³¹.
        since_wrap = min((stamp + _JITTER) % 1, (stamp + _WRAP / 2 + _JITTER) % 1) - _JITTER
        return fraction - since_wrap + (_WRAP / 2 if (stamp + _JITTER) % 1 > 0.5 else 0.0)
