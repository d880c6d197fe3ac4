"""TUM trajectories: time x y z qx qy qz qw."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from imu_velocity_ros.io.writers import View
from imu_velocity_ros.samples import Array
from imu_velocity_ros.state import States

_DECIMALS = (6, 6, 6, 6, 9, 9, 9, 9)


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
    columns = zip(np.ascontiguousarray(rows.T), _DECIMALS, " " * (len(_DECIMALS) - 1) + "\n", strict=True)
    words = [word for values, decimals, end in columns for word in _words(values, decimals, end)]
    return np.array(words).T.tobytes().translate(None, b"\0")


def _words(values: Array, decimals: int, end: str) -> list[np.ndarray]:
    """Each number as words of four characters, three of them digits. Zero bytes stand where nothing does."""
    fraction, whole = np.modf(np.abs(values))
    rest = whole.astype(np.int64) * 10**decimals + np.rint(fraction * 10**decimals).astype(np.int64)
    words = []
    for index in range(decimals // 3):
        rest, group = _last_three_digits(rest)
        words.append(_table("{:03}" + ("" if index else end)).take(group))
    after = "."
    while after or rest.any():
        rest, group = _last_three_digits(rest)
        leading = _table("{}." if after else "").take(group)
        words.append(np.where(rest, _table("{:03}" + after).take(group), leading))
        after = ""
    return [np.signbit(values) * np.uint32(ord("-")), *reversed(words)]


def _last_three_digits(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rest = numbers // 1000  # numpy's divmod is several times slower.
    return rest, numbers - 1000 * rest


@cache
def _table(pattern: str) -> np.ndarray:
    """The word for each of 0 to 999. An empty pattern gives the digits without any leading zero."""
    texts = [pattern.format(number) if pattern else str(number or "") for number in range(1000)]
    return np.array(texts, "S4").view(np.uint32)
