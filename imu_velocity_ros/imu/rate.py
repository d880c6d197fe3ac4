"""The IMU's period, from its first stamps."""

from collections.abc import Sequence

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.notices import Notices

TESTED_HZ = (20, 2000)
ACCEPTED_HZ = (10, 10_000)
LATEST_STAMP = 1e10
LONGEST_FIRST_STEP = 1.1
_ENOUGH_SECONDS, _ENOUGH_STEPS, _MOST_SAMPLES = 0.08, 30, 1000


def is_stamp(stamp: float) -> bool:
    return 0 < abs(stamp) < LATEST_STAMP


class FirstPeriod:
    """Averages steps, so that bursts do not mislead it, and leaves out those to and from a wild stamp."""

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._stamps: list[float] = []
        self._seconds, self._steps = 0.0, 0

    def add(self, stamp: float) -> float | None:
        """The period, as soon as it is known."""
        if self._stamps and is_stamp(stamp) and 0 <= stamp - self._stamps[-1] < LONGEST_FIRST_STEP:
            self._seconds += stamp - self._stamps[-1]
            self._steps += 1
        self._stamps.append(stamp)
        rate = self._steps / self._seconds if self._seconds else np.inf
        is_tested = 0.9 * TESTED_HZ[0] <= rate <= 1.1 * TESTED_HZ[1]
        if self._seconds >= _ENOUGH_SECONDS and self._steps >= (2 if is_tested else _ENOUGH_STEPS):
            if not is_tested:
                self._report(rate)
            return 1 / rate
        if len(self._stamps) >= _MOST_SAMPLES // 4 and not self._seconds:
            raise ImuVelocityError(
                f"The IMU's stamps do not count seconds: they go from {self._stamps[0]:g} to {stamp:g}. "
                "Stamp the samples in the driver, or set `imu_rate` to have them spaced evenly."
            )
        if len(self._stamps) >= _MOST_SAMPLES:
            self._report(rate)
            return 1 / rate
        if len(self._stamps) == _ENOUGH_STEPS and _steps_slowly(self._stamps):
            self._report((len(self._stamps) - 1) / (stamp - self._stamps[0]))
        return None

    def _report(self, rate: float) -> None:
        text = (
            f"By its stamps the IMU runs at {rate:.4g} Hz, and {TESTED_HZ[0]} to {TESTED_HZ[1]} Hz is supported. "
            "Change the driver's rate, or check that the stamps are in seconds."
        )
        if not 0.95 * ACCEPTED_HZ[0] <= rate <= 1.05 * ACCEPTED_HZ[1]:
            raise ImuVelocityError(text)
        self._notices.warn("imu_rate", text)


def _steps_slowly(stamps: Sequence[float]) -> bool:
    return (
        all(map(is_stamp, stamps[1:])) and abs(stamps[0]) < LATEST_STAMP and np.diff(stamps).min() >= LONGEST_FIRST_STEP
    )
