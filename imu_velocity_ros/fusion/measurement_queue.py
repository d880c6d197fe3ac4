"""The one queue of measurements. Each waits here until the IMU reaches the time at which it was ready."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

Action = Callable[..., None]
Entry = tuple[float, int, Action, tuple[Any, ...]]

_MOST_WAITING = 1_000_000


class MeasurementQueue:
    def __init__(self) -> None:
        self._waiting: list[Entry] = []
        self._order = itertools.count()

    def add(self, ready_t: float, action: Action, *arguments: Any) -> None:
        if len(self._waiting) < _MOST_WAITING and not math.isnan(ready_t):
            heapq.heappush(self._waiting, (ready_t, next(self._order), action, arguments))

    def has_due(self, t: float) -> bool:
        return bool(self._waiting) and self._waiting[0][0] <= t

    def take_due(self, t: float) -> Iterator[Entry]:
        """In the order of their times, those included that are added meanwhile."""
        while self._waiting and self._waiting[0][0] <= t:
            yield heapq.heappop(self._waiting)

    def reschedule(self, action: Action, ready_time: Callable[..., float]) -> None:
        """Gives each entry of that action the time that `ready_time` finds from its arguments."""
        self._keep([(ready_time(*e[3]), *e[1:]) if e[2] == action else e for e in self._waiting])

    def drop_before(self, t: float, but: tuple[Action, ...]) -> None:
        self._keep([entry for entry in self._waiting if entry[0] >= t or entry[2] in but])

    def _keep(self, entries: list[Entry]) -> None:
        self._waiting = entries
        heapq.heapify(entries)
