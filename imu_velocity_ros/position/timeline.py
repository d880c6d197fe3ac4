"""The last few seconds of samples and measurements, so that a late one counts at its own time."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from imu_velocity_ros.position.filter.core import Filter
from imu_velocity_ros.position.filter.propagation import SAMPLE_WIDTH
from imu_velocity_ros.samples import Array

HISTORY_SECONDS = 6.0
_MOST_EVENTS, _SEARCH_STRIDE = 1500, 8


@dataclass(slots=True)
class _Event:
    action: Callable[..., Any]
    arguments: tuple[Any, ...]
    is_pose: bool
    memory_after: Array


class Timeline:
    """The filter is always the result of the events before its own time, in the order of their times."""

    def __init__(self, filter_: Filter) -> None:
        self._filter = filter_
        self._samples, self._stored = np.empty((1024, SAMPLE_WIDTH)), 0
        self._visible = 0
        self._times: list[float] = []
        self._events: list[_Event] = []
        self._applied = 0

    @property
    def earliest(self) -> float:
        return self._times[0]

    def store(self, t: Array, accel: Array, gyro: Array) -> int:
        """Returns the index of the first of these samples. None is used before it is revealed."""
        if self._stored + len(t) > len(self._samples):
            needed_from = (
                np.searchsorted(self._samples[: self._stored, 0], self._times[0]) if self._times else self._stored
            )
            kept = self._samples[max(needed_from - 1, 0) : self._stored]
            self._samples, self._stored = np.empty((2 * (len(kept) + len(t)) + 1024, SAMPLE_WIDTH)), len(kept)
            self._samples[: len(kept)] = kept
            self._visible = len(kept)
        first, self._stored = self._stored, self._stored + len(t)
        new = self._samples[first : self._stored]
        new[:, 0], new[:, 1:4], new[:, 4:] = t, accel, gyro
        return first

    def reveal(self, index: int) -> None:
        self._visible = index + 1

    def begin(self) -> None:
        """Makes the filter, as it is, the start of history."""
        self._times, self._events, self._applied = [], [], 0
        self.record(lambda: None)

    def seek(self, t: float, rows: Array | None = None) -> None:
        """Brings the filter to `t`, and fills a row for each of the last samples up to then."""
        if t < self._filter.time:
            self._wind_back(t)
        while self._applied < len(self._times) and self._times[self._applied] <= t:
            event = self._events[self._applied]
            self._filter.propagate(self._samples, self._visible, self._times[self._applied])
            event.action(*event.arguments)
            event.memory_after[:] = self._filter.memory
            self._applied += 1
        self._filter.propagate(self._samples, self._visible, t, rows)

    def do(self, action: Callable[..., Any], *arguments: Any, is_pose: bool = False) -> None:
        action(*arguments)
        self.record(action, *arguments, is_pose=is_pose)

    def record(self, action: Callable[..., Any], *arguments: Any, is_pose: bool = False) -> None:
        """Notes what has just been done to the filter, to do it again after winding back."""
        t = self._filter.time
        self._times.insert(self._applied, t)
        self._events.insert(self._applied, _Event(action, arguments, is_pose, self._filter.memory.copy()))
        self._applied += 1
        while self._applied > 1 and (self._times[1] < t - HISTORY_SECONDS or self._applied > _MOST_EVENTS):
            del self._times[0], self._events[0]
            self._applied -= 1

    def mark(self) -> None:
        """Keeps history short even when nothing is measured."""
        if self._filter.time - self._times[-1] > 0.3:
            self.record(lambda: None)

    def forget_poses(self, since: float) -> None:
        """Undoes them, and all that was learned from them."""
        now = self._filter.time
        self._wind_back(max(since, self.earliest))
        kept = [i for i, event in enumerate(self._events) if i < self._applied or not event.is_pose]
        self._times, self._events = [self._times[i] for i in kept], [self._events[i] for i in kept]
        self.seek(now)

    def last_time(self, holds: Callable[[Array], bool]) -> float | None:
        """About when the filter's memory was last as described, as far back as history goes."""
        return next(
            (
                self._times[i]
                for i in range(self._applied - 1, -1, -_SEARCH_STRIDE)
                if holds(self._events[i].memory_after)
            ),
            None,
        )

    @contextmanager
    def on_the_imu_alone(self, since: float) -> Iterator[None]:
        """For a moment, the filter is as it would be now without any measurement since then."""
        now, memory, applied = self._filter.time, self._filter.memory.copy(), self._applied
        self._wind_back(since)
        self._filter.propagate(self._samples, self._visible, now)
        yield
        self._filter.memory[:], self._applied = memory, applied

    def return_to_earliest(self) -> None:
        self._wind_back(self.earliest)

    def _wind_back(self, t: float) -> None:
        self._applied = min(bisect_right(self._times, t), self._applied)
        self._filter.memory[:] = self._events[self._applied - 1].memory_after
