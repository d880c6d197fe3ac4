"""Trajectories: TUM files, and tables whose header names a position, with or without a quaternion."""

from collections.abc import Iterator

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.cells import parse_number
from imu_velocity_ros.io.tables.columns import Columns, find_columns
from imu_velocity_ros.io.tables.series import Series
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, Pose

_UNNAMED_COLUMNS = {4: "time,x,y,z", 8: "time,x,y,z,qx,qy,qz,qw"}
_LONGEST_STEP = 2.0


class PoseTable:
    def __init__(self, table: Table, notices: Notices) -> None:
        path, columns = table.path, find_columns(table)
        needed = ("time", "position", "orientation")
        width = sum(bool(cell.strip()) for cell in table.layout.first_cells)
        if not columns.keys() >= set(needed) and not _has_only_positions(table, columns):
            if width not in _UNNAMED_COLUMNS or "gyro" in columns or (width < 8 and table.layout.header):
                raise ImuVelocityError(
                    f"{path} is not a trajectory. Give TUM rows (time x y z qx qy qz qw), "
                    "or a table with those names in its header."
                )
            columns = find_columns(table, names := _UNNAMED_COLUMNS[width])
            if table.layout.header or table.layout.delimiter or width < 8:
                notices.inform(f"pose_columns_{path}", f"Read {path} as {names}. A header can say otherwise.")
        if any(columns[name].rivals for name in needed[1:] if name in columns):
            raise ImuVelocityError(f"{path} has the columns of several poses. Keep those of one.")
        columns = {name: found for name, found in columns.items() if name in (*needed, "nanoseconds")}
        table.refuse_empty([index for name in needed[1:] if name in columns for index in columns[name].indices])
        self._series = Series(table, columns, _LONGEST_STEP, notices)
        self.is_sorted = _is_sorted(self._series)

    def in_file_order(self) -> Iterator[Pose]:
        for rows in self._blocks():
            yield from _poses(rows)

    def in_time_order(self) -> Iterator[Pose]:
        """Only a file that is out of order is held in memory."""
        if self.is_sorted:
            return self.in_file_order()
        rows = np.concatenate(list(self._blocks()))
        _, first_of_each = np.unique(rows[:, 0], return_index=True)
        return _poses(rows[first_of_each])

    def _blocks(self) -> Iterator[Array]:
        for rows in self._series:
            orientation = rows.values.get("orientation", np.tile([0.0, 0, 0, 1], (len(rows.t), 1)))
            yield np.column_stack([rows.t, rows.values["position"], orientation])[np.isfinite(rows.t)]


def _has_only_positions(table: Table, columns: dict[str, Columns]) -> bool:
    """With further columns of numbers, it may have an orientation under names that we do not know."""
    numbers = sum(
        parse_number(cell, table.layout.decimal_comma) is not None for cell in table.layout.first_cells if cell
    )
    return columns.keys() >= {"time", "position"} and numbers <= 4 + ("nanoseconds" in columns)


def _poses(rows: Array) -> Iterator[Pose]:
    return map(Pose, rows[:, 0].tolist(), rows[:, 1:4], rows[:, 4:])


def _is_sorted(series: Series) -> bool:
    latest = -np.inf
    for rows in series.read(Notices()):
        t = np.r_[latest, rows.t[np.isfinite(rows.t)]]
        if (t[1:] < t[:-1]).any():
            return False
        latest = t[-1]
    return True
