"""Cutting, joining and remembering blocks of samples."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.samples import Array, ImuBlock

_MOST_BLOCKS = 256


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


def each_column(block: ImuBlock, change: Callable[[Array], Array]) -> ImuBlock:
    columns: list[Any] = [column if column is None else change(column) for column in vars(block).values()]
    return ImuBlock(*columns)


def take(block: ImuBlock, index: slice | NDArray[np.bool_] | NDArray[np.intp]) -> ImuBlock:
    return each_column(block, lambda column: column[index])


def join(blocks: Sequence[ImuBlock]) -> ImuBlock:
    """An optional column is NaN for the blocks that lack it."""
    if len(blocks) == 1:
        return blocks[0]
    columns = {}
    for name in vars(blocks[0]):
        parts = [getattr(block, name) for block in blocks]
        shape = next((part.shape[1:] for part in reversed(parts) if part is not None), None)
        if shape is not None:
            columns[name] = np.concatenate([_or_nan(p, len(b.t), shape) for p, b in zip(parts, blocks, strict=True)])
    return ImuBlock(**columns)


def _or_nan(part: Array | None, rows: int, shape: tuple[int, ...]) -> Array:
    return part if part is not None and part.shape[1:] == shape else np.full((rows, *shape), np.nan)


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def longest(vectors: Array) -> float:
    """NaN if any is. A node gives one sample at a time, and for that plain floats are ten times quicker."""
    return math.hypot(*vectors.tolist()[0]) if len(vectors) == 1 else float(lengths(vectors).max())


def held_forward(values: Array, before: Array) -> Array:
    """Each row that is not finite becomes the last that was, or `before`."""
    rows = np.concatenate([before[None], values])
    known = np.isfinite(rows).reshape(len(rows), -1).all(axis=1)
    return rows[np.maximum.accumulate(np.arange(len(rows)) * known)[1:]]


class Recent:
    """The last `size` samples."""

    def __init__(self, size: int) -> None:
        self._size, self._count = size, 0
        self._blocks: deque[ImuBlock] = deque()

    def add(self, block: ImuBlock) -> None:
        self._blocks.append(block)
        self._count += len(block.t)
        if len(self._blocks) > _MOST_BLOCKS:  # Joining thousands of single samples at once would drop a frame.
            self._blocks = deque([take(join(list(self._blocks)), slice(-self._size, None))])
            self._count = len(self._blocks[0].t)
        while self._count - len(self._blocks[0].t) >= self._size:
            self._count -= len(self._blocks.popleft().t)

    def ending_with(self, block: ImuBlock) -> ImuBlock:
        """What would be remembered if `block` were added."""
        return take(join([self.joined(), block]) if self._blocks else block, slice(-self._size, None))

    def joined(self) -> ImuBlock:
        """Of at least one sample."""
        joined = take(join(list(self._blocks)), slice(-self._size, None))
        self._blocks, self._count = deque([joined]), len(joined.t)
        return joined
