"""Trajectories: TUM files, and tables whose header names a position and a quaternion."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from imu_velocity_ros.errors import ImuVelocityError
from imu_velocity_ros.io.tables.columns import find_columns
from imu_velocity_ros.io.tables.series import Series
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array, Pose

_TUM_COLUMNS = "time,x,y,z,qx,qy,qz,qw"
_LONGEST_STEP = 2.0


class PoseTable:
    def __init__(self, path: Path, notices: Notices) -> None:
        table = Table(path)
        columns = find_columns(table)
        needed = ("time", "position", "orientation")
        if not columns.keys() >= set(needed):
            if sum(bool(cell.strip()) for cell in table.layout.first_cells) != 8 or "gyro" in columns:
                raise ImuVelocityError(
                    f"{path} is not a trajectory. Give TUM rows (time x y z qx qy qz qw), "
                    "or a table with those names in its header."
                )
            columns = find_columns(table, _TUM_COLUMNS)
            if table.layout.header or table.layout.delimiter:
                notices.inform(f"pose_columns_{path}", f"Read {path} as {_TUM_COLUMNS}. A header can say otherwise.")
        if columns["position"].rivals or columns["orientation"].rivals:
            raise ImuVelocityError(f"{path} has the columns of several poses. Keep those of one.")
        columns = {name: found for name, found in columns.items() if name in (*needed, "nanoseconds")}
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
            yield np.column_stack([rows.t, rows.values["position"], rows.values["orientation"]])[np.isfinite(rows.t)]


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
