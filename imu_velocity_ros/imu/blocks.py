"""Cutting, joining and remembering blocks of samples."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.samples import Array, ImuBlock

_LOOSE_SAMPLES = 64


@dataclass
class Run:
    """At least one sample, on the steady clock. The fields mean what they do in `CleanImu`."""

    samples: ImuBlock
    stamp_offset: float = 0.0
    restarted: bool = False
    past: ImuBlock | None = None
    """After a change of units: the samples before these, in the new units, to level from."""
    bridged: bool = False
    gyro_scale: float = 1.0
    """What the driver's rates were multiplied by."""

    def cut(self, start: int, end: int | None) -> "Run":
        samples = take(self.samples, slice(start, end))
        return replace(self, samples=samples, restarted=False, past=None) if start else replace(self, samples=samples)


def take(block: ImuBlock, index: slice | NDArray[np.bool_] | NDArray[np.intp]) -> ImuBlock:
    columns: list[Any] = [column if column is None else column[index] for column in vars(block).values()]
    return ImuBlock(*columns)


def join(blocks: Sequence[ImuBlock]) -> ImuBlock:
    """An optional column is NaN for the blocks that lack it."""
    if len(blocks) == 1:
        return blocks[0]
    columns = {}
    for name in vars(blocks[0]):
        parts = [getattr(block, name) for block in blocks]
        shape = next((part.shape[1:] for part in reversed(parts) if part is not None), None)
        if shape is None:
            continue
        if len(shape) > 1 or any(part is None for part in parts):  # Only the count of further IMUs can change.
            parts = [_or_nan(part, len(block.t), shape) for part, block in zip(parts, blocks, strict=True)]
        columns[name] = np.concatenate(parts)
    return ImuBlock(**columns)


def _or_nan(part: Array | None, rows: int, shape: tuple[int, ...]) -> Array:
    return part if part is not None and part.shape[1:] == shape else np.full((rows, *shape), np.nan)


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...j,...j->...", vectors, vectors))


def longest(vectors: Array) -> float:
    """NaN if any is. A node gives one sample at a time, and for that plain floats are ten times quicker."""
    return math.hypot(*vectors.tolist()[0]) if len(vectors) == 1 else float(lengths(vectors).max())


def readings_of(sample: ImuBlock) -> list[float]:
    """Its accel and gyro."""
    return [*sample.accel.tolist()[0], *sample.gyro.tolist()[0]]


def held_forward(values: Array, before: Array) -> Array:
    """Each row that is not finite becomes the last that was, or `before`."""
    rows = np.concatenate([before[None], values])
    known = np.isfinite(rows).reshape(len(rows), -1).all(axis=1)
    return rows[np.maximum.accumulate(np.arange(len(rows)) * known)[1:]]


class Recent:
    """The last `size` samples."""

    def __init__(self, size: int) -> None:
        self._size, self._count, self._loose_count = size, 0, 0
        self._blocks: deque[ImuBlock] = deque()
        self._loose: list[ImuBlock] = []

    def add(self, block: ImuBlock) -> None:
        self._loose.append(block)
        self._loose_count += len(block.t)
        if self._loose_count >= _LOOSE_SAMPLES:  # Joining thousands of single samples at once would drop a frame.
            self._blocks.append(join(self._loose))
            self._count, self._loose, self._loose_count = self._count + self._loose_count, [], 0
            while self._count - len(self._blocks[0].t) >= self._size:
                self._count -= len(self._blocks.popleft().t)

    def ending_with(self, block: ImuBlock) -> ImuBlock:
        """What would be remembered if `block` were added."""
        return take(join([self.joined(), block]) if self._blocks or self._loose else block, slice(-self._size, None))

    def joined(self) -> ImuBlock:
        """Of at least one sample."""
        joined = take(join([*self._blocks, *self._loose]), slice(-self._size, None))
        self._blocks, self._count, self._loose, self._loose_count = deque([joined]), len(joined.t), [], 0
        return joined
