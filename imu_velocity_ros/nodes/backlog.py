"""Decides what to leave out when samples come faster than they can be answered."""

import time

from imu_velocity_ros.notices import Notices

_MOST_ANSWERS_AT_ONCE = 1000
# Shedding leaves gaps in the IMU, so a busy machine's ordinary stalls must not set it off.
_SLOW_SECONDS, _SLOW_BLOCKS_TO_SHED = 1.0, 2


class Backlog:
    """Waiting samples are filtered as one block, which is cheap, and each is answered: a short stall loses nothing.

    A longer queue gets one answer, for its newest sample. If even filtering cannot keep up, the oldest samples go.
    """

    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._slow_blocks = self._size = 0
        self._started = 0.0
        self.is_overloaded = False

    def begin(self, waiting: int) -> int:
        """How many of the waiting samples to filter."""
        is_growing = waiting >= self._size  # A full queue counts too.
        cannot_keep_up = self._slow_blocks >= _SLOW_BLOCKS_TO_SHED and is_growing
        self._size = min(waiting, max(self._size // 2, 1)) if cannot_keep_up else waiting
        self.is_overloaded = cannot_keep_up or waiting > _MOST_ANSWERS_AT_ONCE
        if self.is_overloaded:
            self._notices.count("IMU samples not answered under overload", waiting - 1)
            self._notices.warn(
                "overload",
                "Overload: the IMU's messages come faster than this node gets to answer them, so it skips to the "
                "newest. Free some CPU, set `output_rate`, or lower the IMU's rate.",
            )
        self._started = time.monotonic()
        return self._size

    def end(self) -> None:
        self._slow_blocks = self._slow_blocks + 1 if time.monotonic() - self._started > _SLOW_SECONDS else 0
