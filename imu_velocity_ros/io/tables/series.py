"""A table's quantities against time, in seconds and in SI units."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from imu_velocity_ros.imu.overflow import Overflow
from imu_velocity_ros.io.tables.columns import AXES, Columns
from imu_velocity_ros.io.tables.stamps import CountedStamps, Stamps
from imu_velocity_ros.io.tables.table import Table
from imu_velocity_ros.notices import Notices
from imu_velocity_ros.samples import Array

TIME, VARIANCES = ("time", "nanoseconds"), ("gyro_variance", "accel_variance", "orientation_variance")


@dataclass
class Rows:
    t: Array
    """Zero where the table has no time column, as from a driver that stamps nothing."""
    values: dict[str, Array]
    """An axis that has no column is zero in a pose, and NaN in a twist."""
    fraction: float


class Series:
    def __init__(self, table: Table, columns: dict[str, Columns], is_imu: bool, notices: Notices) -> None:
        self.table, self._notices, self._is_imu = table, notices, is_imu
        self.columns = {name: found for name, found in columns.items() if name not in TIME}
        self._stamps: Stamps | CountedStamps | None = None
        if "time" in columns:
            table.refuse_empty(columns["time"].indices)
            self._stamps = Stamps(table, columns, is_imu, notices)
        elif table.layout.stated_rate:
            self._stamps = CountedStamps(table, notices)

    def __iter__(self) -> Iterator[Rows]:
        return self.read(self._notices)

    def read(self, notices: Notices, only_times: bool = False) -> Iterator[Rows]:
        """With other notices than its own, a look ahead does not count the faulty rows twice."""
        time_indices = self._stamps.indices if self._stamps else []
        columns = {} if only_times else self.columns
        indices = [*time_indices, *(index for found in columns.values() for index in found.indices)]
        previous, overflow = np.nan, Overflow(notices)
        for rows, fraction in self.table.blocks(indices, notices):
            values, start = {}, len(time_indices)
            with np.errstate(over="ignore", invalid="ignore"):
                t = self._stamps.seconds(rows, previous) if self._stamps else np.zeros(len(rows))
                for name, found in columns.items():
                    axes, own = AXES.get(name, [""]), [meaning.axis for meaning in found.meanings.values()]
                    values[name] = np.full((len(rows), len(axes)), 0.0 if name in ("position", "euler") else np.nan)
                    values[name][:, list(map(axes.index, own))] = rows[:, start : start + len(own)] * (found.to_si or 1)
                    start += len(own)
            # ROS's sign that there is none. Unless the two sensors take turns, their driver only means "unknown".
            gyro, accel, orientation = (values.get(name, np.zeros((len(t), 1)))[:, 0] == -1 for name in VARIANCES)
            absent = {"gyro": gyro & ~accel, "accel": accel & ~gyro}
            absent = (absent if all(map(np.any, absent.values())) else {}) | {"orientation": orientation}
            for name in absent.keys() & values.keys():
                values[name][absent[name]] = np.nan
            previous = t[-1]
            yield Rows(overflow.mended(t) if self._is_imu else t, values, fraction)
