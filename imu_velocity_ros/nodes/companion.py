"""A second sensor, read beside the IMU."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.io import cdr
from imu_velocity_ros.nodes import topics
from imu_velocity_ros.nodes.inbox import Inboxes
from imu_velocity_ros.nodes.stamps import seconds_of
from imu_velocity_ros.samples import Array

_LONGEST_LEAD = 5.0


class Companion:
    """Gives each IMU sample this sensor's newest reading, or NaN where there is no recent one."""

    def __init__(self, inboxes: Inboxes, kind: type, topic: str, columns: NDArray[np.int_], oldest: float) -> None:
        """`columns` pick a reading from the numbers after the header. It holds for `oldest` seconds."""
        self._waiting: deque[tuple[float, Array]] = deque(maxlen=topics.QUEUE_DEPTH)
        self._columns, self._oldest = columns, oldest
        self._newest, self._adopted_t = np.full(len(columns), np.nan), -np.inf
        self.inbox = inboxes.open(kind, topic, self._on_message)

    def at(self, stamps: Array) -> Array:
        rows = np.full((len(stamps), len(self._columns)), np.nan)
        for row, t in zip(rows, stamps.tolist(), strict=True):
            # A reading from far ahead is on another clock, and counts from its arrival.
            while self._waiting and not t < self._waiting[0][0] < t + _LONGEST_LEAD:
                self._newest, self._adopted_t = self._waiting.popleft()[1], t
            if abs(t - self._adopted_t) <= self._oldest:
                row[:] = self._newest
        return rows

    def _on_message(self, data: bytes) -> None:
        nanoseconds, _, numbers = cdr.read(data, 1, self._columns.max() + 1)
        self._waiting.append((seconds_of(nanoseconds), numbers[self._columns]))
