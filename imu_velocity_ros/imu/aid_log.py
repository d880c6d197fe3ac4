"""The latest poses or twists, kept in case the IMU stops."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from imu_velocity_ros.imu.jumps import LONGEST_GAP
from imu_velocity_ros.samples import Pose, Twist

Message = TypeVar("Message", Pose, Twist)

_KEPT_SECONDS, _MOST = 30.0, 40_000


class AidLog(Generic[Message]):
    """In the order of their own stamps. `has_turn` says whether a message tells how the body turns."""

    def __init__(self, has_turn: Callable[[Message], bool]) -> None:
        self._has_turn: Callable[[Message], bool] = has_turn
        self._messages: list[Message] = []
        self.stamps: list[float] = []
        self._first_since_imu = math.inf

    def add(self, message: Message) -> None:
        t, stamps = message.t, self.stamps
        if stamps and t < stamps[-1] - LONGEST_GAP:  # A loop, or the one before was wild.
            self._drop(len(stamps))
        if t > (stamps[-1] if stamps else -math.inf):
            self._messages.append(message)
            stamps.append(t)
            if t < self._first_since_imu:
                self._first_since_imu = t
        if len(stamps) > _MOST:
            self._drop(_MOST // 2)

    def convert(self, change: Callable[[Message], Message]) -> None:
        self._messages = [change(each) for each in self._messages]

    def hear_imu(self, stamp: float) -> None:
        """For a log that is not empty."""
        self._first_since_imu = math.inf
        if self.stamps[0] < stamp - 2 * _KEPT_SECONDS:
            self._drop(bisect_right(self.stamps, stamp - _KEPT_SECONDS))

    @property
    def seconds_without_imu(self) -> float:
        """By this aid's own clock, so that it does not matter whether that is ahead."""
        return self.stamps[-1] - self._first_since_imu if self.stamps else 0.0

    def between(self, start: float, end: float, now: float, order: int = 1) -> Iterator[Message]:
        """Those with a turn that have arrived by `now`. An `order` of -1 gives the newest first."""
        for index in range(bisect_right(self.stamps, start), bisect_right(self.stamps, end))[::order]:
            message = self._messages[index]
            if (message.arrival_t is None or message.arrival_t <= now) and self._has_turn(message):
                yield message

    def before(self, stamp: float, now: float) -> Message | None:
        return next(self.between(stamp - LONGEST_GAP, stamp, now, -1), None)

    def _drop(self, count: int) -> None:
        del self.stamps[:count], self._messages[:count]
