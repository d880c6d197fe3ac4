"""Measurements that wait for the IMU to reach the time at which they were ready."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

Action = Callable[..., None]

_MOST_WAITING = 1_000_000


class Agenda:
    def __init__(self) -> None:
        self._waiting: list[tuple[float, int, Action, tuple[Any, ...]]] = []
        self._order = itertools.count()

    def add(self, ready_t: float, action: Action, *arguments: Any) -> None:
        if len(self._waiting) < _MOST_WAITING and not math.isnan(ready_t):
            heapq.heappush(self._waiting, (ready_t, next(self._order), action, arguments))

    def has_due(self, t: float) -> bool:
        return bool(self._waiting) and self._waiting[0][0] <= t

    def take_due(self, t: float) -> Iterator[tuple[float, int, Action, tuple[Any, ...]]]:
        """In the order of their times, those included that are added meanwhile."""
        while self._waiting and self._waiting[0][0] <= t:
            yield heapq.heappop(self._waiting)

    def drop_before(self, t: float, but: Action) -> None:
        self._waiting = [item for item in self._waiting if item[0] >= t or item[2] == but]
        heapq.heapify(self._waiting)
