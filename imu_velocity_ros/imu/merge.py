"""Joins sensors that are sampled apart: an accelerometer with a gyro, and a slower sensor with both."""

from collections import deque
from collections.abc import Sequence
from math import isfinite, nan

import numpy as np

from imu_velocity_ros.samples import Array, ImuBlock

LONGEST_WAIT = 0.5
_MOST_WAITING = 4000


class ImuMerger:
    """Gives a sample for each gyro reading, with the acceleration interpolated at its stamp.

    A reading waits for the acceleration that follows it. Where none comes within `LONGEST_WAIT` seconds of stamps,
    it goes out with NaN, for the front end to drop and count.
    """

    def __init__(self) -> None:
        self._accels: deque[tuple[float, Sequence[float]]] = deque(maxlen=_MOST_WAITING)
        self._gyros: deque[tuple[float, Sequence[float]]] = deque()
        self._rows: list[tuple[float, ...]] = []

    def __len__(self) -> int:
        """How many samples are ready."""
        return len(self._rows)

    def add_accel(self, t: float, accel: Sequence[float]) -> None:
        if not isfinite(t + sum(accel)):
            return
        if self._accels and t <= self._accels[-1][0]:
            if t > self._accels[-1][0] - LONGEST_WAIT:
                return
            self._accels.clear()  # The clock has leapt back.
        self._accels.append((t, accel))
        self._merge()

    def add_gyro(self, t: float, gyro: Sequence[float]) -> None:
        self._gyros.append((t, gyro))
        self._merge()

    def take(self) -> ImuBlock:
        """The samples completed since the last call; there may be none."""
        rows, self._rows = np.array(self._rows, float).reshape(-1, 7), []
        return ImuBlock(rows[:, 0].copy(), rows[:, 1:4].copy(), rows[:, 4:].copy())

    def _merge(self) -> None:
        while self._gyros:
            t, gyro = self._gyros[0]
            accel = self._accel_at(t)
            if accel is None and abs(self._gyros[-1][0] - t) <= LONGEST_WAIT and len(self._gyros) < _MOST_WAITING:
                return
            self._rows.append((t, *(accel if accel is not None else (nan, nan, nan)), *gyro))
            self._gyros.popleft()

    def _accel_at(self, t: float) -> Sequence[float] | None:
        accels = self._accels
        while len(accels) > 1 and accels[1][0] <= t:
            accels.popleft()
        if not accels:
            return None
        before_t, before = accels[0]
        if t <= before_t:
            return before if before_t - t <= LONGEST_WAIT else None
        if len(accels) == 1 or accels[1][0] - before_t > LONGEST_WAIT:
            return None
        after_t, after = accels[1]
        share = (t - before_t) / (after_t - before_t)
        return [a + share * (b - a) for a, b in zip(before, after, strict=True)]


OLDEST_SECONDS = {"orientation": 0.5, "mag": 0.5, "temperature": 60.0, "other": 0.5}
_WIDTHS = {"orientation": 4, "mag": 3, "temperature": 1, "other": 6}


class Newest:
    """Keeps a further sensor's readings until the IMU has passed them. One that is too old counts as unknown."""

    def __init__(self, kind: str) -> None:
        self.kind, self.reached = kind, -np.inf
        self._t, self._values = np.array([-np.inf]), np.full((1, _WIDTHS[kind]), np.nan)

    def add(self, t: Array, values: Array) -> None:
        """A row of NaN is a driver's way to say that it has no new reading."""
        self.reached = np.fmax.reduce(t[-1:], initial=self.reached)
        is_new = np.isfinite(t) & ~np.isnan(values).all(axis=1)
        t, values = np.concatenate([self._t, t[is_new]]), np.concatenate([self._values, values[is_new]])
        order = np.argsort(t, kind="stable")
        self._t, self._values = t[order], values[order]

    def fill(self, block: ImuBlock, t: Array) -> None:
        """Gives the block's samples the reading at each of these times, NaN where unknown."""
        newest = np.searchsorted(self._t, t, side="right") - 1
        with np.errstate(invalid="ignore"):
            values = np.where((t - self._t[newest] <= OLDEST_SECONDS[self.kind])[:, None], self._values[newest], np.nan)
        if len(t) > 1:  # A lone sample may have a stray stamp.
            kept = np.r_[0, max(newest[-1], 1) : len(self._t)]
            self._t, self._values = self._t[kept], self._values[kept]
        if self.kind == "other":
            block.others = values[:, None] if block.others is None else np.hstack([block.others, values[:, None]])
        elif self.kind == "temperature":
            block.temperature_c = values[:, 0]
        else:
            setattr(block, self.kind, values)
