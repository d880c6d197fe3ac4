"""A gyro bias that is too large for the levelling filter, which takes 2 °/s. An uncalibrated MEMS gyro can have 10.

It is found from a spell at rest, or told by whoever has a visual tracker. A new one takes effect when the clock passes
a half second, so the result does not depend on how the stream is cut into blocks.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from imu_velocity_ros.imu.blocks import Run
from imu_velocity_ros.samples import GRAVITY, LARGE_GYRO_BIAS, LARGEST_GYRO_BIAS, Array

_CELLS_PER_SECOND, _CELLS_AT_REST, _FEWEST_SAMPLES = 2, 3, 5
_QUIET = np.repeat([0.2, math.radians(1.0)], 3)  # σ within a cell: m/s², rad/s
_STEADY = np.repeat([0.06, math.radians(0.3)], 3)  # range of the cells' means
_GRAVITY_TOLERANCE = 0.1  # share
_SURELY_NO_TURN = math.radians(1.0)  # rad/s, about a horizontal axis


class GyroBias:
    def __init__(self) -> None:
        self.awaits_tracker = False
        """`tell` may be called while a block is being worked through, so each half second must come by itself."""
        self.forget()

    def forget(self) -> None:
        self.value = np.zeros(3)
        self._is_known, self._has_rested = False, False
        self._told: Array | None = None
        self._cell: int | None = None
        self._parts: list[tuple[Array, Array]] = []
        self._means: deque[Array] = deque(maxlen=_CELLS_AT_REST)
        self._is_new = False

    def tell(self, bias: Array) -> None:
        self._told = bias

    def split(self, run: Run) -> Iterator[tuple[Run, bool]]:
        """The run in parts, each with whether `value` is new from its first sample on."""
        samples, start, counted = run.samples, 0, 0
        if run.restarted:
            self._means.clear()
        for end in self._cell_ends(samples.t):
            self._keep(samples.accel[counted:end], samples.gyro[counted:end])
            found, counted = self._rate_at_rest(), end
            if found is not None or self.awaits_tracker or self._told is not None:
                is_new, self._is_new = self._is_new, False
                yield run.cut(start, end), is_new
                start = end
                self._adopt(found)
        self._keep(samples.accel[counted:], samples.gyro[counted:])
        if start < len(samples.t):
            is_new, self._is_new = self._is_new, False
            yield run.cut(start, None) if start else run, is_new

    def _cell_ends(self, t: Array) -> list[int]:
        """Each is just after the first sample of a new half second."""
        before, self._cell = self._cell, math.floor(t.item(-1) * _CELLS_PER_SECOND)
        if before == self._cell:
            return []
        cells = np.floor(t * _CELLS_PER_SECOND)
        return (np.flatnonzero(np.diff(cells, prepend=cells[0] if before is None else before)) + 1).tolist()

    def _keep(self, accel: Array, gyro: Array) -> None:
        if not self._is_known:
            self._parts.append((accel, gyro))

    def _rate_at_rest(self) -> Array | None:
        """What the gyro has read through a spell at rest, if that is a new bias."""
        parts, self._parts = self._parts, []
        if self._is_known:
            return None
        values = np.hstack([np.concatenate(column) for column in zip(*parts, strict=True)])
        if len(values) < _FEWEST_SAMPLES or (values.std(axis=0) > _QUIET).any():
            self._means.clear()
            return None
        self._means.append(values.mean(axis=0))
        if len(self._means) < _CELLS_AT_REST or (np.ptp(self._means, axis=0) > _STEADY).any():
            return None
        force, rate = np.split(np.mean(self._means, axis=0), 2)
        if abs(np.linalg.norm(force) / GRAVITY - 1) > _GRAVITY_TOLERANCE or abs(rate).max() > LARGEST_GYRO_BIAS:
            return None
        # A steady turn about the vertical feels the same. Of two steady rates, the smaller is the bias.
        could_be_turn = np.linalg.norm(np.cross(rate - self.value, force)) < _SURELY_NO_TURN * GRAVITY
        is_turn = could_be_turn and self._has_rested and np.linalg.norm(rate) > np.linalg.norm(self.value)
        self._has_rested, self._is_known = True, bool(np.linalg.norm(rate) + self.value.any() < LARGE_GYRO_BIAS)
        return None if is_turn or np.linalg.norm(rate - self.value) < LARGE_GYRO_BIAS else rate

    def _adopt(self, at_rest: Array | None) -> None:
        bias = at_rest if self._told is None else self._told
        self._is_known |= self._told is not None
        self._told = None
        if bias is not None and np.linalg.norm(bias - self.value) >= LARGE_GYRO_BIAS:
            self.value, self._is_new = bias, True
