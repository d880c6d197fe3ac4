"""The last few seconds of samples and measurements, so that a late one counts at its own time."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.propagation import SAMPLE_WIDTH
from imu_velocity_ros.samples import Array

HISTORY_SECONDS = 6.0
_MOST_EVENTS = 1500
# A copy of the filter is 24 kB. The newest events each keep one, for the usual late measurement; older ones seldom do.
_NEWEST_EVENTS = 8
_COPY_INTERVAL, _MARK_INTERVAL = 0.15, 0.3  # s


@dataclass(slots=True)
class _Event:
    action: Callable[..., Any]
    arguments: tuple[Any, ...]
    is_pose: bool
    memory_after: Array | None


class History:
    """The filter is always the result of the events before its own time, in the order of their times."""

    def __init__(self, filter_: Filter) -> None:
        self._filter, self._memory = filter_, filter_.memory
        self._samples, self._stored, self._visible = np.empty((1024, SAMPLE_WIDTH)), 0, 0
        self._times: list[float] = []
        self._events: list[_Event] = []
        self._applied = 0
        self._last_kept_t = 0.0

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
            self._samples = np.empty((2 * (len(kept) + len(t)) + 1024, SAMPLE_WIDTH))
            self._samples[: len(kept)] = kept
            self._stored = self._visible = len(kept)
        first, self._stored = self._stored, self._stored + len(t)
        new = self._samples[first : self._stored]
        new[:, 0], new[:, 1:4], new[:, 4:] = t, accel, gyro
        return first

    def reveal(self, index: int) -> None:
        self._visible = index + 1

    def begin(self) -> None:
        """Makes the filter, as it is, the start of history."""
        self._times, self._events, self._applied, self._memory = [], [], 0, self._filter.memory
        self._last_kept_t = self._filter.time
        self.record(_nothing)

    def seek(self, t: float) -> None:
        """Brings the filter to `t`, ready for a measurement."""
        self._replay(t)
        self._filter.propagate(self._samples, self._visible, t)

    def publish(self, t: float, rows: Array, tracked_until: float) -> None:
        """Brings the filter to `t`, and fills a row for each of the last samples up to then."""
        self._replay(t)
        self._filter.publish(self._samples, self._visible, t, rows, tracked_until)

    def _replay(self, t: float) -> None:
        f, times = self._filter, self._times
        if t < f.time:
            self._wind_back(t)
        while self._applied < len(times) and times[self._applied] <= t:
            event = self._events[self._applied]
            f.propagate(self._samples, self._visible, times[self._applied])
            event.action(*event.arguments)
            if event.memory_after is not None:
                event.memory_after[:] = self._memory
            self._applied += 1

    def do(self, action: Callable[..., Any], *arguments: Any, is_pose: bool = False) -> None:
        action(*arguments)
        self.record(action, *arguments, is_pose=is_pose)

    def record(self, action: Callable[..., Any], *arguments: Any, is_pose: bool = False) -> None:
        """Notes what has just been done to the filter, to do it again after winding back."""
        t, event = self._filter.time, _Event(action, arguments, is_pose, None)
        self._times.insert(self._applied, t)
        self._events.insert(self._applied, event)
        self._applied += 1
        event.memory_after = self._spare_copy()
        if event.memory_after is None:
            event.memory_after = self._memory.copy()
            self._forget_before(t - HISTORY_SECONDS)
        else:
            event.memory_after[:] = self._memory

    def mark(self) -> None:
        """Keeps history short even when nothing is measured."""
        if self._filter.time - self._times[-1] > _MARK_INTERVAL:
            self.record(_nothing)

    def forget_poses(self, since: float) -> None:
        """Undoes them, and all that was learned from them."""
        now, since = self._filter.time, max(since, self.earliest)
        first = min(bisect_right(self._times, since), self._applied)
        self._wind_back(since)
        for event in self._events[first:]:
            if event.is_pose:  # It stays for its copy's sake.
                event.action, event.arguments = _nothing, ()
        self.seek(now)

    @contextmanager
    def on_the_imu_alone(self, since: float) -> Iterator[Callable[[float], None]]:
        """For a moment the filter is as it was about then. What is yielded carries it on with no measurement."""
        memory, applied = self._memory.copy(), self._applied
        self._wind_back(since)
        yield partial(self._filter.propagate, self._samples, self._visible)
        self._memory[:], self._applied = memory, applied

    def return_to_earliest(self) -> None:
        self._wind_back(self.earliest)

    def _spare_copy(self) -> Array | None:
        """That of the event which is no longer among the newest, unless it is its turn to keep it."""
        index = len(self._events) - 1 - _NEWEST_EVENTS
        if index < 1:
            return None
        if self._times[index] - self._last_kept_t >= _COPY_INTERVAL:
            self._last_kept_t = self._times[index]
        if self._times[index] == self._last_kept_t:
            return None
        spare, self._events[index].memory_after = self._events[index].memory_after, None
        return spare

    def _forget_before(self, t: float) -> None:
        first = min(max(bisect_right(self._times, t) - 1, self._applied - _MOST_EVENTS, 0), self._applied - 1)
        first = self._last_with_a_copy(first)
        del self._times[:first], self._events[:first]
        self._applied -= first

    def _wind_back(self, t: float) -> None:
        """To the last copy that was made at `t` or before."""
        index = self._last_with_a_copy(min(bisect_right(self._times, t), self._applied) - 1)
        self._memory[:], self._applied = self._events[index].memory_after, index + 1

    def _last_with_a_copy(self, index: int) -> int:
        """The first event always has one."""
        while self._events[index].memory_after is None:
            index -= 1
        return index


def _nothing() -> None:
    pass
