"""The last few seconds of samples and measurements, so that a late one counts at its own time.

The filter is always the result of the events before its own time, in the order of their times. To go back, it takes a
copy of itself that was kept after an earlier event, and does the events since then again. A measurement is an event
that compiled code can do again. Any other operation is a call, for which it returns to Python.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from imu_velocity_ros.fusion import kernels
from imu_velocity_ros.fusion.filter import Filter
from imu_velocity_ros.fusion.kernels import MOST_VALUES, NO_ROWS, apply, propagate
from imu_velocity_ros.fusion.parameters import Parameters
from imu_velocity_ros.fusion.propagation import SAMPLE_WIDTH
from imu_velocity_ros.fusion.published import Published
from imu_velocity_ros.fusion.state import FilterState
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.compilation import compiled
from imu_velocity_ros.jit.memory import copy_block
from imu_velocity_ros.jit.structs import Struct, array, copy_into, row_of, scalar
from imu_velocity_ros.samples import Array

HISTORY_SECONDS = 6.0
NOTHING, _CALL = 0, -1  # beside the kinds of measurement
_KIND, _TIME, _IS_POSE, _COPY, _VALUES = range(5)  # an event's columns
_MOST_EVENTS, _SPARE_EVENTS, _MOST_COPIES, _NO_COPY = 1500, 548, 512, -1
# A copy of the filter is 24 kB. The newest events each keep one, for the usual late measurement; older ones seldom do.
_NEWEST_EVENTS = 8
_COPY_INTERVAL, _MARK_INTERVAL = 0.15, 0.3  # s
_NO_VALUES = np.empty(0)

Arrays = tuple[Any, Any, Any, Any, Array, Array, Array]
"""For compiled code: the filter's three records, the `Events`, the filter's memory, its copies, and the samples."""


class Events(Struct):
    """A ring, in the order of time."""

    rows: Array = array((_MOST_EVENTS + _SPARE_EVENTS, _VALUES + MOST_VALUES), "each column's own")
    first: float = scalar("1")
    applied: float = scalar("1")  # the number of the first that the filter has not had
    end: float = scalar("1")
    last_kept_time: float = scalar("s")  # of the newest event that keeps its copy for good
    free_copies: Array = array(_MOST_COPIES, "1", np.arange(_MOST_COPIES)[::-1])  # a stack, so that few are touched
    free_count: float = scalar("1", _MOST_COPIES)
    revealed: float = scalar("1")  # how many of the samples may be used


@jitable
def earliest(events: Events) -> float:
    return float(row_of(events, events.first)[_TIME])


@jitable
def needs_mark(events: Events, now: float) -> bool:
    """An event that does nothing keeps the way back short while nothing is measured."""
    return bool(now - row_of(events, events.end - 1)[_TIME] > _MARK_INTERVAL)


def wind_back(arrays: Arrays, t: float) -> None:
    """To the last copy that was made at `t` or before."""
    events, memory, copies = arrays[3][0], arrays[4], arrays[5]
    number = events.applied - 1
    while number > events.first and (row_of(events, number)[_TIME] > t or row_of(events, number)[_COPY] == _NO_COPY):
        number -= 1
    copy_block(memory, copies[int(row_of(events, number)[_COPY])])
    events.applied = number + 1


def note_applied(arrays: Arrays) -> None:
    """The filter has just had the next event."""
    events, memory, copies = arrays[3][0], arrays[4], arrays[5]
    copy = int(row_of(events, events.applied)[_COPY])
    if copy != _NO_COPY:
        copy_block(copies[copy], memory)
    events.applied += 1


def advance(arrays: Arrays, t: float, rows: Array) -> bool:
    """Brings the filter to `t`, and fills a row for each of the last samples up to then.

    Returns False where it meets a call. Python makes that with `History.repeat_call`, and then asks again.
    """
    state, parameters, published, events, samples = arrays[0], arrays[1], arrays[2], arrays[3][0], arrays[6]
    if t < state[0].time:
        wind_back(arrays, t)
    while events.applied < events.end and row_of(events, events.applied)[_TIME] <= t:
        event = row_of(events, events.applied)
        propagate(state, parameters, published, samples, int(events.revealed), event[_TIME], rows[:0])
        if event[_KIND] == _CALL:
            return False
        apply(state, parameters, int(event[_KIND]), event[_VALUES:])
        note_applied(arrays)
    propagate(state, parameters, published, samples, int(events.revealed), t, rows)
    return True


def record(arrays: Arrays, kind: int, values: Array, is_pose: bool) -> None:
    """Notes what has just been done to the filter, to do it again after winding back."""
    t, events = arrays[0][0].time, arrays[3][0]
    if events.end - events.first == len(events.rows):
        return  # Only a flood of late measurements fills the ring. This one counts until the next rewind.
    for number in range(int(events.end), int(events.applied), -1):
        copy_into(row_of(events, number), row_of(events, number - 1))
    events.end += 1
    event = row_of(events, events.applied)
    event[_KIND], event[_TIME], event[_IS_POSE], event[_COPY] = kind, t, is_pose, _NO_COPY
    copy_into(event[_VALUES:], values)
    has_spare_copy = _free_spare_copy(events)
    if events.free_count:
        events.free_count -= 1
        event[_COPY] = events.free_copies[int(events.free_count)]
    note_applied(arrays)
    if not has_spare_copy:
        _forget_before(events, t - HISTORY_SECONDS)


@jitable
def _free_spare_copy(events: Events) -> bool:
    """That of the event which is no longer among the newest, unless it is its turn to keep it."""
    number = events.end - 1 - _NEWEST_EVENTS
    if number <= events.first:
        return False
    event = row_of(events, number)
    if event[_TIME] - events.last_kept_time >= _COPY_INTERVAL:
        events.last_kept_time = event[_TIME]
    return bool(event[_TIME] != events.last_kept_time and _free_copy(events, event))


@jitable
def _free_copy(events: Events, event: Array) -> bool:
    if event[_COPY] == _NO_COPY:
        return False
    events.free_copies[int(events.free_count)], event[_COPY] = event[_COPY], _NO_COPY
    events.free_count += 1
    return True


@jitable
def _forget_before(events: Events, t: float) -> None:
    """The first event that stays must have a copy."""
    number = events.first + 1
    while number < events.applied and (row_of(events, number)[_TIME] <= t or events.end - number >= _MOST_EVENTS):
        while row_of(events, number)[_COPY] != _NO_COPY and events.first < number:
            _free_copy(events, row_of(events, events.first))
            events.first += 1
        number += 1


class HistoryKernels(NamedTuple):
    wind_back: Callable[..., Any] = wind_back
    note_applied: Callable[..., Any] = note_applied
    advance: Callable[..., Any] = advance
    record: Callable[..., Any] = record


def example_arrays() -> tuple[np.ndarray, ...]:
    records = (np.empty(1, each.dtype) for each in (FilterState, Parameters, Published, Events))
    return *records, np.empty(2), np.empty((2, 2)), np.empty((2, 2))


@cache
def load_kernels() -> HistoryKernels:
    kernels.load_kernels()
    arrays = example_arrays()
    examples: dict[Callable[..., Any], Any] = {
        wind_back: (arrays, 0.0),
        note_applied: (arrays,),
        advance: None,
        record: (arrays, 0, np.empty(2), False),
    }
    return HistoryKernels(*compiled(examples))


class History:
    """As Python uses it. A caller whose own kernel holds `advance` can lend it, which saves loading 10 MB again."""

    def __init__(self, filter_: Filter, lent_advance: Callable[[float], bool] | None = None) -> None:
        self._filter, self._kernels, self._events = filter_, load_kernels(), Events()
        self._advance = lent_advance or (lambda t: self._kernels.advance(self.arrays, t, NO_ROWS))
        self._samples, self._stored = np.empty((1024, SAMPLE_WIDTH)), 0
        self._memory, self._copies = filter_.memory, np.empty((0, 0))
        self._calls: dict[float, tuple[float, Callable[..., Any], tuple[Any, ...]]] = {}
        self._call_numbers = itertools.count()
        self._gather_arrays()

    @property
    def earliest(self) -> float:
        return earliest(self._events)

    def store(self, t: Array, accel: Array, gyro: Array) -> int:
        """Returns the index of the first of these samples. None is used before it is revealed."""
        if self._stored + len(t) > len(self._samples):
            times = self._samples[: self._stored, 0]
            needed_from = np.searchsorted(times, self.earliest) if self._events.end else self._stored
            kept = self._samples[max(needed_from - 1, 0) : self._stored]
            self._samples = np.empty((2 * (len(kept) + len(t)) + 1024, SAMPLE_WIDTH))
            self._samples[: len(kept)] = kept
            self._stored = self._events.revealed = len(kept)
            self._gather_arrays()
        first, self._stored = self._stored, self._stored + len(t)
        np.concatenate([t[:, None], accel, gyro], axis=1, out=self._samples[first : self._stored])
        return first

    def begin(self) -> None:
        """Makes the filter, as it is, the start of history."""
        events, revealed, self._memory = self._events, self._events.revealed, self._filter.memory
        events.reset()
        events.revealed, events.last_kept_time = revealed, self._filter.time
        if self._copies.shape[1] != len(self._memory):
            self._copies = np.empty((_MOST_COPIES, len(self._memory)))
        self._calls.clear()
        self._gather_arrays()
        self._kernels.record(self.arrays, NOTHING, _NO_VALUES, False)

    def seek(self, t: float) -> None:
        """Brings the filter to `t`, ready for a measurement."""
        while not self._advance(t):
            self.repeat_call()

    def repeat_call(self) -> None:
        """The one at which `advance` has stopped."""
        _, action, arguments = self._calls[row_of(self._events, self._events.applied).item(_VALUES)]
        action(*arguments)
        self._kernels.note_applied(self.arrays)

    def do(self, action: Callable[..., Any], *arguments: Any, is_pose: bool = False) -> None:
        action(*arguments)
        self.record(action, *arguments, is_pose=is_pose)

    def record(self, action: Callable[..., Any], *arguments: Any, is_pose: bool = False) -> None:
        """Notes a call that has just been made, to make it again after winding back."""
        calls, number, start = self._calls, float(next(self._call_numbers)), self.earliest
        while calls and calls[oldest := next(iter(calls))][0] < start:
            del calls[oldest]
        calls[number] = self._filter.time, action, arguments
        self._kernels.record(self.arrays, _CALL, np.array([number]), is_pose)

    def forget_poses(self, since: float) -> None:
        """Undoes those from then on, and all that was learned from them."""
        events, now, since = self._events, self._filter.time, max(since, self.earliest)
        for number in range(int(events.first), int(events.end)):
            event = row_of(events, number)
            if event[_IS_POSE] and (event[_TIME] >= since or number >= events.applied):
                event[_KIND] = NOTHING  # It stays for its copy's sake.
        self._kernels.wind_back(self.arrays, math.nextafter(since, -math.inf))
        self.seek(now)

    @contextmanager
    def shadow(self, since: float, times: list[float]) -> Iterator[Array]:
        """For a moment the filter is what the IMU alone has made of it since then. Yields its poses at those times."""
        f, memory, applied, path = self._filter, self._memory.copy(), self._events.applied, np.empty((len(times), 3, 4))
        self.seek(since)
        for pose, t in zip(path, times, strict=True):
            f.propagate(self._samples, int(self._events.revealed), t)
            pose[:, :3], pose[:, 3] = f.world_from_body, f.body_in_world
        yield path
        self._memory[:], self._events.applied = memory, applied

    def return_to_earliest(self) -> None:
        self._kernels.wind_back(self.arrays, self.earliest)

    def _gather_arrays(self) -> None:
        records = *self._filter.records, self._events.record
        self.arrays: tuple[Any, ...] = (*records, self._memory, self._copies, self._samples)
