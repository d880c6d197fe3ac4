"""The one queue of measurements. Each waits here until the IMU reaches the time at which it was ready.

An entry is a row of numbers, so that compiled code can take it, or a call for Python to make, or both.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from imu_velocity_ros.fusion.kernels import MOST_VALUES
from imu_velocity_ros.jit import jitable
from imu_velocity_ros.jit.compilation import compiled
from imu_velocity_ros.jit.structs import copy_into
from imu_velocity_ros.samples import Array

Action = Callable[..., None]
Call = tuple[Action, tuple[Any, ...]]
Times = Sequence[float] | Array

KIND, TIME, VALUES = range(3)
"""An entry's columns. The time is the moment that it describes."""
CALL, ARRIVED_POSE, DUE_POSE, STEP, LEVELLED_STEP, MOTION, STILLNESS, VELOCITY = range(8)
"""Its kinds. The first two have a call."""

# The heap's row i comes before its rows 2i and 2i + 1, and row 0 counts. Those past its end hold the free entries.
_READY, _ORDER, _ENTRY, _COUNT = 0, 1, 2, 0
_FIRST_SIZE, MOST_WAITING = 64, 1_000_000


@jitable
def next_time(heap: Array) -> float:
    return float(heap[1, _READY]) if heap[0, _COUNT] else math.inf


@jitable
def next_entry(heap: Array) -> int:
    return int(heap[1, _ENTRY])


@jitable
def postpone_next(heap: Array, ready_t: float) -> None:
    """As if it were taken, and added again."""
    _set_key(heap, 1, ready_t)
    _sift_down(heap)


def remove_next(heap: Array) -> None:
    """Its entry stays as it is until another is added."""
    _swap(heap, 1, int(heap[0, _COUNT]))
    heap[0, _COUNT] -= 1
    _sift_down(heap)


def push(heap: Array, entries: Array, ready_t: Array, rows: Array) -> None:
    for new in range(len(rows)):
        heap[0, _COUNT] += 1
        i = int(heap[0, _COUNT])
        copy_into(entries[int(heap[i, _ENTRY])], rows[new])
        _set_key(heap, i, ready_t[new])
        while i > 1 and _is_before(heap, i, i // 2):
            _swap(heap, i, i // 2)
            i //= 2


@jitable
def _set_key(heap: Array, i: int, ready_t: float) -> None:
    heap[0, _ORDER] += 1
    heap[i, _READY], heap[i, _ORDER] = ready_t, heap[0, _ORDER]


@jitable
def _is_before(heap: Array, i: int, j: int) -> bool:
    column = _ORDER if heap[i, _READY] == heap[j, _READY] else _READY
    return bool(heap[i, column] < heap[j, column])


@jitable
def _swap(heap: Array, i: int, j: int) -> None:
    for column in range(3):
        heap[i, column], heap[j, column] = heap[j, column], heap[i, column]


@jitable
def _sift_down(heap: Array) -> None:
    i, count = 1, int(heap[0, _COUNT])
    while 2 * i <= count:
        child = 2 * i + (2 * i < count and _is_before(heap, 2 * i + 1, 2 * i))
        if _is_before(heap, i, child):
            break
        _swap(heap, i, child)
        i = child


@cache
def load_kernels() -> list[Callable[..., Any]]:
    vector, matrix = np.empty(2), np.empty((2, 2))
    return compiled({push: (matrix, matrix, vector, matrix), remove_next: (matrix,)})


class MeasurementQueue:
    def __init__(self) -> None:
        self._push, self._remove_next = load_kernels()
        self.heap, self.entries = np.zeros((1, 3)), np.empty((0, VALUES + MOST_VALUES))
        self.calls: list[Any] = []
        """For each entry."""
        self._grow(_FIRST_SIZE)

    def __len__(self) -> int:
        return int(self.heap.item(0, _COUNT))

    def add(self, ready_t: float, action: Action, *arguments: Any) -> None:
        self.add_rows([ready_t], np.full((1, 1), float(CALL)), [(action, arguments)])

    def add_calls(self, ready_t: Times, action: Action, arguments: Sequence[Any], rows: Array | None = None) -> None:
        """Of an action that takes one argument."""
        rows = np.full((len(arguments), 1), float(CALL)) if rows is None else rows
        self.add_rows(ready_t, rows, [(action, (each,)) for each in arguments])

    def add_rows(self, ready_t: Times, rows: Array, calls: Sequence[Call] = ()) -> None:
        count = len(self)
        if count >= MOST_WAITING:
            return
        if count + len(rows) > len(self.entries):
            self._grow(count + len(rows))
        for entry, call in zip(self.heap[count + 1 : count + 1 + len(calls), _ENTRY].tolist(), calls, strict=True):
            self.calls[int(entry)] = call
        self._push(self.heap, self.entries, np.fmin(ready_t, math.inf), rows)  # One with no time is never due.

    def take_due(self, t: float) -> Iterator[Call]:
        """In the order of their times, those included that are added meanwhile."""
        while next_time(self.heap) <= t:
            call = self.calls[next_entry(self.heap)]
            self._remove_next(self.heap)
            yield call

    def reschedule(self, action: Action, ready_time: Callable[..., float]) -> None:
        """Gives each entry of that action the time that `ready_time` finds from its arguments."""
        for key in self._keys:
            if self._action_of(key) == action:
                key[_READY] = ready_time(*self.calls[int(key[_ENTRY])][1])
        self._keep(np.ones(len(self), bool))

    def waiting(self, kinds: tuple[int, ...]) -> list[int]:
        """The entries of those kinds."""
        entries = self._keys[:, _ENTRY].astype(int)
        return list(entries[np.isin(self.entries[entries, KIND], kinds)].tolist())

    def drop_before(self, t: float, but: tuple[Action, ...]) -> None:
        self._keep(np.array([key[_READY] >= t or self._action_of(key) in but for key in self._keys], bool))

    @property
    def _keys(self) -> Array:
        return self.heap[1 : len(self) + 1]

    def _action_of(self, key: Array) -> Action | None:
        entry = int(key[_ENTRY])
        return self.calls[entry][0] if self.entries[entry, KIND] <= ARRIVED_POSE else None

    def _keep(self, is_kept: np.ndarray) -> None:
        """Sorted rows are a heap."""
        keys = self._keys
        keys[:] = keys[np.lexsort((keys[:, _ORDER], keys[:, _READY], ~is_kept))]
        self.heap[0, _COUNT] = is_kept.sum()

    def _grow(self, more: int) -> None:
        free = np.zeros((more, 3))
        free[:, _ENTRY] = np.arange(more) + len(self.entries)
        self.heap = np.vstack([self.heap, free])
        self.entries = np.vstack([self.entries, np.zeros((more, self.entries.shape[1]))])
        self.calls += [None] * more
