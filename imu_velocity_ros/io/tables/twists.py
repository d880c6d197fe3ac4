"""A robot's own speed as a table: a time, and any of vx vy vz wx wy wz."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.columns import Columns, find_columns, listed
from imu_velocity_ros.io.tables.names import UNITS, words_and_unit
from imu_velocity_ros.io.tables.series import Series
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Twist

_AXES = ("vx", "vy", "vz", "wx", "wy", "wz")
_NAMES = {"v": r"(v|vel|velocity|.*linear(velocity)?)", "w": r"(w|ω|omega|.*angular(velocity)?)"}
_SPEED_UNITS = {
    **dict.fromkeys(("ms", "ms1", "mps", "msec"), 1.0),
    **dict.fromkeys(("kmh", "kph"), 1 / 3.6),
    **{"cms": 1e-2, "mms": 1e-3, "mph": 0.44704},
}
_LONGEST_STEP = 2.0


class TwistTable:
    def __init__(self, path: Path, notices: Notices) -> None:
        table = Table(path, fewest_numbers=2)
        columns = {name: found for name, found in find_columns(table).items() if name in ("time", "nanoseconds")}
        columns |= {axis: found for axis in _AXES if (found := _column(table, axis))}
        if "time" not in columns or not columns.keys() & set(_AXES[:3]):
            raise ImuVelocityError(
                f"{path} is not a twist: its header is {listed(table.layout.header) or 'missing'}. "
                f"Name a time column, and any of {' '.join(_AXES)}, with at least one of the first three."
            )
        speeds = [columns[axis].indices[0] for axis in _AXES[:3] if axis in columns]
        if table.empty_among(speeds) == speeds:  # Beside another, an empty axis is one that is not measured.
            table.refuse_empty(speeds)
        self._notices = notices
        self._series = Series(table, columns, _LONGEST_STEP, notices)

    def twists(self) -> Iterator[Twist]:
        """In the file's order."""
        for rows in self._series:
            absent = np.full((len(rows.t), 1), np.nan)
            values = np.hstack([rows.values.get(axis, absent) for axis in _AXES])
            for t, row in zip(rows.t.tolist(), values, strict=True):
                if np.isfinite(t):
                    yield Twist(t, row[:3], row[3:])
                else:
                    self._notices.count("twists dropped: no stamp")


def _column(table: Table, axis: str) -> Columns | None:
    names = [words_and_unit(name) for name in table.layout.header]
    found = [i for i, (words, _) in enumerate(names) if re.fullmatch(_NAMES[axis[0]] + axis[1], "".join(words))]
    if not found:
        return None
    if len(found) > 1:
        raise ImuVelocityError(f"{table.path} has several columns for {axis}. Keep one.")
    unit, units = names[found[0]][1], _SPEED_UNITS if axis[0] == "v" else UNITS["gyro"]
    if unit and unit not in units:
        name = table.layout.header[found[0]]
        raise ImuVelocityError(f"The unit of `{name}` in {table.path} is not known. Give m/s or rad/s.")
    return Columns(found, 0, [units.get(unit, 1.0)], [])
