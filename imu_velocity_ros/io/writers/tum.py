"""TUM trajectories: time x y z qx qy qz qw."""

import math
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from imu_velocity_ros.io.writers import View
from imu_velocity_ros.jit.compilation import compiled
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import States

_DECIMALS = (6, 6, 6, 6, 9, 9, 9, 9)
_SCALES = tuple(10**decimals for decimals in _DECIMALS)
_TEN = np.uint64(10)  # Unsigned division is the quicker.
_LARGEST, _MOST_CHARACTERS = 9e9, 22  # of a number whose digits fit in 64 bits
_ZERO, _POINT, _MINUS, _SPACE, _NEWLINE = b"0.- \n"


def write(path: Path, blocks: Iterable[States], view: View) -> None:
    with path.open("wb") as file:
        for states in blocks:
            rows = np.column_stack([states.t, states.position(view.frame), states.orientation(view.frame)])
            file.write(format_quickly(rows) or format_plainly(rows))


def format_plainly(rows: Array) -> bytes:
    line = " ".join(f"%.{decimals}f" for decimals in _DECIMALS) + "\n"
    return (line * len(rows) % tuple(rows.ravel().tolist())).encode()


def format_quickly(rows: Array) -> bytes | None:
    """The same text from compiled code. None unless every number fits in 64 bits."""
    if not (np.abs(rows) < _LARGEST).all():
        return None
    text = np.empty(rows.size * _MOST_CHARACTERS, np.uint8)
    return text[load_kernel()(np.ascontiguousarray(rows), text) :].tobytes()


def _write_backwards(rows: Array, text: NDArray[np.uint8]) -> int:
    """From the end of `text`, as division gives the last digit first. Returns where it has got to."""
    at = len(text)
    for row in range(len(rows) - 1, -1, -1):
        for column in range(len(_DECIMALS) - 1, -1, -1):
            at -= 1
            text[at] = _NEWLINE if column == len(_DECIMALS) - 1 else _SPACE
            size, decimals, scale = abs(rows[row, column]), _DECIMALS[column], _SCALES[column]
            rest = np.uint64(int(size) * scale + int(np.rint((size - int(size)) * scale)))
            while rest > 0 or decimals >= 0:
                if decimals == 0:
                    at -= 1
                    text[at] = _POINT
                at, decimals = at - 1, decimals - 1
                rest, text[at] = rest // _TEN, _ZERO + np.uint8(rest % _TEN)
            if math.copysign(1.0, rows[row, column]) < 0:
                at -= 1
                text[at] = _MINUS
    return at


@cache
def load_kernel() -> Callable[..., int]:
    example = np.empty((2, 2)), np.empty(2, np.uint8)
    return compiled({_write_backwards: example}, is_quick=True)[0]
