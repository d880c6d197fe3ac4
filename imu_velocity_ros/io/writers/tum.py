"""TUM trajectories: time x y z qx qy qz qw."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from imu_velocity_ros.io.writers.view import View
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import States

_DECIMALS = (6, 6, 6, 6, 9, 9, 9, 9)
_FOUR_DIGITS = (np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10 + ord("0")).astype(np.uint8)


def write(path: Path, blocks: Iterable[States], view: View) -> None:
    with path.open("wb") as file:
        for states in blocks:
            rows = np.column_stack([states.t, states.position(view.frame), states.orientation(view.frame)])
            file.write(format_quickly(rows) or format_plainly(rows))


def format_plainly(rows: Array) -> bytes:
    line = " ".join(f"%.{decimals}f" for decimals in _DECIMALS) + "\n"
    return (line * len(rows) % tuple(rows.ravel().tolist())).encode()


def format_quickly(rows: Array) -> bytes | None:
    """The same text from whole arrays of digits. None unless every number fits in 64 bits."""
    if not (np.abs(rows) < 9e9).all():
        return None
    text = np.hstack([_characters(values, decimals) for values, decimals in zip(rows.T, _DECIMALS, strict=True)])
    text[:, -1] = ord("\n")
    return text.tobytes().translate(None, b"\0")


def _characters(values: Array, decimals: int) -> np.ndarray:
    """A row for each number: sign, digits, point, decimals and a blank. Zero bytes stand where nothing does."""
    fraction, whole = np.modf(np.abs(values))
    number = whole.astype(np.int64) * 10**decimals + np.rint(fraction * 10**decimals).astype(np.int64)
    places = max(len(str(number.max())), decimals + 1)
    groups = [_FOUR_DIGITS.take(number // 10**power % 10_000, axis=0) for power in reversed(range(0, places, 4))]
    digits = np.hstack(groups)[:, -places:]
    for place in range(places - decimals - 1):
        digits[:, place] *= number >= 10 ** (places - 1 - place)
    text = np.empty((len(values), places + 3), np.uint8)
    text[:, 0], text[:, -decimals - 2], text[:, -1] = np.signbit(values) * ord("-"), ord("."), ord(" ")
    text[:, 1 : -decimals - 2], text[:, -decimals - 1 : -1] = digits[:, :-decimals], digits[:, -decimals:]
    return text
